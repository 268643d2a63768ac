"""Frequency for days without a clean recording: a recorded day of the same weekday and season."""

from collections import defaultdict
from datetime import date, timedelta

import numpy as np
import pandas as pd

from bessmm.clock import MARKET_TIME, days_from, midnight

FIRST_DAY, LAST_DAY = date(2018, 1, 1), date(2023, 12, 31)
# Nearer repeats would show a strategy that looks back the very frequency it is about to meet.
REPEAT_AFTER_DAYS = 56
SHORT_FREQUENCY_GAP_MIN = 10  # a gap up to this long is bridged by the last reading
DAY_MINUTES = 24 * 60

Recorded = dict[date, np.ndarray]  # Hz in each minute of a clean delivery day


def choose_days(recorded: Recorded, first: date, last: date) -> dict[date, date]:
    """For each day, the recorded day that gives its frequency: itself, if it is recorded.

    Days choose in a fixed order, forward from FIRST_DAY and then backward from it, so that a
    day's stand-in does not depend on the period asked for.
    """
    pool = [day for day in sorted(recorded) if len(recorded[day]) == DAY_MINUTES]
    by_weekday = [[day for day in pool if day.weekday() == weekday] for weekday in range(7)]
    used_on = defaultdict(list, {day: [day] for day in recorded})
    chosen = {day: day for day in recorded}
    for day in [*days_from(FIRST_DAY, max(last, LAST_DAY)), *days_from(first, FIRST_DAY)[::-1]]:
        if day not in chosen:
            ranked = sorted(by_weekday[day.weekday()], key=lambda other: _season_gap(day, other))
            chosen[day] = next(
                other
                for other in ranked
                if all(abs((day - used).days) > REPEAT_AFTER_DAYS for used in used_on[other])
            )
            used_on[chosen[day]].append(day)
    return {day: chosen[day] for day in days_from(first, last)}


def complete_frequency(
    recorded: Recorded, first: date = FIRST_DAY, last: date = LAST_DAY
) -> pd.Series:
    """Hz in every minute of the delivery days from `first` to `last`."""
    chosen = choose_days(recorded, first, last)
    starts = pd.date_range(first, last + timedelta(1), tz=MARKET_TIME)
    lengths = (starts[1:] - starts[:-1]) // pd.Timedelta(minutes=1)
    days = [_resize_day(recorded[day], n) for day, n in zip(chosen.values(), lengths, strict=True)]
    minutes = pd.date_range(midnight(first), periods=sum(lengths), freq="min", name="time")
    return pd.Series(np.concatenate(days), minutes.as_unit("us"), name="frequency")


def _resize_day(hz: np.ndarray, minutes: int) -> np.ndarray:
    """Skip or repeat the hour from 02:00, as the clocks do, to fit a day of 23 or 25 hours."""
    if minutes == len(hz):
        return hz
    return np.concatenate([hz[:120], hz[180:]] if minutes < len(hz) else [hz[:180], hz[120:]])


def _season_gap(day: date, other: date) -> int:
    """The distance in season, whatever the years."""
    days = (day - other).days % 365.25
    return round(min(days, 365.25 - days) / 7)
