"""What only programs and notebooks written for an earlier release need. The book uses none of it.

The old path of a module that has moved gives the very same module. The files in this folder stand
in for modules that are gone.
"""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# From a folder, to a folder: the modules.
MOVES = {
    ("book", "compat"): "calibration claims revenue_study runs trading_study",
    ("data", "data.importer"): "bids decimals headers importing local_time quirks reader sheets "
    "stamps steps",
    ("data", "data.sample"): "calibration",
    ("data", "data.services"): "fetching",
    ("data", "data.study"): "cache downloading sources",
    ("forecast", "forecast.gam"): "design gcv pygam_terms splines",
    ("optimize", "paper"): "relaxation search",
    ("optimize", "planning"): "highs objective plan",
    ("settle", "today"): "controller recovery",
}
NEW_PATHS = {
    f"bessmm.{old}.{name}": f"bessmm.{new}.{name}"
    for (old, new), names in MOVES.items()
    for name in names.split()
} | {
    "bessmm.optimize": "bessmm.compat.optimize",
    "bessmm.optimize.hourly": "bessmm.paper.model",
    "bessmm.optimize.minute": "bessmm.paper.printed_model",
    "bessmm.settle": "bessmm.compat.settle",
    "bessmm.strategies": "bessmm.trading",
}


class Forwarder(MetaPathFinder, Loader):
    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in NEW_PATHS else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(NEW_PATHS[module.__name__])
