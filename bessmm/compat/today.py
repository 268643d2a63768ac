"""Keep `import bessmm.today` working, for code that was written for an earlier release.

The package `bessmm.current` used to have that name, and its modules had other places in it. The
import hook in `bessmm.compat` gives this module for `bessmm.today`. It also turns each old path
below it into the moved module, by `NEW_PATHS`, which maps old paths to new ones.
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
