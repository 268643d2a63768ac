"""Habits of particular publishers that would otherwise be misread.

Each takes the rows of one series, with `clock` and `value`, and gives them back mended.
"""

import pandas as pd

from bessmm.data.importer.local_time import HOUR, MINUTE
from bessmm.markets import FCR
from bessmm.notices import Notices

SHORTEST_DAY_H = 23


def drop_placeholder_zeros(
    zeros: pd.Series, name: str, rows: pd.DataFrame, notices: Notices
) -> pd.DataFrame:
    notices.add(name, "zeros that mean no data dropped", zeros.sum(), "rows")
    return rows.assign(value=rows["value"].mask(zeros))


def in_a_day_of_zeros(hourly: pd.Series) -> pd.Series:
    zero = hourly == 0
    return zero & (zero.groupby((~zero).cumsum()).transform("sum") >= SHORTEST_DAY_H)


def clean_energinet(name: str, rows: pd.DataFrame, notices: Notices) -> pd.DataFrame:
    clock = rows["clock"]
    if name in FCR:  # an hour at 0 is a price; a whole day is not
        rows = drop_placeholder_zeros(
            in_a_day_of_zeros(rows["value"][clock.sort_values().index]), name, rows, notices
        )
    # FcrNdDK2 stamps autumn's clock-change hours 01:00 and 01:01 UTC, for 00:00 and 01:00.
    odd = clock[(clock.dt.month == 10) & (clock.dt.hour == 1) & (clock.dt.minute == 1)]
    clock = clock.mask(clock.isin(odd - MINUTE), clock - HOUR).mask(clock.isin(odd), clock - MINUTE)
    return rows.assign(clock=clock)


def clean_mimer(name: str, rows: pd.DataFrame, notices: Notices) -> pd.DataFrame:
    """Until 2019 Mimer priced the hour that spring skips; one report sums autumn's two hours."""
    clock, values = rows["clock"], rows["value"]
    local = clock.dt.tz_localize("Europe/Stockholm", ambiguous="NaT", nonexistent="NaT")
    spring, autumn = (local.isna() & (clock.dt.month == month) for month in (3, 10))
    ordinary = values.mask(autumn)
    doubled = autumn & (values / (ordinary.ffill() + ordinary.bfill())).between(0.9, 1.1)
    doubled &= (name in FCR) & ((values == values.shift()) | (values == values.shift(-1)))
    notices.add(name, "sums of autumn's repeated hours dropped", doubled.sum(), "rows")
    return rows.assign(value=values.mask(spring | doubled))
