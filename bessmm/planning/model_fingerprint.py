"""Whether a model is still the one that its shortcuts were written and tested for."""

import ast
import inspect
from types import ModuleType

from bessmm.errors import BessmmError
from bessmm.notices import Kind, warn
from bessmm.util import files

TOLERANCE = 1e-5  # between a shortcut and its model: of the profit, or in EUR if that is more


class ModelFingerprint:
    """`shipped` is the digest of the modules' code, without comments, docstrings and layout.

    Leave it alone when you edit the model: your edit is then solved by HiGHS, and honoured. It is
    renewed only once the shortcuts have been taught the change, and their tests pass.
    """

    def __init__(self, shipped: str, *modules: ModuleType) -> None:
        self.shipped, self._has_warned = shipped, False
        self.digest = files.digest(str([_strip(ast.parse(inspect.getsource(m))) for m in modules]))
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
        is_edited = self.digest != self.shipped or bool(self.replaced_parts())
        if is_edited and not self._has_warned:
            warn(
                "The model has been edited. It is solved as it stands, which is slower.",
                Kind.MODEL_EDITED,
            )
        self._has_warned = is_edited
        return not is_edited


def _strip(node: object) -> object:
    """A syntax tree as lists. Unlike `ast.dump`, this is the same in every version of Python."""
    match node:
        case ast.Expr(value=ast.Constant()):  # a docstring
            return []
        case ast.Constant():
            return repr(node.value)
        case ast.AST():
            parts = [(name, _strip(value)) for name, value in ast.iter_fields(node)]
            return [type(node).__name__, *(part for part in parts if part[1] not in (None, []))]
        case list():
            return [part for part in map(_strip, node) if part != []]
    return node


def disagreement_error(how: str) -> BessmmError:
    return BessmmError(
        f"The search and the Pyomo model disagree: {how}. If you have changed either, solve with "
        "extend=lambda model: None, which relies on the model alone. If not, please report this."
    )
