"""Resample imported rows to one price an hour or a quarter-hour, or one frequency a minute.

A file may give a price for five minutes or for a month, and may repeat a row or change its step
halfway. `importing` (for files) and `dataframes` (for tables built in Python) therefore pass each
series through this module. Prices go through `distinct_periods`, and then `hourly_means` or
`quarter_means`, and a grid connection's limits through `quarter_minima` instead. The grid frequency
goes through `frequency_samples` and `frequency_by_minute`.

`rows` holds one series, whose `name` is for example "spot". It is indexed by the line in the file,
and has the columns `time` (the start, in UTC but with no time zone attached) and `value`. It may
also have `length` (how long the row lasts, if the file says), `of_energy` (the value is MWh in that
period, and not yet MW) and `whole` (the value is the mean frequency of a whole minute).

`fault` makes the error for a problem on a given line. `notices` collects what was changed, to tell
the user later, so passing a new `Notices()` keeps a step silent.
"""

from collections.abc import Callable
from typing import TypeVar

import numpy as np
import pandas as pd

from bessmm.clock import check_step
from bessmm.data.importer.local_time import HOUR, MINUTE
from bessmm.errors import BessmmError
from bessmm.markets import activation_columns
from bessmm.notices import Kind, Notices

Fault = Callable[[int, str], BessmmError]  # makes the error for a problem on a line
Table = TypeVar("Table", pd.Series, pd.DataFrame)
QUARTER = 15 * MINUTE
LONGEST_ROW_DAYS = 32
LONGEST_HOLD_MIN = 3  # the most minutes that one frequency reading may stand for
PLAUSIBLE_HZ = (47.0, 53.0)  # the grid would have collapsed outside this range


def checked_step(step_minutes: int) -> pd.Timedelta:
    """Return a step of 15 or 60 minutes as a Timedelta, and raise a BessmmError for any other."""
    check_step(step_minutes)
    return step_minutes * MINUTE


def distinct_periods(fault: Fault, name: str, rows: pd.DataFrame, notices: Notices) -> pd.DataFrame:
    """Return a series' rows as periods that last either an hour, or a quarter-hour at most.

    The result has `time`, `value` and `length`, and a new index. Repeats are dropped, long rows are
    cut up, MWh are turned into MW, and an hourly row that is stamped a little off is moved to the
    nearest hour. If two rows cover the same period, the one that was stated to be shorter is kept.

    An error is raised if one period has two values, if a row lasts over 32 days, or if most hourly
    rows do not start on the hour.
    """
    stated = rows.get("length", pd.Series(pd.NaT, rows.index, "timedelta64[us]"))
    if stated.max() > 24 * HOUR * LONGEST_ROW_DAYS:
        cure = "Correct its end, or give each month a row, or skip the ends with --column."
        raise fault(stated.idxmax(), f"the row lasts {stated.max().days:,} days. {cure}")
    rows = rows.assign(time=rows["time"].dt.round("s"), length=stated, stated=stated)
    rows = _drop_repeats(fault, name, rows, ["time", "length"], notices).sort_values("time")
    lengths = _infer_lengths(rows["time"])
    # A series on activation has no row where nothing was activated. If it is by the quarter-hour,
    # a lone row at :00 must therefore not be taken to last an hour.
    if name in activation_columns() and rows["time"].dt.minute.any():
        lengths = lengths.clip(upper=QUARTER)
    rows["length"] = rows["length"].fillna(lengths)
    if "of_energy" in rows:
        needs_scaling = rows["of_energy"] & (rows["length"] != HOUR)
        rows["value"] = rows["value"].mask(needs_scaling, rows["value"] * (HOUR / rows["length"]))
        notices.add(name, "MWh of a row turned into MW", needs_scaling.sum(), "rows")
    notices.add(name, "longer than an hour, so held to the end", stated.gt(HOUR).sum(), "rows")
    rows = _drop_repeats(fault, name, _split_rows(rows), ["time", "length", "stated"], Notices())
    rows = rows.sort_values("stated", kind="stable").drop_duplicates(["time", "length"])

    hourly, parts = rows[rows["length"] == HOUR], rows[rows["length"] < HOUR]
    hourly = hourly.assign(off=(hourly["time"] - hourly["time"].dt.round("h")).abs())
    if (is_off := hourly["off"] > pd.Timedelta(0)).mean() > 0.5:
        problem = "the rows do not start on the hour. Check the times and their time zone."
        raise fault(is_off.idxmax(), problem)
    notices.add(name, "moved to the nearest hour", is_off.sum(), "rows")
    hourly = hourly.assign(time=hourly["time"].dt.round("h")).sort_values("off", kind="stable")
    return pd.concat([hourly.drop_duplicates("time"), parts], ignore_index=True)


