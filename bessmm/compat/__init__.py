"""What only programs and notebooks written for an earlier release need. The book uses none of it.

The old path of a module that has moved gives the very same module. The files in this folder stand
in for modules that are gone.
"""

import sys
import tomllib
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType
from typing import Any

NEW_PATHS = tomllib.loads(Path(__file__).with_name("moved_modules.toml").read_text("utf-8"))


class Forwarder(MetaPathFinder, Loader):
    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in NEW_PATHS else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(NEW_PATHS[module.__name__])
