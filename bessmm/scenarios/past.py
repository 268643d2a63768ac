"""Build scenarios for a delivery day out of the days before it.

A scenario is one way in which the day's prices and grid frequency may turn out, and bidding
strategies pass a set of them to the optimiser. `recent_days` takes each recent day, just as it
happened, as one scenario. `with_recent_frequency` is for a strategy that forecasts its own prices,
and takes only the frequency from recent days.

Bids are due on the day before delivery, so the latest day that is fully known is two days before.
Days are matched by the hour on the clock, since a day has 23 or 25 hours when the clocks change.
"""

from collections.abc import Sequence
from contextlib import suppress
from datetime import date, timedelta

import numpy as np

from bessmm.clock import clock_hours, hours_of, quarters_of
from bessmm.data import MarketData
from bessmm.errors import MissingData
from bessmm.markets import MINUTES_PER_HOUR
from bessmm.notices import Notices
from bessmm.scenarios.outcomes import Scenarios, equally_likely
from bessmm.scenarios.real import frequency_hz, real_day

LOOK_BACK_DAYS = 120  # how much further back to search, when recent days have gaps


def recent_days(
    data: MarketData,
    day: date,
    columns: Sequence[str],
    count: int,
    *,
    fewest: int | None = None,
    step_minutes: int = MINUTES_PER_HOUR,
) -> Scenarios:
    """Return the most recent complete days as equally likely scenarios for a delivery day.

    The search starts two days before `day`, with the latest day that is fully known when bids are
    due. It skips any day with a gap that cannot be filled, and goes back about 120 days more than
    `count`.

    Parameters
    ----------
    data : MarketData
        The zone's prices and frequency.
    day : date
        The delivery day that the scenarios are for.
    columns : sequence of str
        The price columns to include, such as those from `columns_for`.
    count : int
        How many scenarios are wanted.
    fewest : int, optional
        The smallest number that will do, if there are not `count` complete days. By default all
        `count` are required.
    step_minutes : {60, 15}, default 60
        The length of a period in the scenarios, in minutes.

    Returns
    -------
    Scenarios
        One scenario for each past day, newest first, with the times of `day`.

    Raises
    ------
    MissingData
        If there are too few complete days.
    """
    found, per_hour = [], MINUTES_PER_HOUR // step_minutes
    for past in _candidate_days(day, count):
        with suppress(MissingData):
            periods = per_hour * _same_clock_hours(past, day)[:, None] + np.arange(per_hour)
            found.append((real_day(data, past, columns, step_minutes), periods.ravel()))
        if len(found) == count:
            break
    if len(found) < (fewest or count):
        raise MissingData(
            f"Too little history for {day}: {fewest or count} whole days of prices and frequency "
            f"are needed up to {day - timedelta(2)}, and there are {len(found)}. Give more history"
            + ("." if fewest else " or fewer --scenarios.")
        )
    prices = {c: np.array([real.prices[c][0, rows] for real, rows in found]) for c in columns}
    hz = np.array([real.frequency_hz[0, rows] for real, rows in found])
    starts = hours_of(day) if per_hour == 1 else quarters_of(hours_of(day))
    return Scenarios(starts, prices, hz, equally_likely(len(found)), data.zone)


def with_recent_frequency(data: MarketData, day: date, prices: dict[str, np.ndarray]) -> Scenarios:
    """Return equally likely scenarios for `day`, from given prices and recent days' frequency.

    `prices` has an array [scenario, hour] for each price column. Each scenario gets the frequency
    of a different complete day, newest first, and the days are used again if there are too few.
    Raises `MissingData` if there is none.
    """
    count = len(next(iter(prices.values())))
    hz = []
    for past in _candidate_days(day, count):
        past_hz = frequency_hz(data, past, list(prices), Notices())
        if np.isfinite(past_hz).all():
            hz.append(past_hz[_same_clock_hours(past, day)])
        if len(hz) == count:
            break
    if not hz:
        raise MissingData(
            f"There is no whole day of frequency in the {LOOK_BACK_DAYS} days up to "
            f"{day - timedelta(2)}. Give a --frequency file that has one."
        )
    repeated = np.array(hz)[np.arange(count) % len(hz)]
    # Bids are made in cents, and rounding keeps floating-point noise out of the solver's path.
    in_cents = {column: values.round(2) for column, values in prices.items()}
    return Scenarios(hours_of(day), in_cents, repeated, equally_likely(count), data.zone)


def _candidate_days(day: date, count: int) -> list[date]:
    """Return the days to search for `count` complete ones, from two days before `day` backward."""
    return [day - timedelta(back) for back in range(2, count + LOOK_BACK_DAYS)]


def _same_clock_hours(past: date, day: date) -> np.ndarray:
    """Return, for each hour of `day`, the position of the same clock hour within the day `past`.

    If the clocks skipped that hour on `past`, the position is that of the next hour.
    """
    if len(hours_of(past)) == len(hours_of(day)) == 24:
        return np.arange(24)
    return np.searchsorted(clock_hours(past), clock_hours(day))
