"""Battery bidding in the Nordic FCR and spot markets.

The names in `__all__` are the public API. Each is imported on first use, which keeps the
command line quick to start.
"""

import sys
from importlib import import_module
from typing import Any

from bessmm.compat import NEW_PATHS, Forwarder

sys.meta_path.insert(0, Forwarder())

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
    for module, names in _MODULES.items():
        if name in names:
            return getattr(import_module(f"bessmm.{module}"), name)
    if f"bessmm.{name}" in NEW_PATHS:
        return import_module(f"bessmm.{name}")
    raise AttributeError(f"module 'bessmm' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
