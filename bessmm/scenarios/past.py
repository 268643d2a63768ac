"""Scenarios made of recent days."""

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

LOOK_BACK_DAYS = 120  # how far back whole past days are sought


def recent_days(
    data: MarketData,
    day: date,
    columns: Sequence[str],
    count: int,
    *,
    fewest: int | None = None,
    step_minutes: int = MINUTES_PER_HOUR,
) -> Scenarios:
    """The latest `count` whole days from two days before `day`, each as it was; newest first.

    With `fewest`, that many will do.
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
    """Equally likely price scenarios, each with the frequency of another recent whole day."""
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
    return [day - timedelta(back) for back in range(2, count + LOOK_BACK_DAYS)]


def _same_clock_hours(past: date, day: date) -> np.ndarray:
    """For each hour of `day`, the position of that clock hour in `past` (or of the next one)."""
    if len(hours_of(past)) == len(hours_of(day)) == 24:
        return np.arange(24)
    return np.searchsorted(clock_hours(past), clock_hours(day))
