"""Let a user add a reserve market of their own.

A reserve is a market in which the battery is paid for standing ready to discharge (upward) or to
charge (downward). Every market is a `Market` in the dictionary `markets.TABLE`, which the
optimisers, the settlement and the plots all read. The public function `add_market` checks a user's
description of a new reserve, and puts it in that table.

The table belongs to one Python process. The last functions here copy the added markets to the
worker processes that run a backtest in parallel.
"""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from bessmm.clock import as_day
from bessmm.errors import BessmmError, check_choice, check_type
from bessmm.ledger import ledger_columns, mfrr_columns
from bessmm.markets import (
    MARKETS,
    MFRR,
    REGULATING,
    TABLE,
    Market,
    activation_columns,
    price_columns,
    reserve_markets,
)
from bessmm.rules import Rules
from bessmm.zones import zone_named

SHIPPED = (*MARKETS, *MFRR)  # the markets that come with the package
# A new market may not take a name that a price column, a ledger column or an option already uses.
RESERVED_NAMES = {*SHIPPED, *price_columns(), "time", "frequency", "all"}
RESERVED_NAMES |= {"nem", "remainder", "other", "fees"}  # parts of the energy, or of the profit
# A market's columns end in _mw or _eur, so these are the ledger's columns without their unit.
RESERVED_NAMES |= {name.rpartition("_")[0] for name in ledger_columns() + mfrr_columns()}
# A user cannot set these fields, because they follow from the name or are alike in all reserves.
FIXED_FIELDS = ("column", "kind", "buys", "shortest_minutes")
# These fields follow from `activation_price`: a reserve that the operator activates is offered in
# the morning, and only if it is named.
MANUAL_FIELDS = ("has_early_gate", "must_be_named")
NAME_PATTERN = "[a-z][a-z0-9_]*"  # for a market, and for a column of the prices
COLUMN_FIELDS = ("activation_price", "activation_share")  # these name a column of the prices
# The fields that are dicts, each with an example of a value in it.
DICT_FIELDS = {
    "headroom_by_zone": (1.0, 0.2),
    "later_limits_eur": (0.0, 100.0),
    "minimum_mw": 1.0,
    "maximum_mw": 5.0,
    "bought_mw": 100.0,
}
SPARE_COLOURS = ("#332288", "#882255", "#44AA99", "#999933")  # given to added markets in turn


