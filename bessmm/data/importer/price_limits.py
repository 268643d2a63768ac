"""Refuse a price that no market could have set, such as a -9999 that stands for a missing value.

Prices from files and from tables built in Python are all checked here. That is done after they are
converted to euros, and before they are averaged. Scenarios are not checked, because a forecast or
an experiment may go beyond anything that can really happen.
"""

import numpy as np
import pandas as pd

from bessmm.data.importer.resampling import Fault
from bessmm.markets import ENERGY_PRICES, TABLE
from bessmm.notices import Kind, Notices

# The limits of the regulating and imbalance prices, in EUR/MWh. Prices of -10,000 have occurred.
BALANCING_LIMITS_EUR = (-15_000, 15_000)
# A price is refused only if it is beyond this many times a limit. One exchange rate for a whole
# period can carry a real price past the limit, and the exchange widens its limits now and then.
TOLERANCE = 1.2


def price_limits_eur(name: str) -> tuple[float, float]:
    """Return the lowest and the highest value that the series `name` can have.

    For a market's price, these are the widest limits that its bids have had in any year. A series
    that is not a price has none.
    """
    if rows := [row for row in TABLE.values() if row.column == name]:
        pairs = [p for row in rows for p in (row.price_limits_eur, *row.later_limits_eur.values())]
        return np.min(pairs), np.max(pairs)
    return BALANCING_LIMITS_EUR if name in ENERGY_PRICES else (-np.inf, np.inf)


def check_price_limits(fault: Fault, name: str, rows: pd.DataFrame, notices: Notices) -> None:
    """Raise an error if a price is far outside its limits, and count those that are just outside.

    `rows` has the columns `time` (UTC) and `value`, and is indexed by the line in the file. `fault`
    makes the error for a problem on a given line.
    """
    low_eur, high_eur = price_limits_eur(name)
    limits = f"{low_eur:,g} to {high_eur:,g}" if high_eur < np.inf else f"{low_eur:,g} or more"
    nearest_eur = rows["value"].clip(low_eur, high_eur)
    excess_eur = (rows["value"] - nearest_eur).abs()
    impossible = rows[excess_eur > (TOLERANCE - 1) * nearest_eur.abs()]
    if len(impossible):
        first = impossible.iloc[0]
        raise fault(
            first.name,
            f"{name} is {first['value']:,g} EUR at {first['time']:%Y-%m-%d %H:%M} UTC, but its "
            f"limits are {limits}. If that stands for a missing value, leave it empty. If the "
            "prices are in another unit or currency, convert them: bessmm import FILE --unit "
            "'HEADER=UNIT' --rate CODE=NUMBER.",
        )
    action = f"outside the limits of {limits} EUR, but used as they are"
    notices.add(name, action, (excess_eur > 0).sum(), "rows", Kind.INPUT_DOUBTFUL)
