"""Read and apply outages, which are the times at which a battery is out of service.

A user gives them in `Settings.unavailable` or with `--unavailable`, and nothing is bid or delivered
in a period that overlaps one. An outage is written as the text START/END, in one of three forms:

- `2026-03-10T10:00/2026-03-10T14:00` is one occasion. A date alone means the start of that day.
- `2026-03-10T10:00/14:00` is the same, because an END without a date is on START's date.
- `10:00/14:00` is an outage on every day. It may run over midnight, as in `22:00/02:00`.

Times are Central European (CET or CEST) unless they have an offset from UTC. `Settings` passes each
outage through `normalise_outage`, and the other public functions here expect its result.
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

TIME_OF_DAY = re.compile(r"(?:[01]?\d|2[0-3]):[0-5]\d|24:00")  # such as 9:30, 14:00 or 24:00
DAY_MIN = 24 * 60  # the minutes in a day


def normalise_outage(outage: object) -> str:
    """Return an outage as START/END in a standard form, so that equal outages have equal text.

    `outage` is that text in any accepted form, or a pair (start, end). A daily outage is returned
    as HH:MM/HH:MM, and any other as two full ISO times in Central European time, with their
    offsets. Raise `BessmmError` if the outage cannot be read, or does not end after it starts.
    """
    ends = outage if isinstance(outage, tuple | list) else str(outage).split("/")
    try:
        start, end = (str(part).strip() for part in ends)
        if TIME_OF_DAY.fullmatch(start) and TIME_OF_DAY.fullmatch(end):
            if _minute_of_day(start) % DAY_MIN != _minute_of_day(end):
                return f"{start:0>5}/{end:0>5}"
        elif (first := _parse_time(start)) < (last := _parse_time(end, first)):
            # An END that is only a date leaves that day out, which the user may not expect.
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
    """Return a boolean array that says, for each period, whether any part of it is in an outage.

    The periods begin at `starts` and last `minutes`, which is one number or one for each period.
    """
    result = np.zeros(len(starts), bool)
    for start, end in (outage.split("/") for outage in outages or ()):
        if TIME_OF_DAY.fullmatch(start):
            local = starts.tz_convert(MARKET_TIME)
            since_min = (60 * local.hour + local.minute - _minute_of_day(start)) % DAY_MIN
            length_min = (_minute_of_day(end) - _minute_of_day(start)) % DAY_MIN or DAY_MIN
            # A period overlaps if it starts during the outage, or runs into the next day's.
            result |= (since_min < length_min) | (since_min + minutes > DAY_MIN)
        else:
            ends = starts + pd.to_timedelta(minutes, unit="min")
            result |= (ends > pd.Timestamp(start)) & (starts < pd.Timestamp(end))
    return result


def describe_outage(outage: str) -> str:
    """Return an outage in words for a message, such as "every day from 10:00 to 14:00"."""
    start, end = outage.split("/")
    if TIME_OF_DAY.fullmatch(start):
        return f"every day from {start} to {end}"
    return f"from {pd.Timestamp(start):%Y-%m-%d %H:%M} to {pd.Timestamp(end):%Y-%m-%d %H:%M}"


def _minute_of_day(time_of_day: str) -> int:
    """Return the number of minutes from midnight to a time of day that is written as HH:MM."""
    hour, minute = time_of_day.split(":")
    return 60 * int(hour) + int(minute)


def _parse_time(text: str, same_day: pd.Timestamp | None = None) -> pd.Timestamp:
    """Return the START or the END of an outage as a timestamp in Central European time.

    A time without a date is taken to be on the date of `same_day`, and 24:00 is the end of the day.
    Raise `BessmmError` for a time without an offset that a change of the clocks skips or repeats.
    """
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
