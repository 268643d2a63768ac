"""Read and apply outages, which are the times at which a battery is out of service.

A user gives them in `Settings.unavailable` or with `--unavailable`, and nothing is bid or delivered
in a period that overlaps one. An outage is written as the text START/END, in one of three forms:

- `2026-03-10T10:00/2026-03-10T14:00` is one occasion. A date alone means the start of that day.
- `2026-03-10T10:00/14:00` is the same, because an END without a date is on START's date.
- `10:00/14:00` is an outage on every day. It may run over midnight, as in `22:00/02:00`.

Times are Central European (CET or CEST) unless they have an offset from UTC, such as `+01:00`, `Z`
or `UTC`. A daily outage with an offset does not follow summer time. `Settings` passes each outage
through `normalise_outage`, and the other public functions here expect its result.
"""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import datetime, timedelta, timezone
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bessmm.clock import MARKET_TIME
from bessmm.errors import BessmmError
from bessmm.notices import Kind, warn

# A time without a date, such as 9:30, 24:00, 17:00Z or 18:00+01:00.
TIME_OF_DAY = re.compile(r"(?P<clock>(?:[01]?\d|2[0-3]):[0-5]\d|24:00)(?P<offset>Z|[-+][\d:]+)?")
DAY_MIN = 24 * 60  # the minutes in a day


class Outages(tuple[str, ...]):
    """Outages that are in the standard form already, so a copy of `Settings` need not read them."""


def normalise_outage(outage: object) -> str:
    """Return an outage as START/END in a standard form, so that equal outages have equal text.

    `outage` is that text in any accepted form, or a pair (start, end). A daily outage is returned
    as HH:MM/HH:MM, or in UTC as HH:MMZ/HH:MMZ if it has offsets. Any other is returned as two full
    ISO times in Central European time, with their offsets. Raise `BessmmError` if the outage cannot
    be read, or does not end after it starts.
    """
    ends = outage if isinstance(outage, tuple | list) else str(outage).split("/")
    try:
        start, end = (_with_iso_offset(str(part)) for part in ends)
        if TIME_OF_DAY.fullmatch(start) and TIME_OF_DAY.fullmatch(end):
            if daily := _normalise_daily(start, end):
                return daily
        elif (first := _parse_time(start)).timestamp() < (
            last := _parse_time(end, first)
        ).timestamp():
            # An END that is only a date leaves that day out, which the user may not expect.
            if not re.search("[T :]", end):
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
    daily, first_s, last_s = _split_outages(tuple(outages or ()))
    starts_s = starts.as_unit("s").asi8
    ends_s = starts_s + 60 * np.asarray(minutes)
    # Of the outages that begin before a period ends, some overlap it unless all are over by then.
    result = first_s.searchsorted(ends_s, "left") > last_s.searchsorted(starts_s, "right")
    for start, end in daily:
        local = starts.tz_convert("UTC" if start.endswith("Z") else MARKET_TIME)
        since_min = (60 * local.hour + local.minute - _minute_of_day(start)) % DAY_MIN
        length_min = (_minute_of_day(end) - _minute_of_day(start)) % DAY_MIN or DAY_MIN
        # A period overlaps if it starts during the outage, or runs into the next day's.
        result |= (since_min < length_min) | (since_min + minutes > DAY_MIN)
    return result


@lru_cache(maxsize=8)  # every day of a backtest asks about the same outages, many times
def _split_outages(outages: tuple[str, ...]) -> tuple[list[list[str]], np.ndarray, np.ndarray]:
    """Return the daily outages as [start, end], and the starts and the ends of all the others.

    Those starts and ends are in seconds since 1970, and each of the two arrays is sorted by itself.
    """
    pairs = [outage.split("/") for outage in outages]
    dated = [pair for pair in pairs if not TIME_OF_DAY.fullmatch(pair[0])]
    first_s, last_s = (
        np.sort([datetime.fromisoformat(pair[side]).timestamp() for pair in dated])
        for side in (0, 1)
    )
    return [pair for pair in pairs if TIME_OF_DAY.fullmatch(pair[0])], first_s, last_s


