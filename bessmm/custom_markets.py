"""Reserves that a user adds to the table of markets, and how other processes learn of them."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from bessmm.errors import BessmmError, check_choice
from bessmm.ledger import ledger_columns, mfrr_columns
from bessmm.markets import MARKETS, MFRR, REGULATING, TABLE, Market, price_columns, reserve_markets

SHIPPED = (*MARKETS, *MFRR)
RESERVED_NAMES = {*SHIPPED, *price_columns(), "time", "frequency", "all"}
RESERVED_NAMES |= {"nem", "remainder", "other", "fees"}
RESERVED_NAMES |= {name.rpartition("_")[0] for name in ledger_columns() + mfrr_columns()}
FIXED_FIELDS = ("column", "kind", "buys", "shortest_minutes")  # as every reserve has them
# A user sets these three together, through the keyword `called_by`.
MANUAL_FIELDS = ("activation_price", "has_early_gate", "must_be_named")
SPARE_COLOURS = ("#332288", "#882255", "#44AA99", "#999933")


def add_market(name: str, like: str, **fields: Any) -> None:
    """Add a reserve, as a copy of the one that it is `like` with these fields of `Market` changed.

    `like` sets the direction, and a copy of mFRR is bid only when it is named in `markets`. Its
    price is the column `name`, so add it before you load a file with that column. The ledger gains
    `NAME_mw` and `NAME_eur`. The market lasts as long as the process, and reaches a backtest's
    workers but not the command line. Calling this again replaces it.
    """
    if not re.fullmatch(r"[a-z][a-z0-9_]*", str(name)) or name in RESERVED_NAMES:
        raise BessmmError(
            f"A market cannot be named {name!r}. Give it a name that is not in use, of small "
            "letters, digits and underscores, such as 'ffr'."
        )
    check_choice("reserve to copy", like, reserve_markets())
    position = list(added_markets()).index(name) if name in TABLE else len(added_markets())
    defaults: dict[str, Any] = {
        "label": name,
        "colour": SPARE_COLOURS[position % len(SPARE_COLOURS)],
        "column": name,
        "bought_mw": {},
    }
    if "headroom_mw" in fields:  # or the copied exceptions would override it
        defaults["headroom_by_zone"] = {}
    changes = {field: _validate_field(field, value, TABLE[like]) for field, value in fields.items()}
    if "called_by" in changes:
        price = changes.pop("called_by")
        changes |= dict(zip(MANUAL_FIELDS, (price, bool(price), bool(price)), strict=True))
    row = replace(TABLE[like], **defaults | changes)
    if fault := _find_contradiction(row):
        raise BessmmError(f"{name}, which has the direction of {like}, {fault}")
    TABLE[name] = row


def _find_contradiction(row: Market) -> str:
    if (row.droop_hz is None) == (row.activation_price is None):
        return "needs either droop_hz or called_by. Set the other to None."
    if row.droop_hz and not 0 < row.droop_hz[1] <= 1:
        return "needs a second droop_hz above 0 and up to 1: how far off its response is full."
    if row.droop_hz and np.clip(row.droop_hz[0] - 50, *row.activation):
        return "would run at 50 Hz. Change droop_hz, or copy a reserve of the other direction."
    if row.activation_price and not row.power_mw[REGULATING.index(row.activation_price)]:
        return f"cannot be called by {row.activation_price}. Copy a reserve of the other direction."
    if np.less(row.headroom_mw, row.power_mw).any():
        return f"needs a headroom_mw of at least {row.power_mw}, upward and downward."
    return ""


def _validate_field(field: str, value: Any, like: Market) -> Any:
    settable = [k for k in (*vars(like), "called_by") if k not in FIXED_FIELDS + MANUAL_FIELDS]
    check_choice("field to set", field, settable)
    usual = getattr(like, field, None)
    if value is None and field in ("droop_hz", "called_by", "rule"):
        return None
    if field == "colour":
        from matplotlib.colors import is_color_like  # slow to import, and seldom needed

        if not is_color_like(value):
            raise BessmmError(f"There is no colour {value!r}. Give one such as 'red' or {usual!r}.")
    elif field == "called_by":
        check_choice("price that calls a reserve up", value, REGULATING)
    elif field == "droop_hz" or (isinstance(usual, tuple) and field != "closed_in"):
        is_pair = np.shape(value) == (2,) and np.asarray(value).dtype.kind in "fiu"
        if not is_pair or (min(value) < 0 and field not in ("activation", "price_limits_eur")):
            raise BessmmError(
                f"{field} is {value!r}. Give two numbers, such as {usual or (49.7, 0.1)}."
            )
        value = tuple(map(float, value))
    elif isinstance(usual, float):
        if not isinstance(value, int | float) or not (
            value > 0 or (value == 0 and field != "step_mw")
        ):
            raise BessmmError(f"{field} is {value!r}. Give a number such as {usual}.")
    elif usual is not None and not isinstance(value, type(usual)):
        raise BessmmError(f"{field} is {value!r}. Give a {type(usual).__name__}, like {usual!r}.")
    return value


def added_markets() -> dict[str, Market]:
    return {name: row for name, row in TABLE.items() if name not in SHIPPED}


def with_added_markets(function: Callable) -> Callable:
    """Return `function` in a form that takes the added markets along to another process."""
    return partial(_call_with_markets, added_markets(), function)


def _call_with_markets(rows: dict[str, Market], function: Callable, *arguments: Any) -> Any:
    set_added_markets(rows)
    return function(*arguments)


def set_added_markets(rows: dict[str, Market]) -> None:
    """Make these the only added markets of this process."""
    if list(added_markets().items()) != list(rows.items()):
        for name in added_markets():
            del TABLE[name]
        TABLE.update(rows)
