"""Keep the imports of programs and notebooks that were written for earlier releases working.

`moved_modules.toml` maps each old module path to its present one, and is read into `NEW_PATHS`.
Importing `bessmm` installs `Forwarder`, so that an old path gives the very same module object as
the new path. The other files in this folder take the place of modules that no longer exist. The
current book uses none of them.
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
    """An import hook for `sys.meta_path` that redirects old module paths to their new ones."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        """Return a spec with this object as its loader if `name` is an old path, or else None."""
        return ModuleSpec(name, self) if name in NEW_PATHS else None

    def exec_module(self, module: ModuleType) -> None:
        """Import the module at the new path, and put it in `sys.modules` under the old name."""
        sys.modules[module.__name__] = import_module(NEW_PATHS[module.__name__])
