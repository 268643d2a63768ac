"""Whether the model is still the one that the accelerators were written and tested for."""

from bessmm import files
from bessmm.optimize import footprints, hourly, ladders, managed, objective, offers, slack, stacking

MODEL = (footprints, hourly, ladders, managed, objective, offers, slack, stacking)

# Leave this alone when you edit the model: your edit is then solved by HiGHS, and honoured.
# It is renewed only once the accelerators have been taught the change, and their tests pass.
SHIPPED = "fa7cccffc2f59e87"

_AS_IMPORTED = [
    (module, name, value)
    for module in MODEL
    for name, value in vars(module).items()
    if not name.startswith("__")
]
DIGEST = files.code_digest(*(f"optimize/{m.__name__.rpartition('.')[2]}.py" for m in MODEL))


def replaced_parts() -> dict[str, object]:
    """What this process has put in place of a part of the model, or has reloaded."""
    now = ((name, was, vars(module).get(name)) for module, name, was in _AS_IMPORTED)
    return {name: value for name, was, value in now if value is not was}


def model_is_as_shipped() -> bool:
    return DIGEST == SHIPPED and not replaced_parts()
