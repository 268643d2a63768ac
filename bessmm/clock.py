"""Delivery days. Time is UTC inside; a day is a CET/CEST calendar day of 23 to 25 hours."""

from collections.abc import Iterable
from datetime import date, datetime, timedelta
from functools import lru_cache
from numbers import Integral

import numpy as np
import pandas as pd

from bessmm.errors import BessmmError

MARKET_TIME = "Europe/Copenhagen"
DAYS_FROM_NOW = {"yesterday": -1, "today": 0, "tomorrow": 1}


def as_day(day: date | str) -> date:
    """Accept a date, its ISO text, or "tomorrow", "today" or "yesterday" by the market's clock."""
    if (word := str(day).strip().lower()) in DAYS_FROM_NOW:
        return pd.Timestamp.now(MARKET_TIME).date() + timedelta(DAYS_FROM_NOW[word])
    try:
        parsed = day if isinstance(day, date) else date.fromisoformat(word.upper())
    except ValueError:
        raise BessmmError(f"'{day}' is not a date. Write it as YYYY-MM-DD, or tomorrow.") from None
    if not 1990 <= parsed.year <= 2100:
        raise BessmmError(f"{day} is out of range. Give a day from 1990 to 2100.")
    return parsed.date() if isinstance(parsed, datetime) else parsed


@lru_cache(maxsize=1024)
def midnight(day: date, days_later: int = 0) -> pd.Timestamp:
    """The UTC instant at which a delivery day starts."""
    return pd.Timestamp(day + timedelta(days_later), tz=MARKET_TIME).tz_convert("UTC")


def hours_of(day: date, days: int = 1) -> pd.DatetimeIndex:
    """The UTC start of every hour in `days` delivery days from `day` on."""
    return _hours_of(day, days).view()  # a view, so that no caller can rename the cached one


@lru_cache(maxsize=1024)  # a backtest asks for the same past days again and again
def _hours_of(day: date, days: int) -> pd.DatetimeIndex:
    return pd.date_range(
        midnight(day), midnight(day, days), freq="h", inclusive="left", name="time"
    )


@lru_cache(maxsize=1024)
def clock_hours(day: date) -> list[int]:
    """What the clock shows as each hour of a delivery day starts."""
    return hours_of(day).tz_convert(MARKET_TIME).hour.tolist()


def quarters_of(hours: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Return the start of every quarter of these hours, which need not follow each other."""
    offsets = np.tile(np.arange(0, 60, 15), len(hours)).astype("timedelta64[m]")
    return (hours.repeat(4) + offsets).rename("time")


def check_step(step_minutes: int) -> None:
    if step_minutes not in (15, 60):
        raise BessmmError(f"The step cannot be {step_minutes!r} minutes. Give 15 or 60.")


def days_from(first: date, last: date, every: int = 1) -> list[date]:
    return [first + timedelta(n) for n in range(0, (last - first).days + 1, every)]


def monday_of(day: date) -> date:
    return day - timedelta(day.weekday())


def values_on_grid(series: pd.Series, hours: pd.DatetimeIndex, step_min: int) -> np.ndarray:
    """A value for every step of these hours, or NaN. Ten times quicker than `reindex`."""
    times, step = series.index.asi8, np.timedelta64(step_min, "m")
    ticks = step // np.timedelta64(1, series.index.unit)
    start = hours.asi8[0] * np.timedelta64(1, hours.unit) // step * ticks
    values = np.full(len(hours) * 60 // step_min, np.nan)
    inside = slice(*times.searchsorted([start, start + len(values) * ticks]))
    values[(times[inside] - start) // ticks] = series.to_numpy()[inside]
    return values


def as_years(years: int | Iterable[int]) -> tuple[int, ...]:
    """Return one year, or several, as a sorted tuple."""
    listed = list(years) if isinstance(years, Iterable) else [years]
    if not listed or not all(isinstance(y, Integral) and 2000 <= y <= 2100 for y in listed):
        raise BessmmError(f"The years are {years!r}. Give them as in [2019, 2021], or [2023].")
    return tuple(sorted(set(map(int, listed))))