def describe_outage(outage: str) -> str:
    """Return an outage in words and in CET/CEST, such as "every day from 10:00 to 14:00"."""
    start, end = outage.split("/")
    if not TIME_OF_DAY.fullmatch(start):
        return f"from {start[:16]} to {end[:16]}".replace("T", " ")
    if not start.endswith("Z"):
        return f"every day from {start} to {end}"
    winter, summer = (
        " to ".join(_format_minute(_minute_of_day(time) + ahead_min) for time in (start, end))
        for ahead_min in (60, 120)
    )
    return f"every day from {winter} in winter and from {summer} in summer"


def _with_iso_offset(text: str) -> str:
    """Return a time's text with an offset such as " UTC" or " UTC+01:00" as "Z" or "+01:00"."""
    return re.sub(r"(?i) *(?:UTC|GMT|Z)([-+].*)?$", lambda match: match[1] or "Z", text.strip())


def _normalise_daily(start: str, end: str) -> str:
    """Return the standard form of an outage between two times of day, or "" if they are the same.

    Raise `BessmmError` if only one of them has an offset from UTC.
    """
    has_offset = {bool(re.search("[-+Z]", time)) for time in (start, end)}
    if has_offset == {True, False}:
        raise BessmmError(
            f"The unavailable time {start}/{end} has an offset from UTC at one end only. Add it to "
            "both, as in 17:00Z/18:00Z."
        )
    first_min, last_min = _minute_of_day(start), _minute_of_day(end)
    if has_offset == {False}:
        return f"{start:0>5}/{end:0>5}" if first_min % DAY_MIN != last_min else ""
    if last_min - first_min == DAY_MIN:
        return "00:00/24:00"
    first, last = _format_minute(first_min), _format_minute(last_min)
    return f"{first}Z/{last}Z" if first != last else ""


def _minute_of_day(time_of_day: str) -> int:
    """Return the minutes from midnight to a time of day, counted in UTC if it has an offset."""
    hour, minute, offset = re.split(r":(\d\d)", time_of_day, maxsplit=1)
    ahead = _parse_offset(offset).utcoffset(None)
    return 60 * int(hour) + int(minute) - ahead // timedelta(minutes=1)


def _format_minute(minute: int) -> str:
    """Return the time on the clock, as HH:MM, that is this many minutes after a midnight."""
    return f"{minute // 60 % 24:02}:{minute % 60:02}"


def _parse_time(text: str, same_day: datetime | None = None) -> datetime:
    """Return the START or the END of an outage as a time with a time zone.

    The zone is Central European, unless the time would then fall outside the years 1 to 9999. A
    time without a date is taken to be on the date of `same_day`, and 24:00 is the end of the day.
    Raise `BessmmError` for a time without an offset that a change of the clocks skips or repeats.
    """
    if same_day and (match := TIME_OF_DAY.fullmatch(text)):
        if match["offset"]:  # the date is the one on the clock that this time is given by
            same_day = same_day.astimezone(_parse_offset(match["offset"]))
        text = f"{same_day.date()}T{match['clock']:0>5}{match['offset'] or ''}"
    iso, days_later = re.subn("[T ]24:00", "T00:00", text)
    time = datetime.fromisoformat(iso)
    try:
        time += timedelta(days_later)
    except OverflowError:  # no day follows 9999-12-31
        time = time.replace(hour=23, minute=59)
    if time.tzinfo is None:
        time = time.replace(tzinfo=ZoneInfo(MARKET_TIME))
        if time.utcoffset() != time.replace(fold=1).utcoffset():
            raise BessmmError(
                f"The unavailable time {text} is skipped or repeated as the clocks change. Add its "
                "offset, +01:00 or +02:00."
            )
    with suppress(OverflowError):
        time = time.astimezone(ZoneInfo(MARKET_TIME))
    return time


def _parse_offset(text: str) -> timezone:
    """Return the time zone that an ISO offset from UTC stands for, such as "+01:00". "" is UTC."""
    return timezone(datetime.fromisoformat(f"2000-01-01T00:00{text}").utcoffset() or timedelta())
