"""Habits of particular publishers that would otherwise be misread.

Each takes the rows of one series, with `clock` and `value`, and gives them back mended.
"""

from collections.abc import Callable

import pandas as pd

from bessmm.data.importer.local_time import HOUR, MINUTE
from bessmm.data.importer.publishers import Publisher
from bessmm.data.notes import Notes
from bessmm.markets import FCR, MFRR

SHORTEST_DAY_H = 23
ZEROS_DROPPED = "zeros that mean no data dropped"


def mended(publisher: Publisher, name: str, rows: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    zero = rows["value"] == 0
    if name in publisher.zero_is_missing or (name == "frequency" and not zero.all()):
        notes.add(name, ZEROS_DROPPED, zero.sum(), "rows")
        rows = rows.assign(value=rows["value"].mask(zero))
    for habit in publisher.habits:
        rows = HABITS[habit](name, rows, notes)
    return rows


def days_of_zeros(name: str, rows: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    """At Energinet an hour of FCR at 0 is a price; a whole day is not."""
    if name not in FCR:
        return rows
    zero = rows["value"][rows["clock"].sort_values().index] == 0
    zero &= zero.groupby((~zero).cumsum()).transform("sum") >= SHORTEST_DAY_H
    notes.add(name, ZEROS_DROPPED, zero.sum(), "rows")
    return rows.assign(value=rows["value"].mask(zero))


def autumn_stamps(name: str, rows: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    """FcrNdDK2 stamps the clock-change hours 01:00 and 01:01 UTC, for 00:00 and 01:00."""
    clock = rows["clock"]
    odd = clock[(clock.dt.month == 10) & (clock.dt.hour == 1) & (clock.dt.minute == 1)]
    clock = clock.mask(clock.isin(odd - MINUTE), clock - HOUR).mask(clock.isin(odd), clock - MINUTE)
    return rows.assign(clock=clock)


def clock_faults(name: str, rows: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    """Until 2019 Mimer priced the hour that spring skips; one report sums autumn's two hours."""
    clock, values = rows["clock"], rows["value"]
    local = clock.dt.tz_localize("Europe/Stockholm", ambiguous="NaT", nonexistent="NaT")
    spring, autumn = (local.isna() & (clock.dt.month == month) for month in (3, 10))
    ordinary = values.mask(autumn)
    doubled = autumn & (values / (ordinary.ffill() + ordinary.bfill())).between(0.9, 1.1)
    doubled &= (values == values.shift()) | (values == values.shift(-1))
    doubled &= name not in MFRR
    notes.add(name, "sums of autumn's repeated hours dropped", doubled.sum(), "rows")
    return rows.assign(value=values.mask(spring | doubled))


HABITS: dict[str, Callable[[str, pd.DataFrame, Notes], pd.DataFrame]] = {
    habit.__name__: habit for habit in (days_of_zeros, autumn_stamps, clock_faults)
}
