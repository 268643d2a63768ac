"""The times at which a site is unavailable, written as START/END.

Each end is a date and time, in CET/CEST unless it has an offset. An END that is only a time of day
is on START's date, and two times of day stand for every day.
"""

import re
from collections.abc import Iterable
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bessmm.clock import MARKET_TIME
from bessmm.errors import BessmmError
from bessmm.notices import Kind, warn

TIME_OF_DAY = re.compile(r"(?:[01]?\d|2[0-3]):[0-5]\d|24:00")
DAY_MIN = 24 * 60


def normalise_outage(outage: object) -> str:
    """The outage with its offsets spelt out, so that two ways to write it compare equal."""
    ends = outage if isinstance(outage, tuple | list) else str(outage).split("/")
    try:
        start, end = (str(part).strip() for part in ends)
        if TIME_OF_DAY.fullmatch(start) and TIME_OF_DAY.fullmatch(end):
            if _minute_of_day(start) % DAY_MIN != _minute_of_day(end):
                return f"{start:0>5}/{end:0>5}"
        elif (first := _parse_time(start)) < (last := _parse_time(end, first)):
            if len(end) > 5 and not re.search("[T ]", end):
                warn(
                    f"The unavailable time {start}/{end} ends as {end} begins. To include that "
                    f"day, write {end}T24:00.",
                    Kind.INPUT_DOUBTFUL,
                )
            return f"{first.isoformat()}/{last.isoformat()}"
    except ValueError as error:
        if isinstance(error, BessmmError):
            raise
        raise BessmmError(
            f"The unavailable time '{outage}' is not START/END. Write it like "
            "2026-03-10T10:00/2026-03-10T14:00, or 10:00/14:00 for every day."
        ) from None
    raise BessmmError(
        f"The unavailable time '{outage}' must end after it starts. Give a later END; a date alone "
        "means the start of that day."
    )


def overlaps_outage(
    outages: Iterable[str] | None, starts: pd.DatetimeIndex, minutes: ArrayLike
) -> np.ndarray:
    """For each period of so many minutes, whether any part of it is in an outage."""
    result = np.zeros(len(starts), bool)
    for start, end in (outage.split("/") for outage in outages or ()):
        if TIME_OF_DAY.fullmatch(start):
            local = starts.tz_convert(MARKET_TIME)
            since_min = (60 * local.hour + local.minute - _minute_of_day(start)) % DAY_MIN
            length_min = (_minute_of_day(end) - _minute_of_day(start)) % DAY_MIN or DAY_MIN
            result |= (since_min < length_min) | (since_min + minutes > DAY_MIN)
        else:
            ends = starts + pd.to_timedelta(minutes, unit="min")
            result |= (ends > pd.Timestamp(start)) & (starts < pd.Timestamp(end))
    return result


def describe_outage(outage: str) -> str:
    start, end = outage.split("/")
    if TIME_OF_DAY.fullmatch(start):
        return f"every day from {start} to {end}"
    return f"from {pd.Timestamp(start):%Y-%m-%d %H:%M} to {pd.Timestamp(end):%Y-%m-%d %H:%M}"


def _minute_of_day(time_of_day: str) -> int:
    hour, minute = time_of_day.split(":")
    return 60 * int(hour) + int(minute)


def _parse_time(text: str, same_day: pd.Timestamp | None = None) -> pd.Timestamp:
    if same_day and TIME_OF_DAY.fullmatch(text):
        text = f"{same_day:%Y-%m-%d}T{text:0>5}"
    iso, days_later = re.subn("[T ]24:00", "T00:00", text)
    time = pd.Timestamp(datetime.fromisoformat(iso) + timedelta(days_later))
    if time.tz is None and pd.isna(time := time.tz_localize(MARKET_TIME, "NaT", "NaT")):
        raise BessmmError(
            f"The unavailable time {text} is skipped or repeated as the clocks change. Add its "
            "offset, +01:00 or +02:00."
        )
    return time.tz_convert(MARKET_TIME)
