"""The old package `bessmm.today`, whose modules are now in the folders of `bessmm.current`."""

from importlib import import_module
from types import ModuleType

from bessmm.compat import NEW_PATHS

__path__: list[str] = []  # it was a package


def __getattr__(name: str) -> ModuleType:
    if f"bessmm.today.{name}" not in NEW_PATHS:
        raise AttributeError(f"module 'bessmm.today' has no attribute '{name}'")
    return import_module(f"bessmm.today.{name}")