def _split_rows(rows: pd.DataFrame) -> pd.DataFrame:
    """Return the rows cut into hours if they are made of whole hours, and else into quarter-hours.

    Each piece keeps its row's value and index. A row of a quarter-hour or less is not cut.
    """
    time, length = rows["time"], rows["length"]
    # An hour's row at :15, :30 or :45 is taken as stamped late, unless the row before ends there.
    follows = time == (time + rows["stated"]).shift()
    in_quarters = time.dt.minute.isin([15, 30, 45]) & (follows | (length > HOUR))
    in_quarters |= length / HOUR % 1 > 0
    pieces = np.ceil(length / HOUR * np.where(in_quarters, 4, 1)).astype(int).to_numpy()
    rows = rows.assign(length=length / pieces).iloc[np.arange(len(rows)).repeat(pieces)]
    return rows.assign(time=rows["time"] + rows.groupby(level=0).cumcount() * rows["length"])


def hourly_means(
    name: str, rows: pd.DataFrame, notices: Notices, keep_lone_part: bool = True
) -> pd.Series:
    """Return a series' value for each hour, indexed by time, from the rows of `distinct_periods`.

    Periods shorter than an hour are averaged, weighted by their length, and take priority over an
    hourly row. An hour that they cover only in part is left out, unless it has an hourly row too.
    With `keep_lone_part`, it is also kept if it is all that there is of the series, or if the
    series is on the activation of a reserve, in which a gap only means that nothing was activated.
    """
    hourly = rows[rows["length"] == HOUR].set_index("time")["value"].sort_index()
    means, covered = _weighted_means(rows[rows["length"] < HOUR], HOUR)
    covered |= keep_lone_part and name in activation_columns()
    if keep_lone_part and len(means) == 1 and hourly.empty and not covered.all():
        notices.add(name, "only a part of one hour is given, and its mean stands for the hour", 1)
        return means.rename(name)
    values = means[covered].combine_first(hourly)
    notices.add(
        name, "shorter rows averaged to the hour", covered.sum(), kind=Kind.QUARTERS_AVERAGED
    )
    notices.add(name, "partly covered, so left as a gap", (~means.index.isin(values.index)).sum())
    return values.rename(name)


def quarter_means(name: str, rows: pd.DataFrame, notices: Notices) -> pd.Series:
    """Return the mean of each quarter-hour that rows shorter than an hour cover in full.

    The result is indexed by time. `rows` comes from `distinct_periods`, and its hourly rows are not
    used.
    """
    means, covered = _weighted_means(rows[rows["length"] < HOUR], QUARTER)
    notices.add(name, "partly covered, so left as a gap", (~covered).sum(), "quarter-hours")
    return means[covered].rename(name)


def quarter_minima(rows: pd.DataFrame) -> pd.Series:
    """Return the lowest value that holds in any part of each quarter-hour, indexed by time.

    `rows` comes from `distinct_periods`. A quarter-hour with only infinite values is left out.
    """
    is_hourly, values = rows["length"] == HOUR, rows.set_index("time")["value"]
    hourly = repeat_by_quarter(values[is_hourly.to_numpy()])
    # A short row may begin in one quarter-hour and end in the next.
    at_ends = values.set_axis(rows["time"] + rows["length"] - pd.Timedelta(seconds=1))
    values = pd.concat([values, hourly, at_ends])
    lowest = values.groupby(values.index.floor(QUARTER)).min()
    return lowest[lowest < np.inf]


def with_quarters_kept(notices: Notices) -> Notices:
    """Return a copy of the notices, for a caller that keeps the quarter-hour prices as well.

    Any notice that says they were averaged to the hour is replaced by one that says they are kept.
    """
    kept = Notices(note for note in notices if note.kind != Kind.QUARTERS_AVERAGED)
    if len(kept) < len(notices):
        kept.add_sentence(
            "The prices have rows shorter than an hour. Energy prices are kept by the "
            "quarter-hour, and averaged to the hour where a bid or a reserve needs that.",
            Kind.QUARTERS_KEPT,
        )
    return kept


def repeat_by_quarter(hours: Table) -> Table:
    """Return an hourly Series or DataFrame with each row repeated for its four quarter-hours."""
    return pd.concat(hours.set_axis(hours.index + n * QUARTER) for n in range(4)).sort_index()


def _weighted_means(parts: pd.DataFrame, step: pd.Timedelta) -> tuple[pd.Series, pd.Series]:
    """Return (mean value, whether it is fully covered) for each `step` in which some rows start.

    Both are Series indexed by the start of the step. The mean is weighted by the rows' lengths.
    """
    share, start = parts["length"] / step, parts["time"].dt.floor(step)
    covered = share.groupby(start).sum()
    return ((parts["value"] * share).groupby(start).sum() / covered).round(9), covered > 0.999


