"""The errors that a user can put right, and the checks that raise the commonest ones."""

import math
from collections.abc import Collection
from numbers import Real


class BessmmError(ValueError):
    """A `ValueError` for a mistake in the input. The message names the cause and the cure."""


class MissingData(BessmmError):
    """A gap, or too little history, for the day asked for. A backtest skips such a day."""


def check_choice(name: str, value: object, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise BessmmError(f"There is no {name} '{value}'. Choose from {', '.join(choices)}.")


def check_type(name: str, value: object, kind: type, example: str) -> None:
    if not isinstance(value, kind):
        raise BessmmError(f"{name} cannot be a {type(value).__name__}. Give {example}.")


def check_number(name: str, value: object) -> None:
    if not isinstance(value, Real) or math.isnan(value):
        raise BessmmError(f"{name} is {value!r}. Give a number.")
