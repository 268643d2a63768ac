"""Fill in the grid frequency for days that have no recording, by borrowing a recorded day.

The frequency decides how much energy a battery must deliver when it sells frequency containment
reserve (FCR), so every day that is bid or settled needs one. But the study data has clean
recordings only for most days of 2021 and 2023. Every other day borrows the frequency of a recorded
day, its proxy, which has the same weekday and is as close as possible in the time of year.
`bessmm.load` and the synthetic sample both build their frequency in this way.

A day here is a delivery day: a calendar day in Central European time, which has 23 or 25 hours
when the clocks change.
"""

from collections import defaultdict
from datetime import date, timedelta

import numpy as np
import pandas as pd

from bessmm.clock import MARKET_TIME, days_from, midnight

FIRST_DAY, LAST_DAY = date(2018, 1, 1), date(2023, 12, 31)  # the default period
# A recording is not used twice within this many days. Otherwise a strategy that learns from recent
# days would see the very frequency that it is about to meet.
REPEAT_AFTER_DAYS = 56
SHORT_FREQUENCY_GAP_MIN = 10  # a gap up to this long is bridged by the last reading
DAY_MINUTES = 24 * 60

Recorded = dict[date, np.ndarray]  # for each day with a clean recording, the Hz in each minute


def choose_days(recorded: Recorded, first: date, last: date) -> dict[date, date]:
    """Map each day from `first` to `last`, inclusive, to the recorded day that it is to use.

    A recorded day maps to itself. Any other day takes the recorded 24-hour day of the same weekday
    that is nearest in season, unless that one is already in use within `REPEAT_AFTER_DAYS`.

    The days choose in a fixed order, forward from `FIRST_DAY` and then backward from it, so that a
    day gets the same proxy whatever period is asked for.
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
    """Return the frequency in Hz for every minute of the days `first` to `last`, inclusive.

    The series has a UTC index and no gaps. Days that are not in `recorded` borrow a day that is.
    """
    chosen = choose_days(recorded, first, last)
    starts = pd.date_range(first, last + timedelta(1), tz=MARKET_TIME)
    lengths = (starts[1:] - starts[:-1]) // pd.Timedelta(minutes=1)
    days = [_resize_day(recorded[day], n) for day, n in zip(chosen.values(), lengths, strict=True)]
    minutes = pd.date_range(midnight(first), periods=sum(lengths), freq="min", name="time")
    return pd.Series(np.concatenate(days), minutes.as_unit("us"), name="frequency")


def _resize_day(hz: np.ndarray, minutes: int) -> np.ndarray:
    """Return one day's frequency readings, lengthened or shortened by an hour to `minutes`.

    This fits a 24-hour recording to a day of 23 or 25 hours, by skipping or repeating the hour from
    02:00 as the clocks do. Readings that already have the right length are returned as they are.
    """
    if minutes == len(hz):
        return hz
    return np.concatenate([hz[:120], hz[180:]] if minutes < len(hz) else [hz[:180], hz[120:]])


def _season_gap(day: date, other: date) -> int:
    """Return how many whole weeks apart two days are in the time of year, whatever their years."""
    days = (day - other).days % 365.25
    return round(min(days, 365.25 - days) / 7)
