"""Read one day's prices from a user's own forecast, for the strategy `best` under today's rules.

A user may name a file of forecast prices in the setting `forecast`. It arrives here, already
loaded, as `request.forecast`. `best.py` uses these prices in place of its own forecast, for the
price columns that the file has. Spot is the day-ahead market for energy, and the only one that may
be bid by the quarter-hour.
"""

from pathlib import Path

import numpy as np

from bessmm.clock import MARKET_TIME, hours_of, values_on_grid
from bessmm.errors import BessmmError, MissingData
from bessmm.markets import MINUTES_PER_HOUR
from bessmm.notices import Kind
from bessmm.planning.request import Request
from bessmm.scenarios.real import quarter_deviations_eur


def hourly_eur(request: Request) -> dict[str, np.ndarray]:
    """Return the user's forecast for the requested day, as a dict of arrays by price column.

    Each array has the shape (1, hours), which is one scenario. Only the prices that are bid on are
    returned, and any other column gets a notice. The dict is empty if the user gave no forecast.

    Raises `BessmmError` if the forecast has none of the prices that are bid on. Raises
    `MissingData` if one of them lacks an hour, because we never fill a gap with our own forecast.
    """
    if request.forecast is None:
        return {}
    table, hours = request.forecast.prices, hours_of(request.day)
    file = Path(str(request.settings.forecast)).name
    prices = {
        k: values_on_grid(table[k], hours, MINUTES_PER_HOUR) for k in request.auctions if k in table
    }
    if not prices:
        raise BessmmError(
            f"The forecast {file} holds {', '.join(table)}, but none of the prices that are bid "
            f"on. Give it a column for any of {', '.join(request.auctions)}."
        )
    for column, eur in prices.items():
        if len(missing := hours[np.isnan(eur)].tz_convert(MARKET_TIME)):
            raise MissingData(
                f"The forecast {file} lacks {column} for {len(missing)} of the {len(hours)} hours "
                f"of {request.day}, first at {missing[0]:%H:%M %Z}. Give it every hour of that day."
            )
    if unused := [column for column in table if column not in prices]:
        request.notices.add_sentence(
            f"The forecast's {', '.join(unused)} is not bid on, so has no effect.", Kind.NO_EFFECT
        )
    return {column: eur[None] for column, eur in prices.items()}


def spot_within_hour_eur(request: Request) -> np.ndarray | None:
    """Return how far the user's spot forecast is from its hour's mean, in EUR/MWh, by quarter-hour.

    The result is None if there is no forecast of spot, or if it does not vary within any hour of
    the day.
    """
    if request.forecast is None:
        return None
    deviation_eur = quarter_deviations_eur(request.forecast, hours_of(request.day)).get("spot")
    return deviation_eur if np.any(deviation_eur) else None
