"""Dates and times: reading a day, and listing its hours and quarter-hours.

The markets trade by *delivery day*, which is a calendar day in Central European time (CET in
winter, CEST in summer). Such a day has 24 hours, or 23 or 25 when the clocks change. The package
keeps all its timestamps in UTC, and labels each period by its start. The functions here convert
between the two, and are used throughout the package.
"""

import re
from collections.abc import Iterable
from datetime import date, datetime, time, timedelta
from functools import lru_cache
from numbers import Integral

import numpy as np
import pandas as pd

from bessmm.errors import BessmmError
from bessmm.notices import Kind, warn

# The time zone in which the markets count their days: CET in winter, and CEST in summer.
MARKET_TIME = "Europe/Copenhagen"
DAYS_FROM_NOW = {"yesterday": -1, "today": 0, "tomorrow": 1}
TIME_WITH_OFFSET = re.compile(r":\d\d[.\d]*[-+z]")  # as in 23:00z or 00:00:00+01:00


def as_day(day: date | str) -> date:
    """Return a day that a user has given as a `datetime.date`.

    Parameters
    ----------
    day : date or str
        A date, its ISO text such as "2026-02-10", or one of the words "yesterday", "today" and
        "tomorrow". The words go by Central European time. A time with a time zone, or its ISO text,
        stands for the delivery day that it is in, so "2026-02-09T23:00Z" is 10 February. A
        `datetime` without a time zone is taken to be Central European.

    Returns
    -------
    date
        The day.

    Raises
    ------
    BessmmError
        If the text is not a date, or if the year is not from 1990 to 2100.
    """
    if (word := str(day).strip().lower()) in DAYS_FROM_NOW:
        return pd.Timestamp.now(MARKET_TIME).date() + timedelta(DAYS_FROM_NOW[word])
    kind = datetime if TIME_WITH_OFFSET.search(word) else date
    try:
        parsed = day if isinstance(day, date) else kind.fromisoformat(word.upper())
    except ValueError:
        raise BessmmError(f"'{day}' is not a date. Write it as YYYY-MM-DD, or tomorrow.") from None
    if not 1990 <= parsed.year <= 2100:
        raise BessmmError(f"{day} is out of range. Give a day from 1990 to 2100.")
    delivery_day = _delivery_day(parsed)
    # Midnight in Finland is 23:00 on the market's clock, but the user may have meant the date.
    if isinstance(parsed, datetime) and parsed.time() == time.min and parsed.date() != delivery_day:
        warn(
            f"{day} is in the delivery day {delivery_day}, which goes by Central European time. "
            f"For {parsed.date()}, give the date alone.",
            Kind.INPUT_DOUBTFUL,
        )
    return delivery_day


def _delivery_day(day: date) -> date:
    """Return a date as it is, or the date on the Central European clock if it is a time."""
    if isinstance(day, datetime):
        return (pd.Timestamp(day).tz_convert(MARKET_TIME) if day.tzinfo else day).date()
    return day


@lru_cache(maxsize=1024)
def midnight(day: date, days_later: int = 0) -> pd.Timestamp:
    """Return the UTC time at which `day` starts, or the delivery day `days_later` days after it."""
    day = _delivery_day(day) + timedelta(days_later)
    return pd.Timestamp(day, tz=MARKET_TIME).tz_convert("UTC")


def hours_of(day: date, days: int = 1) -> pd.DatetimeIndex:
    """Return the start of every hour in one or more delivery days.

    Parameters
    ----------
    day : date
        The first day, as a calendar day in Central European time.
    days : int, default 1
        The number of consecutive days.

    Returns
    -------
    pandas.DatetimeIndex
        The times in UTC, named "time". A day has 24 of them, or 23 or 25 when the clocks change.
    """
    return _hours_of(day, days).view()  # a view, so that no caller can rename the cached one


@lru_cache(maxsize=1024)  # a backtest asks for the same past days again and again
def _hours_of(day: date, days: int) -> pd.DatetimeIndex:
    """Return the UTC start of every hour in `days` delivery days from `day`, as a shared index."""
    return pd.date_range(
        midnight(day), midnight(day, days), freq="h", inclusive="left", name="time"
    )


@lru_cache(maxsize=1024)
def clock_hours(day: date) -> list[int]:
    """Return the hour on the Central European clock, from 0 to 23, for each hour of a delivery day.

    When the clocks change, 2 is missing from the list or is in it twice.
    """
    return hours_of(day).tz_convert(MARKET_TIME).hour.tolist()


def quarters_of(hours: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Return the start of every quarter-hour in the given hours.

    Parameters
    ----------
    hours : pandas.DatetimeIndex
        The start of each hour. The hours need not be consecutive.

    Returns
    -------
    pandas.DatetimeIndex
        Four times for each hour, in the same time zone, named "time".
    """
    offsets = np.tile(np.arange(0, 60, 15), len(hours)).astype("timedelta64[m]")
    return (hours.repeat(4) + offsets).rename("time")


def check_step(step_minutes: int) -> None:
    """Raise `BessmmError` unless the length of a period is 15 or 60 minutes."""
    if step_minutes not in (15, 60):
        raise BessmmError(f"The step cannot be {step_minutes!r} minutes. Give 15 or 60.")


def days_from(first: date, last: date, every: int = 1) -> list[date]:
    """Return the dates from `first` up to and including `last`, in steps of `every` days."""
    return [first + timedelta(n) for n in range(0, (last - first).days + 1, every)]


def monday_of(day: date) -> date:
    """Return the Monday of the week that `day` is in."""
    return day - timedelta(day.weekday())


def values_on_grid(series: pd.Series, hours: pd.DatetimeIndex, step_min: int) -> np.ndarray:
    """Return a series' values as an array, with one for every `step_min` minutes of these hours.

    A step for which the series has no value is NaN. The hours must be consecutive, and the series
    must be sorted by time and no finer than the step. This is ten times quicker than
    `Series.reindex`.
    """
    times, step = series.index.asi8, np.timedelta64(step_min, "m")
    ticks = step // np.timedelta64(1, series.index.unit)
    start = hours.asi8[0] * np.timedelta64(1, hours.unit) // step * ticks
    values = np.full(len(hours) * 60 // step_min, np.nan)
    inside = slice(*times.searchsorted([start, start + len(values) * ticks]))
    values[(times[inside] - start) // ticks] = series.to_numpy()[inside]
    return values


def as_years(years: int | Iterable[int]) -> tuple[int, ...]:
    """Return one year, or several, as a sorted tuple.

    Parameters
    ----------
    years : int or iterable of int
        Calendar years, such as 2023 or [2019, 2021].

    Returns
    -------
    tuple of int
        The years in ascending order, each of them once.

    Raises
    ------
    BessmmError
        If there is no year, or if one is not a whole number from 2000 to 2100.
    """
    listed = list(years) if isinstance(years, Iterable) else [years]
    if not listed or not all(isinstance(y, Integral) and 2000 <= y <= 2100 for y in listed):
        raise BessmmError(f"The years are {years!r}. Give them as in [2019, 2021], or [2023].")
    return tuple(sorted(set(map(int, listed))))
