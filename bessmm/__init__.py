"""Plan, settle and backtest a battery's bids in the Nordic electricity markets.

The markets are the day-ahead auction for energy (spot), the frequency containment reserves (FCR)
and the manual frequency restoration reserve (mFRR). A typical session calls `load` to get a zone's
market data, describes the battery in `Settings`, calls `bid` to plan a day, and calls `settle_bids`
to find what the bids would have earned. `run_backtest` does the last two for day after day.

This file defines the public API, which is the names in `__all__`. Each is imported on first use,
which keeps the command line quick to start.
"""

import sys
from importlib import import_module
from typing import Any

from bessmm.compat import NEW_PATHS, Forwarder

# This lets the module paths of earlier releases still be imported.
sys.meta_path.insert(0, Forwarder())

# The public names, listed under the module that each is imported from.
_MODULES = {
    "battery": ["Battery"],
    "rules": ["Rules"],
    "settings": ["Settings"],
    "custom_markets": ["add_market"],
    "errors": ["BessmmError"],
    "util.files": ["write_csv"],
    "data": ["MarketData", "load", "download", "import_files", "fetch", "read_bids"],
    "site_file": ["load_site"],
    "forecast.gam": ["forecast_week"],
    "scenarios": ["Scenarios"],
    "planning.plan": ["Plan"],
    "trading": ["optimize_bids", "bid", "settle_bids"],
    "backtest": ["Backtest", "run_backtest"],
}
__all__ = [name for names in _MODULES.values() for name in names]


def __getattr__(name: str) -> Any:
    """Import and return a public name, or a module by the name that an earlier release used."""
    for module, names in _MODULES.items():
        if name in names:
            return getattr(import_module(f"bessmm.{module}"), name)
    if f"bessmm.{name}" in NEW_PATHS:
        return import_module(f"bessmm.{name}")
    raise AttributeError(f"module 'bessmm' has no attribute '{name}'")


def __dir__() -> list[str]:
    """Return the public names, so that tab completion offers them before they are imported."""
    return __all__
