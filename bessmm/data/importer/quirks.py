"""Mend the known faults in particular publishers' exports, which would otherwise be misread.

Energinet is the Danish grid operator, and Mimer is the data service of the Swedish one. Their
prices of FCR, the frequency containment reserves, have zeros for missing data and odd rows around
the changes of the clocks. `reader` applies the publisher's function to each series, before it
converts the times to UTC.

`name` is the series, such as "fcr_n". `rows` is a table of its rows, with the columns `clock` (the
time as it was read) and `value`. A value is dropped by setting it to NaN, and `notices` collects
the counts to tell the user.
"""

import pandas as pd

from bessmm.data.importer.local_time import HOUR, MINUTE
from bessmm.markets import FCR
from bessmm.notices import Notices

SHORTEST_DAY_H = 23  # the day on which summer time starts


def drop_placeholder_zeros(
    zeros: pd.Series, name: str, rows: pd.DataFrame, notices: Notices
) -> pd.DataFrame:
    """Return the rows with `value` set to NaN where the mask `zeros` is true, and count those."""
    notices.add(name, "zeros that mean no data dropped", zeros.sum(), "rows")
    return rows.assign(value=rows["value"].mask(zeros))


def make_consumption_positive(rows: pd.DataFrame, notices: Notices) -> pd.DataFrame:
    """Return the rows of consumption with the sign changed, if no value is above 0.

    eSett, which settles the Nordic imbalances, counts all energy taken from the grid as negative.
    """
    if (rows["value"] > 0).any():
        return rows
    action = "written as negative, so made positive"
    notices.add("consumption", action, (rows["value"] < 0).sum(), "rows")
    return rows.assign(value=rows["value"].abs())


def in_a_day_of_zeros(hourly: pd.Series) -> pd.Series:
    """Return, for each hourly value, whether it is in an unbroken run of 23 or more zeros."""
    zero = hourly == 0
    return zero & (zero.groupby((~zero).cumsum()).transform("sum") >= SHORTEST_DAY_H)


def clean_energinet(name: str, rows: pd.DataFrame, notices: Notices) -> pd.DataFrame:
    """Return Energinet's rows of one series, with two faults mended.

    FCR prices that stay at 0 for a whole day become NaN, and the two hours that one dataset stamps
    wrongly at autumn's clock change get their right times.
    """
    clock = rows["clock"]
    if name in FCR:  # one hour at 0 can be a real price, but a whole day is missing data
        rows = drop_placeholder_zeros(
            in_a_day_of_zeros(rows["value"][clock.sort_values().index]), name, rows, notices
        )
    # At autumn's clock change, the dataset FcrNdDK2 writes 00:00 and 01:00 UTC as 01:00 and 01:01.
    odd = clock[(clock.dt.month == 10) & (clock.dt.hour == 1) & (clock.dt.minute == 1)]
    clock = clock.mask(clock.isin(odd - MINUTE), clock - HOUR).mask(clock.isin(odd), clock - MINUTE)
    return rows.assign(clock=clock)


def clean_mimer(name: str, rows: pd.DataFrame, notices: Notices) -> pd.DataFrame:
    """Return Mimer's rows of one series, with false values at the clock changes set to NaN.

    Until 2019, Mimer gave a price for the hour that is skipped in spring. And one of its reports
    gives both of autumn's repeated hours the sum of their two FCR prices. That is recognised as two
    equal values within 10 % of the sum of the hours before and after.
    """
    clock, values = rows["clock"], rows["value"]
    local = clock.dt.tz_localize("Europe/Stockholm", ambiguous="NaT", nonexistent="NaT")
    spring, autumn = (local.isna() & (clock.dt.month == month) for month in (3, 10))
    ordinary = values.mask(autumn)
    doubled = autumn & (values / (ordinary.ffill() + ordinary.bfill())).between(0.9, 1.1)
    doubled &= (name in FCR) & ((values == values.shift()) | (values == values.shift(-1)))
    notices.add(name, "sums of autumn's repeated hours dropped", doubled.sum(), "rows")
    return rows.assign(value=values.mask(spring | doubled))
