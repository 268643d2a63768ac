"""Detect whether a user has changed an optimisation model, so that the change is not ignored.

Each bidding model is written in Pyomo, and users are invited to edit it. Each also has shortcuts,
such as a purpose-built search, which find its optimum faster than the general solver HiGHS. They
never read the Pyomo model, so they are right only for the model as it was shipped.

Each model's solver therefore makes a `ModelFingerprint` as it is imported, and asks it before it
trusts a shortcut. The fingerprint notices both edits to the model's files and functions that are
replaced while Python runs. This file also has the error for a shortcut that disagrees with its
model.
"""

import ast
import inspect
from types import ModuleType

from bessmm.errors import BessmmError
from bessmm.notices import Kind, warn
from bessmm.util import files

# The solvers let a shortcut and its model differ by TOLERANCE * max(abs(profit_eur), 1).
TOLERANCE = 1e-5


class ModelFingerprint:
    """A record of a model's code, which tells whether the model has been changed.

    `modules` are those that define the model. A *digest* is a hash of their code, in which
    comments, docstrings and layout do not count. `shipped` is the digest from when the shortcuts
    were last tested. The attribute `digest` is that of the code as it is now.

    Leave `shipped` alone when you edit a model, so that HiGHS solves your version. Once the
    shortcuts have been given the same change, and their tests pass, paste the new `digest` into the
    solver's call of this class.
    """

    def __init__(self, shipped: str, *modules: ModuleType) -> None:
        """Compute the digest of the modules' code, and remember the objects that they define."""
        self.shipped, self._has_warned = shipped, False
        self.digest = files.digest(str([_strip(ast.parse(inspect.getsource(m))) for m in modules]))
        self._as_imported = [
            (module, name, value)
            for module in modules
            for name, value in vars(module).items()
            if not name.startswith("__")
        ]

    def replaced_parts(self) -> dict[str, object]:
        """Return the model's functions and other globals that were replaced since it was imported.

        The dict maps each name to its new value. Reloading a module counts as replacing its
        functions.
        """
        now = ((name, was, vars(module).get(name)) for module, name, was in self._as_imported)
        return {name: value for name, was, value in now if value is not was}

    def model_is_as_shipped(self) -> bool:
        """Return whether the model is unchanged, with a notice when a change is first seen."""
        is_edited = self.digest != self.shipped or bool(self.replaced_parts())
        if is_edited and not self._has_warned:
            warn(
                "The model has been edited. HiGHS solves it as it stands, which is slower.",
                Kind.MODEL_EDITED,
            )
        self._has_warned = is_edited
        return not is_edited


def _strip(node: object) -> object:
    """Return a syntax tree as nested lists, without its docstrings and empty fields.

    Unlike the result of `ast.dump`, this is the same in every version of Python.
    """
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
    """Return the error to raise when a shortcut and its model disagree in the way `how` says."""
    return BessmmError(
        f"The search and the Pyomo model disagree: {how}. If you have changed either, pass "
        "extend=lambda model: None to bid or optimize_bids. Any extend= makes HiGHS solve the "
        "model itself. If you have changed neither, please report this."
    )
