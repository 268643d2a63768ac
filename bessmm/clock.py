"""Delivery days. Time is UTC inside; a day is a CET/CEST calendar day of 23 to 25 hours."""

from datetime import date, datetime, timedelta

import pandas as pd

from bessmm.errors import BessmmError

MARKET_TIME = "Europe/Copenhagen"


def as_day(day: date | str) -> date:
    """Accept a date or its ISO text."""
    try:
        parsed = date.fromisoformat(day) if isinstance(day, str) else day
    except ValueError:
        raise BessmmError(f"'{day}' is not a date. Write it as YYYY-MM-DD.") from None
    if not 1990 <= parsed.year <= 2100:
        raise BessmmError(f"{day} is out of range. Give a day from 1990 to 2100.")
    return parsed.date() if isinstance(parsed, datetime) else parsed


def midnight(day: date, days_later: int = 0) -> pd.Timestamp:
    """The UTC instant at which a delivery day starts."""
    return pd.Timestamp(day + timedelta(days_later), tz=MARKET_TIME).tz_convert("UTC")


def hours_of(day: date, days: int = 1) -> pd.DatetimeIndex:
    """The UTC start of every hour in `days` delivery days from `day` on."""
    return pd.date_range(
        midnight(day), midnight(day, days), freq="h", inclusive="left", name="time"
    )


def monday_of(day: date) -> date:
    return day - timedelta(day.weekday())
