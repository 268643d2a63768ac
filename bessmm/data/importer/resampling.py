"""From rows at any step to one price an hour or a quarter-hour, or one frequency a minute."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np
import pandas as pd

from bessmm.clock import check_step
from bessmm.data.importer.local_time import HOUR, MINUTE
from bessmm.errors import BessmmError
from bessmm.notices import Kind, Notices

Fault = Callable[[int, str], BessmmError]  # makes the error for a problem on a line
Table = TypeVar("Table", pd.Series, pd.DataFrame)
QUARTER = 15 * MINUTE
LONGEST_ROW_DAYS = 32
LONGEST_HOLD_MIN = 3
PLAUSIBLE_HZ = (47.0, 53.0)  # the grid would have collapsed outside this range


def checked_step(step_minutes: int) -> pd.Timedelta:
    check_step(step_minutes)
    return step_minutes * MINUTE


def distinct_periods(fault: Fault, name: str, rows: pd.DataFrame, notices: Notices) -> pd.DataFrame:
    """The rows without repeats, each with a `length` of an hour, or a quarter-hour at most."""
    stated = rows.get("length", pd.Series(pd.NaT, rows.index, "timedelta64[us]"))
    if stated.max() > 24 * HOUR * LONGEST_ROW_DAYS:
        cure = "Correct its end, or give each month a row, or skip the ends with --column."
        raise fault(stated.idxmax(), f"the row lasts {stated.max().days:,} days. {cure}")
    rows = rows.assign(time=rows["time"].dt.round("s"), length=stated, stated=stated)
    rows = _drop_repeats(fault, name, rows, ["time", "length"], notices).sort_values("time")
    rows["length"] = rows["length"].fillna(_infer_lengths(rows["time"]))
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
    """Cut each row into hours if it is made of them, and otherwise into quarter-hours."""
    time, length = rows["time"], rows["length"]
    # An hour's row that starts late is a late stamp, unless the row before it ends there.
    follows = time == (time + rows["stated"]).shift()
    in_quarters = time.dt.minute.isin([15, 30, 45]) & (follows | (length > HOUR))
    in_quarters |= length / HOUR % 1 > 0
    pieces = np.ceil(length / HOUR * np.where(in_quarters, 4, 1)).astype(int).to_numpy()
    rows = rows.assign(length=length / pieces).iloc[np.arange(len(rows)).repeat(pieces)]
    return rows.assign(time=rows["time"] + rows.groupby(level=0).cumcount() * rows["length"])


def hourly_means(name: str, rows: pd.DataFrame, notices: Notices) -> pd.Series:
    """Average the periods shorter than an hour. An hour that they cover in part is a gap."""
    hourly = rows[rows["length"] == HOUR].set_index("time")["value"].sort_index()
    means, covered = _weighted_means(rows[rows["length"] < HOUR], HOUR)
    if len(means) == 1 and hourly.empty and not covered.all():  # a gap would leave nothing at all
        notices.add(name, "only a part of one hour is given, and its mean stands for the hour", 1)
        return means.rename(name)
    values = means[covered].combine_first(hourly)
    notices.add(
        name, "shorter rows averaged to the hour", covered.sum(), kind=Kind.QUARTERS_AVERAGED
    )
    notices.add(name, "partly covered, so left as a gap", (~means.index.isin(values.index)).sum())
    return values.rename(name)


def quarter_means(name: str, rows: pd.DataFrame, notices: Notices) -> pd.Series:
    """The quarter-hours that the `distinct_periods` shorter than an hour cover."""
    means, covered = _weighted_means(rows[rows["length"] < HOUR], QUARTER)
    notices.add(name, "partly covered, so left as a gap", (~covered).sum(), "quarter-hours")
    return means[covered].rename(name)


def with_quarters_kept(notices: Notices) -> Notices:
    """The notes of a reading whose quarter-hours are kept beside its hours."""
    kept = Notices(note for note in notices if note.kind != Kind.QUARTERS_AVERAGED)
    if len(kept) < len(notices):
        kept.add_sentence(
            "The prices have rows shorter than an hour. Energy prices are kept by the "
            "quarter-hour, and averaged to the hour where a bid or a reserve needs that.",
            Kind.QUARTERS_KEPT,
        )
    return kept


def repeat_by_quarter(hours: Table) -> Table:
    """Each hour's row, in all four of its quarters."""
    return pd.concat(hours.set_axis(hours.index + n * QUARTER) for n in range(4)).sort_index()


def _weighted_means(parts: pd.DataFrame, step: pd.Timedelta) -> tuple[pd.Series, pd.Series]:
    """For each step that has parts: their mean, and whether they cover it."""
    share, start = parts["length"] / step, parts["time"].dt.floor(step)
    covered = share.groupby(start).sum()
    return ((parts["value"] * share).groupby(start).sum() / covered).round(9), covered > 0.999


def _infer_lengths(time: pd.Series) -> pd.Series:
    """How long each row lasts, in a file that does not say."""
    hour, to_next = time.dt.floor("h"), time.diff().shift(-1)
    short = to_next[(to_next > pd.Timedelta(0)) & (to_next < HOUR)]
    split_hours = pd.DatetimeIndex(hour[time != hour].unique())
    if short.empty or split_hours.empty:
        return pd.Series(HOUR, time.index)
    # A lone row at :00 is an hourly row, unless it is the remnant of an hour among split ones.
    before, after = hour - HOUR, hour + HOUR
    remnant = before.isin(split_hours) & after.isin(split_hours)
    remnant |= before.isin(split_hours) & (hour == hour.max())
    return pd.Series(HOUR, time.index).mask(hour.isin(split_hours) | remnant, short.mode()[0])


def frequency_samples(fault: Fault, rows: pd.DataFrame, notices: Notices) -> pd.Series:
    """The checked readings of one sheet, by time."""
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
    """Average finer readings, and hold coarser ones for their own step but never across a gap."""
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
