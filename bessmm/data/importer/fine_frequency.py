"""Read large files of grid frequency quickly, and average them to the minute while reading.

Fingrid, the Finnish grid operator, publishes ten readings a second, or 27 million rows a month:

    Time,Value
    2024-03-01 00:00:00.100,49.987

The importer's general parser, `rows.parse`, would be slow on these, and all the rows would take
much memory. So `reader` tries two shortcuts from this module, and both fall back on the general
way. `read_plain` parses a block of lines with pandas, and gives up if the block is unusual.
`average_to_minutes` replaces each minute's readings by their mean, but leaves a minute with
anything odd in it for the general checks.

The tables here have a row for each reading, indexed by its line in the file. `clock` is the time
before it is converted to UTC, `offset_min` its offset from UTC in minutes (NaN if none is written),
and `frequency` the reading in Hz. `whole` marks a row that stands for a whole minute. A `Sheet` is
one table in a file, and its `Layout` says which column holds what.
"""

import io
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress

import numpy as np
import pandas as pd

from bessmm.data.importer.headers import Layout
from bessmm.data.importer.resampling import PLAUSIBLE_HZ
from bessmm.data.importer.sheets import Sheet
from bessmm.data.importer.timestamps import RESOLUTION, read_stamps

SECONDS_BYTES = 9  # the most characters that the seconds take, as in 59.999999
MAX_HELD_ROWS = 100_000  # of an unfinished minute, carried over to the next block


def is_plain_frequency(layout: Layout) -> bool:
    """Return whether the only columns to read are a time and a frequency, a date or end aside."""
    return set(layout.positions) - {"date", "end"} == {"time", "frequency"}


def read_plain(sheet: Sheet, layout: Layout, line: int, block: list[str]) -> pd.DataFrame | None:
    """Return the readings in a block of CSV lines, or None if it needs the general parser.

    The table is the one that `rows.parse` would return: the columns of `timestamps.read_stamps`,
    `frequency` in Hz, and `numbered`, which is False. `line` is the number of the block's first
    line.
    """
    time, hz = layout.positions["time"], layout.positions["frequency"]
    mark = "," if sheet.separator != "," and "," in block[0] else "."
    text, types = io.StringIO("".join(block)), {time: object, hz: float}
    # The general reader knows more forms, and words the error if there is one.
    with suppress(ValueError):
        table = pd.read_csv(text, sep=sheet.separator, header=None, decimal=mark, dtype=types)
        if table.shape == (len(block), len(sheet.header)):
            rows = _read_fine_stamps(sheet, table[time].to_numpy().astype(bytes), line)
            return rows.assign(frequency=table[hz].to_numpy(), numbered=False)
    return None


def _read_fine_stamps(sheet: Sheet, texts: np.ndarray, line: int) -> pd.DataFrame:
    """Return the table that `read_stamps` would, for an array of time stamps given as bytes.

    The seconds are read as digits for all rows at once, and overwritten with zeros in `texts`. What
    is left changes only once a minute, so few stamps need the slow parser. The rows are numbered
    from `line`. A ValueError is raised if the stamps do not have valid seconds at one position.
    """
    characters = texts.view(np.uint8).reshape(len(texts), -1)  # a view: edits change texts
    match = re.search(rb":\d\d:", texts[0])
    if not match or (characters[:, [match.start(), match.end() - 1]] != ord(":")).any():
        raise ValueError("the seconds are not in one place")
    tail = characters[:, match.end() : match.end() + SECONDS_BYTES]
    is_digit = tail - np.uint8(ord("0")) < 10
    in_seconds = np.logical_and.accumulate(is_digit | (tail == ord(".")), axis=1)
    seconds = (tail * in_seconds).view(f"S{tail.shape[1]}").ravel().astype(float)
    if seconds.max() >= 60:
        raise ValueError("no seconds")
    tail[in_seconds & is_digit] = ord("0")

    is_new = np.concatenate([[True], texts[1:] != texts[:-1]])
    minutes = read_stamps(sheet, pd.Series(texts[is_new].astype(str), dtype=object))
    rows = minutes.iloc[is_new.cumsum() - 1].set_axis(range(line, line + len(texts)))
    clock = rows["clock"] + (seconds * 1e6).round().astype("timedelta64[us]")
    return rows.assign(clock=clock.dt.round(RESOLUTION))


def average_to_minutes(parts: Iterable[pd.DataFrame]) -> Iterator[pd.DataFrame]:
    """Yield a file's blocks of readings, with each ordinary minute reduced to one row.

    That row has the minute's mean frequency, and True in the added column `whole`. The file's first
    and last minutes keep all their readings, since another file may have the rest of them.
    """
    held, at_start = None, True
    for part in parts:
        rows = part if held is None else pd.concat([held, part])
        minute = rows["clock"].to_numpy().astype("datetime64[m]")
        offset_min = rows["offset_min"].fillna(0).to_numpy()
        is_new = (minute[1:] != minute[:-1]) | (offset_min[1:] != offset_min[:-1])
        run = np.concatenate([[0], is_new.cumsum()])
        done = int(np.searchsorted(run, run[-1]))  # the next part may have more of the last minute
        if len(rows) - done > MAX_HELD_ROWS:
            done = len(rows)
        held = rows.iloc[done:].copy()
        if done:
            yield _collapse_minutes(rows.iloc[:done], run[:done], at_start)
            at_start = False
    if held is not None:
        yield held.assign(whole=False)


def _collapse_minutes(rows: pd.DataFrame, run: np.ndarray, keep_first: bool) -> pd.DataFrame:
    """Return the rows with each ordinary minute replaced by its mean, marked as `whole`.

    `run` numbers each row's minute, from 0. A minute is ordinary if it has several readings, none
    implausible, in order of time. Their stamps must all differ, or else be shared by more than two
    readings on average, in which case each stamp's readings are averaged first. With `keep_first`,
    the first minute is left as it is.
    """
    hz, sizes = rows["frequency"].to_numpy(), np.bincount(run)
    is_first = np.diff(run, prepend=-1) > 0
    step = np.diff(rows["clock"].to_numpy().view(np.int64), prepend=0) * ~is_first
    forward, back = np.bincount(run, step > 0), np.bincount(run, step < 0)
    stamps = forward + back + 1
    shares_stamps = sizes > 2 * stamps  # as 10 Hz stamped to the second
    implausible = np.bincount(run, (hz < PLAUSIBLE_HZ[0]) | (hz > PLAUSIBLE_HZ[1])) > 0
    whole = (sizes > 1) & ~implausible & (forward * back == 0) & ((stamps == sizes) | shares_stamps)
    whole[0] &= not keep_first

    by_stamp, stamp_run = pd.Series(hz), run
    if shares_stamps.any():
        is_stamp = is_first | (step != 0)
        by_stamp, stamp_run = by_stamp.groupby(is_stamp.cumsum()).mean(), run[is_stamp]
    means = by_stamp.groupby(stamp_run).mean().to_numpy()
    kept = is_first | ~whole[run]
    run = run[kept]
    return rows[kept].assign(frequency=np.where(whole[run], means[run], hz[kept]), whole=whole[run])


def minutes_overlap(tables: list[pd.DataFrame]) -> bool:
    """Return whether a minute that was averaged also has other rows in these tables.

    Its mean then lacks some readings, so the files must be read again without averaging. The tables
    have the column `time`, in UTC.
    """
    if not any(table["whole"].any() for table in tables if "whole" in table):
        return False
    rows = pd.concat(tables)
    return rows["time"].dt.floor("min").duplicated(keep=False)[rows["whole"].eq(True)].any()
