"""Keep `bessmm.today` importable for code that was written for an earlier release.

That package modelled the current market rules, and its modules are found under `bessmm.current`.
Importing it gives this module, whose attributes lead to those modules under their old names.
"""

from importlib import import_module
from types import ModuleType

from bessmm.compat import NEW_PATHS

__path__: list[str] = []  # marks this as a package, so that old submodule paths can be imported


def __getattr__(name: str) -> ModuleType:
    """Return the module that was called `bessmm.today.<name>`, or raise `AttributeError`."""
    if f"bessmm.today.{name}" not in NEW_PATHS:
        raise AttributeError(f"module 'bessmm.today' has no attribute '{name}'")
    return import_module(f"bessmm.today.{name}")
