"""Hours that are counted through the day, where a clock time would be expected."""

from datetime import tzinfo

import pandas as pd

from bessmm.data.importer.headers import Layout
from bessmm.data.importer.local_time import HOUR
from bessmm.data.importer.sheets import Sheet, quote_cell

DAY = pd.Timedelta(days=1)


def shift_to_period_starts(sheet: Sheet, layout: Layout, rows: pd.DataFrame) -> pd.DataFrame:
    """Move `clock` to the start of each row, if its day runs from 1 to 24 or up to 24:00.

    Adds `day`, the date as written.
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
    """Give clock times to a day of 23 or 25 hours whose rows are labelled 0 to 22, or 0 to 24."""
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