def add_market(name: str, like: str, **fields: Any) -> None:
    """Add a reserve market, by copying an existing one and changing the fields that differ.

    The new market's price is the column `name` of the prices, so add the market before you load a
    file with that column. The ledger gains the columns `NAME_mw` and `NAME_eur`. A copy of mFRR is,
    like mFRR itself, bid only if `Settings.markets` names it or says "all".

    The market lasts as long as the Python process. A backtest passes it on to its workers, but the
    command line does not know of it. Calling this again with the same name replaces the market.

    Parameters
    ----------
    name : str
        The new market's name. It starts with a small letter, and has only small letters, digits
        and underscores.
    like : str
        The reserve to copy: "fcr_n", "fcr_d_up", "fcr_d_down", "mfrr_up", "mfrr_down", or one that
        you have added. This decides whether the new reserve discharges, charges or does both.
    **fields : optional
        The fields to change, which are listed below. A field that you leave out is copied from
        `like`, unless the list says otherwise.

    Other Parameters
    ----------------
    label : str
        The market's name in tables and figures. By default it is `name`.
    colour : str
        Its colour in figures, in any form that Matplotlib knows. By default it gets a new one.
    droop_hz : (float, float) or None
        For a reserve that follows the grid's frequency: the frequency at which the response begins,
        and how much further it must move for a full response, in Hz. FCR-D up has (49.9, 0.4).
        The direction is that of the reserve that is copied. FCR-N goes both ways from (50.0, 0.1).
    called_by : {"regulating_up", "regulating_down"} or None
        For a reserve that the operator activates, as it does mFRR: the price that shows when it is
        activated. Exactly one of `droop_hz` and `called_by` must be set, and the other be None.
    activation_price : str
        In place of `called_by`, for a reserve such as aFRR whose energy has a price of its own: the
        column of the prices that holds it, in EUR/MWh. The reserve is activated, and paid this
        price, in each quarter-hour in which it is `Settings.activation_markup_eur` or more beyond
        the spot price. A gap in the column means no activation.
    activation_share : str or None
        The column of the prices with the share of the reserve that is then activated, from 0 to 1.
        A gap means no activation. With None, as for mFRR, the reserve is activated in full.
    activation : (float, float)
        The lowest and the highest share of a bid's size that can be asked for. Discharge is
        positive.
    settles_energy : bool
        Whether the reserve's energy is paid for, at its `activation_price` if it has one, and
        otherwise at the regulating prices.
    headroom_mw : (float, float)
        The battery power that each MW of the reserve takes up, upward and downward.
    headroom_by_zone : dict
        Such pairs for the zones in which they differ. It is not copied if you give `headroom_mw`.
    endurance_h : (float, float)
        The hours for which the battery must be able to deliver the reserve, upward and downward.
    nem_minutes : (float, float)
        The minutes of endurance left at which normal state energy management (NEM) starts to
        restore the state of charge, and at which it stops again.
    aem_minutes : (float, float)
        The same for alert state energy management (AEM), which fades the reserve out.
    nem_mw : float
        The power that NEM uses, for each MW of the reserve.
    keeps_energy : bool
        Whether other reserves must fade out before they use the energy that is kept for this one.
    step_mw : float
        The step in which bid sizes rise.
    minimum_mw, maximum_mw : dict
        The smallest and the largest bid by zone, such as `{"FI": 1.0}`.
    price_limits_eur : (float, float)
        The lowest and the highest price of a bid, in EUR per MW for an hour.
    later_limits_eur : dict
        Price limits that replace those, by the first date on which they apply.
    zero_is_unbought : bool
        Whether a price of 0 means that the operator bought nothing, so that no bid wins.
    rule : str or None
        The switch of `Rules` that must be on for the market to exist, if there is one, such as
        "energy-management". It may be written with hyphens or underscores.
    closed_in : tuple of str
        The zones that do not have the market.
    bought_mw : dict
        The MW that the operator buys, by zone. You get a notice if a bid is large beside it. It is
        empty by default.

    Raises
    ------
    BessmmError
        If the name is malformed or in use, if `like` is not a reserve, if a field is unknown or has
        the wrong form, or if the fields contradict each other.

    Examples
    --------
    The fast frequency reserve (FFR) is like FCR-D up, but gives all its power at once at 49.7 Hz.

    >>> import bessmm
    >>> bessmm.add_market("ffr", like="fcr_d_up", label="FFR", droop_hz=(49.71, 0.01))
    >>> bessmm.Settings(rules="current").wanted_markets
    ['fcr_n', 'fcr_d_up', 'fcr_d_down', 'spot_sell', 'spot_buy', 'ffr']

    The automatic frequency restoration reserve (aFRR) is like mFRR, but is activated in part.

    >>> bessmm.add_market(
    ...     "afrr_up", "mfrr_up", activation_price="afrr_up_price", activation_share="afrr_up_share"
    ... )
    """
    if not re.fullmatch(NAME_PATTERN, str(name)) or name in {
        *RESERVED_NAMES,
        *activation_columns(),
    }:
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
    if "headroom_mw" in fields:  # otherwise the values copied for single zones would override it
        defaults["headroom_by_zone"] = {}
    changes = {field: _validate_field(field, value, TABLE[like]) for field, value in fields.items()}
    if "called_by" in changes:
        if "activation_price" in changes:
            raise BessmmError(f"{name} has both called_by and activation_price. Give only one.")
        defaults["activation_share"] = None
        changes["activation_price"] = changes.pop("called_by")
    if "activation_price" in changes:
        changes |= dict.fromkeys(MANUAL_FIELDS, bool(changes["activation_price"]))
    row = replace(TABLE[like], **defaults | changes)
    if fault := _find_contradiction(row) or _find_column_clash(row):
        raise BessmmError(f"{name}, which has the direction of {like}, {fault}")
    TABLE[name] = row


def _find_contradiction(row: Market) -> str:
    """Return why a reserve's fields cannot work together, or "" if they can.

    The text is the end of an error message that begins with the reserve's name.
    """
    if (row.droop_hz is None) == (row.activation_price is None):
        return "needs either droop_hz or called_by. Set the other to None."
    if row.droop_hz and not 0 < row.droop_hz[1] <= 1:
        return "needs droop_hz[1], the Hz from no response to a full one, above 0 and up to 1."
    # The response at 50 Hz has the sign of this difference, if the reserve acts in that direction.
    if row.droop_hz and np.clip(row.droop_hz[0] - 50, *row.activation):
        return "would run at 50 Hz. Change droop_hz, or copy a reserve of the other direction."
    # The regulating prices and `power_mw`, the power at full activation, are both (up, down).
    price = row.activation_price
    if price in REGULATING and not row.power_mw[REGULATING.index(price)]:
        return f"cannot be called by {price}. Copy a reserve of the other direction."
    if row.activation_columns and (row.droop_hz or all(row.power_mw)):
        return "cannot have an activation_price or activation_share. Copy mfrr_up or mfrr_down."
    if np.less(row.headroom_mw, row.power_mw).any():
        return f"needs a headroom_mw of at least {row.power_mw}, upward and downward."
    return ""


