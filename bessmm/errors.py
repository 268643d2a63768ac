"""The package's exceptions, and three checks of user input that raise them.

A `BessmmError` stands for a mistake that the user can put right. The command line prints its
message in place of a traceback, so the message must say both what is wrong and what to do.
"""

import math
import sys
from collections.abc import Collection
from numbers import Real


class BessmmError(ValueError):
    """The error for a mistake in the input, such as a wrong setting or a malformed file.

    Its message says what is wrong, and how to put it right. It is a subclass of `ValueError`.

    Examples
    --------
    >>> import bessmm
    >>> try:
    ...     bessmm.Battery(power_mw=0)
    ... except bessmm.BessmmError as error:
    ...     print(error)
    The battery's power_mw is 0. Give a power above 0.
    """


class MissingData(BessmmError):
    """The error for a day whose data has a gap, or has too little history before it.

    A backtest catches this error, and skips the day.
    """


def check_choice(name: str, value: object, choices: Collection[str]) -> None:
    """Raise `BessmmError` unless `value` is one of the strings in `choices`.

    `name` says in the message what is being chosen, such as "market".
    """
    if not isinstance(value, str) or value not in choices:
        raise BessmmError(f"There is no {name} '{value}'. Choose from {', '.join(choices)}.")


def check_type(name: str, value: object, kind: type, example: str) -> None:
    """Raise `BessmmError` unless `value` is an instance of `kind`.

    The message begins with `name`, and ends by telling the user to give `example`.
    """
    if not isinstance(value, kind):
        raise BessmmError(f"{name} cannot be a {type(value).__name__}. Give {example}.")


def check_number(name: str, value: object) -> None:
    """Raise `BessmmError` unless `value` is a real number. Infinity passes, but NaN does not.

    The message begins with `name`.
    """
    if isinstance(value, int) and abs(value) > sys.float_info.max:
        raise BessmmError(f"{name} has too many digits. Give a smaller number.")
    if not isinstance(value, Real) or math.isnan(value):
        raise BessmmError(f"{name} is {value!r}. Give a number.")
