"""Refuse a price that no market could have set, such as a placeholder of -9999 for spot.

Prices from files are checked here after they are converted to euros, and before they are averaged.
A table built in Python gets only a notice, and scenarios are not checked, because an experiment or
a forecast may go beyond anything that can really happen.
"""

import numpy as np
import pandas as pd

from bessmm.data.importer.headers import NOT_MONEY
from bessmm.data.importer.resampling import Fault
from bessmm.markets import ENERGY_PRICES, TABLE
from bessmm.notices import Kind, Notices

# The limits of the regulating and imbalance prices, in EUR/MWh. Prices of -10,000 have occurred.
BALANCING_LIMITS_EUR = (-15_000, 15_000)
# A price is refused only if it is beyond this many times a limit. Converting a whole period's
# kroner at one rate can carry a real price past the limit, and the limits are widened now and then.
TOLERANCE = 1.2
PLACEHOLDERS = (9999, 99_999, 999_999)  # with either sign, these often stand for a missing price


def price_limits_eur(name: str) -> tuple[float, float]:
    """Return the lowest and the highest value that the series `name` can have.

    For a market's price, these are the widest limits that its bids have had in any year. A series
    that is not a price has infinite limits.
    """
    if rows := [row for row in TABLE.values() if row.column == name]:
        pairs = [p for row in rows for p in (row.price_limits_eur, *row.later_limits_eur.values())]
        return np.min(pairs), np.max(pairs)
    return BALANCING_LIMITS_EUR if name in ENERGY_PRICES else (-np.inf, np.inf)


def check_price_limits(fault: Fault, name: str, rows: pd.DataFrame, notices: Notices) -> None:
    """Raise an error if a file's price is far outside its limits, and count the doubtful ones.

    `rows` has the columns `time` (UTC) and `value`, and is indexed by the line in the file. `fault`
    makes the error for a problem on a given line.
    """
    values = rows["value"]
    if len(impossible := rows[_is_outside_limits(name, values, TOLERANCE)]):
        first = impossible.iloc[0]
        raise fault(
            first.name,
            f"{name} is {first['value']:,g} EUR at {first['time']:%Y-%m-%d %H:%M} UTC, but its "
            f"limits are {_describe_limits(name)}. If that stands for a missing value, leave it "
            "empty. If the prices are in another unit or currency, convert them: bessmm import "
            "FILE --unit 'HEADER=UNIT' --rate CODE=NUMBER.",
        )
    note_outside_limits(name, values, notices)
    if name not in NOT_MONEY:
        action = "prices such as 9999 often stand for missing data, but are used as they are"
        notices.add(
            name, action, values.abs().isin(PLACEHOLDERS).sum(), "rows", Kind.INPUT_DOUBTFUL
        )


def note_outside_limits(
    name: str, values: pd.Series, notices: Notices, tolerance: float = 1
) -> None:
    """Add a notice that counts the prices beyond `tolerance` times their limits, if any are."""
    action = f"outside the limits of {_describe_limits(name)} EUR, but used as they are"
    count = _is_outside_limits(name, values, tolerance).sum()
    notices.add(name, action, count, "rows", Kind.INPUT_DOUBTFUL)


def _is_outside_limits(name: str, values: pd.Series, tolerance: float) -> pd.Series:
    """Return, for each price, whether it lies beyond `tolerance` times the nearer of its limits."""
    nearest_eur = values.clip(*price_limits_eur(name))
    return (values - nearest_eur).abs() > (tolerance - 1) * nearest_eur.abs()


def _describe_limits(name: str) -> str:
    """Return a series' limits as text, such as "-600 to 4,000" or "0 or more"."""
    low_eur, high_eur = price_limits_eur(name)
    return f"{low_eur:,g} to {high_eur:,g}" if high_eur < np.inf else f"{low_eur:,g} or more"
