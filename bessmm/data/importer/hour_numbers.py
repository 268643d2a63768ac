"""Turn the hour numbers in an imported table into the times at which the hours start.

Some tables have a date and an hour number in place of a time stamp, such as `2024-03-01;1`. Hour 1
may then start at 00:00 or at 01:00. Others stamp each period with its end, up to 24:00. And on the
day of a clock change, the hours may be counted straight through, as 23 or 25 hours. `reader` calls
the two functions here to settle these cases, before it converts the times to UTC.

`rows` is indexed by the line in the file. Its column `clock` is the time as it was read, and
`offset_min` is the offset from UTC, or NaN if none is written. `past_midnight` marks an hour 24 or
25, which was read as 0 or 1 of the same date. `numbered` says that the hour was a bare number. A
`Sheet` is one table in a file, and its `Layout` says which column holds what.
"""

from datetime import tzinfo

import pandas as pd

from bessmm.data.importer.headers import Layout
from bessmm.data.importer.local_time import HOUR
from bessmm.data.importer.sheets import Sheet, quote_cell

DAY = pd.Timedelta(days=1)


def shift_to_period_starts(sheet: Sheet, layout: Layout, rows: pd.DataFrame) -> pd.DataFrame:
    """Return the rows with `clock` at the start of each period, and `day`, the date as written.

    The times are taken to be ends, and are moved back by one step, if the header or the user says
    so (`layout.first_hour` is 1), or if they run up to 24:00 and none starts the day. A BessmmError
    is raised if hour 1 is ambiguous, or if hours that should count from 1 include a 0.

    Frequency readings are never moved back, and get no column `day`.
    """
    past_midnight = rows["past_midnight"]
    clock = rows["clock"].mask(past_midnight, rows["clock"] + DAY)
    if "frequency" in layout.positions:  # a reading is of an instant, and 24:00 is one
        return rows.assign(clock=clock)
    day = rows["clock"].dt.normalize()
    numbered, name = rows["numbered"].all(), sheet.header[layout.positions["time"]]
    earliest = (clock - day).min()
    has_start = earliest < HOUR if numbered else earliest == pd.Timedelta(0)

    if layout.first_hour == 1 and numbered and has_start:
        raise sheet.error(
            (clock - day).idxmin(),
            f"{quote_cell(name)} has an hour 0, so it does not count from 1. "
            "If it has the start of each hour, say so: bessmm import FILE --column 'HEADER=time'.",
        )
    if layout.first_hour == 1 or (past_midnight.any() and not has_start):
        step = HOUR if numbered else min([HOUR, *clock.drop_duplicates().sort_values().diff()[1:]])
        clock -= step
        sheet.notices.add(
            "all", "stamped with their end, so moved to their start", len(rows), "rows"
        )
    elif numbered and layout.first_hour is None and HOUR <= earliest < 2 * HOUR:
        raise sheet.error(
            (clock - day).idxmin(),
            f"{quote_cell(name)} has neither 0 nor 24, so hour 1 could start at 00:00 or at 01:00. "
            "Say which: bessmm import FILE --column 'HEADER=hour_ending' for 00:00, or "
            "--column 'HEADER=time' for 01:00.",
        )
    return rows.assign(clock=clock, day=day)


def hour_numbers_to_clock(sheet: Sheet, rows: pd.DataFrame, name: str, zone: tzinfo) -> pd.Series:
    """Return the column `clock`, corrected on days that count straight through a clock change.

    Such a day has rows for the hours 0 to 22 in spring, or 0 to 24 in autumn. Those are hours since
    midnight, and are replaced by what a clock in the time zone `zone` showed. `name` is the series,
    for the notice.
    """
    clock, local = rows["clock"], rows["offset_min"].isna()
    days = pd.DatetimeIndex(rows["day"][local].unique())
    starts, ends = (t.tz_localize(zone, "NaT", "NaT") for t in (days, days + DAY))
    hours = (ends - starts) / HOUR
    for n in ((hours == 23) | (hours == 25)).nonzero()[0]:
        elapsed = clock[local & (rows["day"] == days[n])] - days[n]
        if set(elapsed // HOUR) == set(range(int(hours[n]))):
            counted = (starts[n] + elapsed).dt.tz_localize(None)
            clock = clock.mask(clock.index.isin(elapsed.index), counted)
            sheet.notices.add(name, "hours counted straight through a clock change", 1, "days")
    return clock
