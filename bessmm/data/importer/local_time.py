"""Convert the local times in an imported table to UTC, across both changes of the clocks.

When summer time starts, local time skips an hour. When it ends, one hour occurs twice, so a Danish
file may have two rows for 2024-10-27 02:00. Only their order tells which is which. The importer's
readers call `to_utc` for one series at a time, so that each time should otherwise occur once.

`rows` is indexed by the line in the file. Its column `clock` is the time as it was read,
`offset_min` is the offset from UTC in minutes (NaN if none is written), and `value` is the series'
value. Here `zone` is always a time zone, not a bidding zone. A `Sheet` is one table in a file, and
serves to name the line in an error and to collect notices.
"""

import re
from datetime import timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import pandas as pd

from bessmm.data.importer.sheets import Sheet
from bessmm.errors import BessmmError

MINUTE, HOUR = pd.Timedelta(minutes=1), pd.Timedelta(hours=1)


def find_timezone(name: str) -> tzinfo:
    """Return the time zone for a name such as "Europe/Oslo" or an offset such as "UTC+01:00".

    Letter case does not matter. An unknown name raises a BessmmError.
    """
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
    """Return the UTC time of each row of the series `name`, with no time zone attached.

    A row with an offset is converted by it, and the others are taken to be in `zone`. A row that
    only pads the hour skipped in spring gets NaT, and should be dropped. A BessmmError is raised if
    a row needs `zone` and that is None.
    """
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
    """Return how long each row really lasts, given its start `time` in UTC.

    The column `length` is the row's end minus its start by the local clock, which is an hour off if
    the clocks change in between. That is corrected for a row of two hours or more. For a shorter
    row the true length is unclear, and NaT is returned.
    """
    length = rows["length"]
    start, end = (t.dt.tz_localize("UTC").dt.tz_convert(zone) for t in (time, time + length))
    change = end.dt.tz_localize(None) - start.dt.tz_localize(None) - length
    changed = rows["offset_min"].isna() & (change != pd.Timedelta(0))
    return length.mask(changed, (length - change).where(length >= 2 * HOUR))


def _local_to_utc(sheet: Sheet, clock: pd.Series, values: pd.Series, zone: tzinfo) -> pd.Series:
    """Return the local times in `clock` as UTC, with NaT for the hour that is skipped in spring.

    The result has the same index, but is reversed if the file has its newest row first. `values`
    tells padding and repeats from real rows. A real value in the skipped hour raises a BessmmError,
    since the file must then be in another time zone.
    """
    steps = clock.diff()
    if (steps < pd.Timedelta(0)).sum() > (steps > pd.Timedelta(0)).sum():  # newest first
        clock, values = clock[::-1], values[::-1]

    def utc(times: pd.Series, summer: bool) -> pd.Series:
        """Return the times in UTC, taking an ambiguous one as summer time or as winter time."""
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
        # Mimer, the Swedish grid operator's data service, writes the second 02:00 as 02:01.
        marked = (minute == 1) & (minute.groupby(day).transform("max") == 1)
        winter = _is_winter_time(clock[repeated], values[repeated]) | marked
        as_summer.update(as_winter[repeated].mask(marked, as_winter - MINUTE)[winter])
        lone_days = (~winter.groupby(day).any()).sum()
        action = "autumn's repeated hour given once, read as the first"
        sheet.notices.add(str(values.name), action, lone_days)
    return as_summer


def _is_winter_time(clock: pd.Series, values: pd.Series) -> pd.Series:
    """Return, for each row in autumn's repeated hour, whether it is of the second occurrence.

    The rows must be oldest first. A time that is given only once is in winter time if the clock has
    already gone back earlier in that day's rows.
    """
    day = clock.dt.normalize()
    went_back = (clock < clock.groupby(day).cummax()).groupby(day).cummax()
    values = values.fillna(np.inf)
    rows = values.groupby(clock)
    copies = rows.transform("size")
    # A row may also be a mere duplicate. So of the rows with the same time, only the last one and
    # those whose value differs from the first are taken as winter time.
    later = (values != rows.transform("first")) | (rows.cumcount() == copies - 1)
    return later.where(copies > 1, went_back)
