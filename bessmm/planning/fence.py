"""Whether a model is still the one that its shortcuts were written and tested for."""

from pathlib import Path
from types import ModuleType

from bessmm import files


class Fence:
    """`shipped` is the digest of the modules' files.

    Leave it alone when you edit the model: your edit is then solved by HiGHS, and honoured. It is
    renewed only once the shortcuts have been taught the change, and their tests pass.
    """

    def __init__(self, shipped: str, *modules: ModuleType) -> None:
        self.shipped = shipped
        paths = (Path(str(module.__file__)).resolve() for module in modules)
        self.digest = files.code_digest(*(str(p.relative_to(files.PACKAGE)) for p in paths))
        self._as_imported = [
            (module, name, value)
            for module in modules
            for name, value in vars(module).items()
            if not name.startswith("__")
        ]

    def replaced_parts(self) -> dict[str, object]:
        """What this process has put in place of a part of the model, or has reloaded."""
        now = ((name, was, vars(module).get(name)) for module, name, was in self._as_imported)
        return {name: value for name, was, value in now if value is not was}

    def model_is_as_shipped(self) -> bool:
        return self.digest == self.shipped and not self.replaced_parts()