def _find_column_clash(row: Market) -> str:
    """Return why a reserve's activation cannot be read from the columns it names, or "" if it can.

    Several reserves may read the same price or the same share, but no column may hold two things.
    """
    others = [other for other in TABLE.values() if other.column != row.column]
    prices = {other.activation_price for other in (row, *others)}
    shares = {other.activation_share for other in (row, *others)}
    taken = {*RESERVED_NAMES, *TABLE, row.column} - set(REGULATING) | prices & shares
    for column in filter(None, (row.activation_price, row.activation_share)):
        if column in taken or not re.fullmatch(NAME_PATTERN, column):
            return (
                f"cannot read its activation from {column!r}. Name a column that is not in use, of "
                f"small letters, digits and underscores, such as '{row.column}_price'."
            )
    return ""


def _validate_field(field: str, value: Any, like: Market) -> Any:
    """Return the value to store for one keyword of `add_market`, or raise `BessmmError`.

    The value must have the same form as that field has in `like`, the market that is being copied.
    """
    settable = [k for k in (*vars(like), "called_by") if k not in FIXED_FIELDS + MANUAL_FIELDS]
    check_choice("field to set", field, settable)
    usual = getattr(like, field, None)
    if value is None and field in ("droop_hz", "called_by", "rule", *COLUMN_FIELDS):
        return None
    if field == "colour":
        from matplotlib.colors import is_color_like  # slow to import, and seldom needed

        if not is_color_like(value):
            raise BessmmError(f"There is no colour {value!r}. Give one such as 'red' or {usual!r}.")
    elif field == "called_by":
        check_choice("activation price", value, REGULATING)
    elif field in COLUMN_FIELDS:
        check_type(field, value, str, "the name of a column of the prices")
    elif field == "rule":
        value = str(value).strip().lower().replace("-", "_")
        check_choice("rule", value, vars(Rules()))
    elif field in DICT_FIELDS and isinstance(value, dict):
        read_key = as_day if field == "later_limits_eur" else zone_named
        value = {read_key(k): _validate_numbers(field, value[k], DICT_FIELDS[field]) for k in value}
    elif field == "droop_hz" or (isinstance(usual, tuple | float) and field != "closed_in"):
        value = _validate_numbers(field, value, (49.7, 0.1) if usual is None else usual)
    elif not isinstance(value, type(usual)):
        raise BessmmError(f"{field} is {value!r}. Give a {type(usual).__name__}, like {usual!r}.")
    return tuple(map(zone_named, value)) if field == "closed_in" else value


def _validate_numbers(field: str, value: Any, example: Any) -> float | tuple[float, ...]:
    """Return a number as a float or a pair as a tuple of floats, whichever `example` is.

    Raise `BessmmError` if the value has another form, or is too low for the field of that name.
    """
    is_pair = isinstance(example, tuple)
    numbers = np.array(value, dtype=object)
    if numbers.shape == np.shape(example) and all(isinstance(x, Real) for x in numbers.flat):
        lowest = numbers.min()
        may_be_negative = field in ("activation", "price_limits_eur", "later_limits_eur")
        if (
            may_be_negative
            or lowest > 0
            or (lowest == 0 and field not in ("step_mw", "maximum_mw"))
        ):
            return tuple(map(float, value)) if is_pair else float(value)
    wanted = "two numbers," if is_pair else "a number"
    raise BessmmError(f"{field} is {value!r}. Give {wanted} such as {example}.")


def added_markets() -> dict[str, Market]:
    """Return the markets that the user has added, as a dict by name, oldest first."""
    return {name: row for name, row in TABLE.items() if name not in SHIPPED}


def with_added_markets(function: Callable) -> Callable:
    """Return a wrapper of `function` that installs this process's added markets before it calls it.

    Send the wrapper to a worker process, which would otherwise know only the package's own markets.
    """
    return partial(_call_with_markets, added_markets(), function)


def _call_with_markets(rows: dict[str, Market], function: Callable, *arguments: Any) -> Any:
    """Make `rows` the added markets of this process, and return `function(*arguments)`."""
    set_added_markets(rows)
    return function(*arguments)


def set_added_markets(rows: dict[str, Market]) -> None:
    """Replace all the added markets of this process by `rows`, which maps names to markets."""
    if list(added_markets().items()) != list(rows.items()):
        for name in added_markets():
            del TABLE[name]
        TABLE.update(rows)
