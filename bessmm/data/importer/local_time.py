"""From clock times to UTC, across both clock changes."""

import re
from datetime import timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import pandas as pd

from bessmm.data.importer.sheets import Sheet
from bessmm.errors import BessmmError

MINUTE, HOUR = pd.Timedelta(minutes=1), pd.Timedelta(hours=1)


def find_timezone(name: str) -> tzinfo:
    """A zone such as Europe/Oslo, in any letter case, or a fixed offset such as UTC+01:00."""
    if match := re.fullmatch(r"(?:UTC|GMT)?([+-])(0?\d|1[0-4])(?::?([0-5]\d))?", name.upper()):
        offset = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
        return timezone(offset if match[1] == "+" else -offset)
    for known in available_timezones():
        if known.lower() == name.lower():
            return ZoneInfo(known)
    raise BessmmError(
        f"{name!r} is not a time zone. Give a name such as UTC, Europe/Copenhagen or "
        "Europe/Helsinki, or a fixed offset such as UTC+01:00."
    )


def to_utc(sheet: Sheet, rows: pd.DataFrame, name: str, zone: tzinfo | None) -> pd.Series:
    """The UTC time, without a marker, of each row of one series; NaT for a row to leave out."""
    time, offset_min = rows["clock"], rows["offset_min"]
    local = offset_min.isna()
    if offset_min.fillna(0).any():
        time = time - offset_min.fillna(0).astype(int) * MINUTE
    if not local.any() or str(zone) == "UTC":
        return time
    if zone is None:
        raise sheet.error(
            local.idxmax(),
            "the time has no time zone, and the header names none. A guess could shift every "
            "row, so look up the publisher's clock, and name it: bessmm import FILE --timezone "
            "CLOCK, where CLOCK is CET, EET or UTC.",
        )
    values = rows["value"][local].rename(name)
    return time.mask(local, _local_to_utc(sheet, time[local], values, zone))


def true_length(time: pd.Series, rows: pd.DataFrame, zone: tzinfo | None) -> pd.Series:
    """A `length` by the local clock is an hour off across a change, or unclear if it is short."""
    length = rows["length"]
    start, end = (t.dt.tz_localize("UTC").dt.tz_convert(zone) for t in (time, time + length))
    change = end.dt.tz_localize(None) - start.dt.tz_localize(None) - length
    changed = rows["offset_min"].isna() & (change != pd.Timedelta(0))
    return length.mask(changed, (length - change).where(length >= 2 * HOUR))


def _local_to_utc(sheet: Sheet, clock: pd.Series, values: pd.Series, zone: tzinfo) -> pd.Series:
    steps = clock.diff()
    if (steps < pd.Timedelta(0)).sum() > (steps > pd.Timedelta(0)).sum():  # newest first
        clock, values = clock[::-1], values[::-1]

    def utc(times: pd.Series, summer: bool) -> pd.Series:
        local = times.dt.tz_localize(zone, np.full(len(times), summer), nonexistent="NaT")
        return local.dt.tz_convert(None)

    as_summer, as_winter = utc(clock, summer=True), utc(clock, summer=False)

    # Tables with 24 rows every day pad the hour that spring skips, with nothing or with a copy.
    skipped = as_summer.isna()
    if skipped.any():
        real = values.mask(skipped)
        padding = values.isna() | (values == real.ffill()) | (values == real.bfill())
        if (stray := skipped & ~padding).any():
            raise sheet.error(
                stray.idxmax(),
                f"{clock[stray.idxmax()]} does not exist in {zone}, where the clocks went forward. "
                "So the file may keep another clock, such as UTC or winter time all year, or "
                "stamp the end of each period. Look that up. Name such a clock with --timezone, "
                "and take it out of the header if that names another.",
            )
        sheet.notices.add(str(values.name), "spring's skipped hour dropped", skipped.sum(), "rows")

    repeated = as_summer < as_winter
    if repeated.any():
        minute, day = clock[repeated].dt.minute, clock[repeated].dt.normalize()
        marked = (minute == 1) & (minute.groupby(day).transform("max") == 1)  # Mimer's second 02:00
        winter = _is_winter_time(clock[repeated], values[repeated]) | marked
        as_summer.update(as_winter[repeated].mask(marked, as_winter - MINUTE)[winter])
        lone_days = (~winter.groupby(day).any()).sum()
        action = "autumn's repeated hour given once, read as the first"
        sheet.notices.add(str(values.name), action, lone_days)
    return as_summer


def _is_winter_time(clock: pd.Series, values: pd.Series) -> pd.Series:
    """Which rows of autumn's repeated hour, oldest first, are in winter time."""
    day = clock.dt.normalize()
    went_back = (clock < clock.groupby(day).cummax()).groupby(day).cummax()
    values = values.fillna(np.inf)
    rows = values.groupby(clock)
    copies = rows.transform("size")
    # Rows may also be repeated outright, so it takes a new value or the last row to mark winter.
    later = (values != rows.transform("first")) | (rows.cumcount() == copies - 1)
    return later.where(copies > 1, went_back)