def _infer_lengths(time: pd.Series) -> pd.Series:
    """Return how long each row lasts, judged from the sorted start times alone.

    A row lasts an hour, unless its hour is split into several rows. It then lasts the commonest of
    the steps that are shorter than an hour.
    """
    hour, to_next = time.dt.floor("h"), time.diff().shift(-1)
    short = to_next[(to_next > pd.Timedelta(0)) & (to_next < HOUR)]
    split_hours = pd.DatetimeIndex(hour[time != hour].unique())
    if short.empty or split_hours.empty:
        return pd.Series(HOUR, time.index)
    # A lone row at :00 lasts an hour, unless the hours around it are split. It is then more likely
    # to be all that remains of a split hour.
    before, after = hour - HOUR, hour + HOUR
    remnant = before.isin(split_hours) & after.isin(split_hours)
    remnant |= before.isin(split_hours) & (hour == hour.max())
    return pd.Series(HOUR, time.index).mask(hour.isin(split_hours) | remnant, short.mode()[0])


def frequency_samples(fault: Fault, rows: pd.DataFrame, notices: Notices) -> pd.Series:
    """Return one table's frequency readings in Hz, as a Series sorted by time without repeats.

    If most time stamps have more than two readings, each stamp's readings are averaged. Otherwise
    two different readings for one time raise an error. So does a reading outside 47 to 53 Hz.
    """
    implausible = ~rows["value"].between(*PLAUSIBLE_HZ)
    if implausible.any():
        raise fault(
            implausible.idxmax(),
            f"{rows['value'][implausible.idxmax()]:g} is not a Nordic grid frequency, which "
            "stays near 50 Hz. Give the frequency in Hz, not its deviation; leave a faulty "
            "reading empty.",
        )
    time = rows["time"].to_numpy()
    if not ((time[1:] > time[:-1]).all() or (time[1:] < time[:-1]).all()):
        readings = rows[~rows["whole"]] if "whole" in rows else rows
        if readings.groupby("time").size().median() > 2:  # as 10 Hz stamped to the second
            notices.add_sentence("Frequency readings that share a stamp are averaged.")
            return rows.groupby("time")["value"].mean()
        rows = _drop_repeats(fault, "frequency", rows, ["time"], notices)
    return rows.set_index("time")["value"].sort_index()


def frequency_by_minute(samples: pd.Series, files: str, notices: Notices) -> pd.Series:
    """Return the frequency in Hz for each minute, from readings indexed by time.

    Finer readings are averaged. A coarser one is held for the step between the readings around it,
    but never across a gap, and a minute in a gap has no row. If the usual step is over three
    minutes, a BessmmError is raised, in which `files` names the source.
    """
    means = samples.resample("min").mean().dropna().round(9)
    if len(means) < len(samples):
        notices.add("frequency", "finer readings averaged to the minute", len(means), "minutes")
    to_next = pd.Series(np.diff(means.index) / MINUTE)
    if to_next.median() > LONGEST_HOLD_MIN:
        raise BessmmError(
            f"{files}: the frequency has a row every {to_next.median():g} minutes. "
            f"Export it with a step of {LONGEST_HOLD_MIN} minutes or finer."
        )
    # The step is judged from the rows around, as it may change within a file.
    regular = to_next.where(to_next <= LONGEST_HOLD_MIN).reindex(range(len(means)))
    step = regular.rolling(21, center=True, min_periods=1).quantile(0.6, "nearest").fillna(1)
    pieces = [means]
    pieces += [means[step.to_numpy() > n].shift(n, "min") for n in range(1, LONGEST_HOLD_MIN)]
    # Rows at :01, :04, ... :58 cover their hour from :00, and no part of the next.
    for shift in range(1, LONGEST_HOLD_MIN):
        opens_hour = (means.index.minute < step) & (means.index.minute >= shift)
        pieces.append(means[opens_hour.to_numpy()].shift(-shift, "min"))
    held = pd.concat(pieces)
    held = held[~held.index.duplicated() & held.index.floor("h").isin(means.index.floor("h"))]
    notices.add("frequency", "held from a coarser reading", len(held) - len(means), "minutes")
    return held.sort_index().rename("frequency")


def _drop_repeats(
    fault: Fault, name: str, rows: pd.DataFrame, period: list[str], notices: Notices
) -> pd.DataFrame:
    """Return the rows without those that repeat both an earlier row's period and its value.

    `period` lists the columns that identify a period. Two different values for one raise an error.
    """
    distinct = rows.drop_duplicates([*period, "value"])
    notices.add(name, "identical repeats dropped", len(rows) - len(distinct), "rows")
    if (clash := distinct.duplicated(period)).any():
        this = distinct[clash].iloc[0]
        other = distinct[distinct["time"] == this["time"]].iloc[0]
        raise fault(
            this.name,
            f"two values of {name} for {this['time']} UTC: {this['value']:g} here and "
            f"{other['value']:g} on line {other.name}. If the clocks went back then, give "
            "the file's local time zone with --timezone. If another column tells the rows apart, "
            "name it, as in --column 'HEADER=zone'. Only otherwise is one of the rows wrong.",
        )
    return distinct
