"""Merge files, as they were downloaded, into one prices or frequency table."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from bessmm.data.importer import fine_frequency, resampling
from bessmm.data.importer.headers import header_key, series_names
from bessmm.data.importer.import_options import Hints
from bessmm.data.importer.local_time import HOUR
from bessmm.data.importer.reader import NoValues, Reading, read_file
from bessmm.data.importer.report import ImportReport, announce_findings, make_report
from bessmm.data.importer.sheets import Sheet
from bessmm.errors import BessmmError
from bessmm.notices import Kind, Notices

MAX_YEARS = 30
PRICE_ROUNDING = 0.0051  # two files may give one price to different numbers of decimals


def import_files(
    paths: Iterable[Path | str] | Path | str,
    zone: str | None = None,
    timezone: str | None = None,
    *,
    day_first: bool | None = None,
    decimal: str | None = None,
    columns: Mapping[str, str] | None = None,
    units: Mapping[str, str] | None = None,
    rates: Mapping[str, float] | None = None,
    auction: str = "total",
    step_minutes: int = 60,
) -> tuple[pd.DataFrame, ImportReport]:
    """Read operators' exports, or our own files, into a prices or a frequency table.

    `zone` picks from files with several, and `auction` among FCR's "early", "late" and "total".
    `timezone`, `day_first` and `decimal` ("." or ",") apply where a file does not tell. So does
    `units`, which maps a header to a unit such as "EUR/kWh". `columns` maps a header to what it
    holds: a series such as "fcr_n", or "time", "date", "hour_ending", "minute", "zone" or "skip".
    `rates` gives what one euro buys, as in {"DKK": 7.46}. Prices get a row every `step_minutes`.
    """
    hints = Hints(zone, timezone, day_first, decimal, columns, units, rates, auction)
    notices, step = Notices(), resampling.checked_step(step_minutes)
    files = [Path(file) for file in ([paths] if isinstance(paths, Path | str) else paths)]
    table, sources, stated_zone, _ = read_table(files, hints, notices, step=step)
    announce_findings(table, notices)
    return table, make_report(table, sources, step, zone=stated_zone or hints.zone)


class Imported(NamedTuple):
    table: pd.DataFrame
    sources: dict[str, str]  # a description of each file
    zone: str | None
    quarters: pd.DataFrame | None  # of the prices that are given by the quarter-hour, if any


def read_table(
    paths: list[Path],
    hints: Hints,
    notices: Notices,
    wanted: Iterable[str] | None = None,
    step: pd.Timedelta = HOUR,
) -> Imported:
    """The merged table of the `wanted` series."""
    readings = _read_files(paths, hints)
    files = ", ".join(map(str, paths))
    found = [name for name in series_names() if _sheets_with_series(name, readings)]
    names = [name for name in found if wanted is None or name in wanted]
    if not found:
        raise NoValues(f"{files}: every value is missing. Export a period that has data.")
    if not names:
        option = "--frequency" if "frequency" in found else "--prices"
        raise BessmmError(f"{files} holds only {', '.join(found)}. Give it as {option}.")
    if "frequency" in names and len(names) > 1:
        raise BessmmError(
            f"{files}: prices and frequency make separate tables. Import them one at a time; "
            "leave out a column with --column 'HEADER=skip'."
        )
    zone = _common_zone(readings, hints.zone)
    _check_span(readings)
    notices.extend(note for reading in readings for note in reading.sheet.notices)

    sources = {reading.sheet.name: reading.description for reading in readings}
    if names == ["frequency"]:
        samples = {
            sheet.name: resampling.frequency_samples(sheet.error, rows, notices)
            for sheet, rows in _sheets_with_series("frequency", readings)
        }
        hz = resampling.frequency_by_minute(_merge("frequency", samples, 1e-6), files, notices)
        return Imported(_with_utc_index(hz.to_frame()), sources, zone, None)
    resampled = {name: _resample_prices(readings, name, step, notices) for name in names}
    table = pd.DataFrame({name: pair[0] for name, pair in resampled.items()})
    if table.empty:
        raise NoValues(
            f"{files}: no period is covered in full. Export whole hours, or keep "
            "quarter-hours with bessmm import FILE --step-minutes 15."
        )
    fine = {name: pair[1] for name, pair in resampled.items() if len(pair[1])}
    quarters = _with_utc_index(pd.DataFrame(fine).sort_index()) if fine else None
    return Imported(_with_utc_index(table.sort_index().asfreq(step)), sources, zone, quarters)


def _with_utc_index(table: pd.DataFrame) -> pd.DataFrame:
    return table.set_axis(pd.DatetimeIndex(table.index, tz="UTC", name="time").as_unit("us"))


def _read_files(paths: list[Path], hints: Hints) -> list[Reading]:
    if not paths:
        raise BessmmError("There is nothing to import. Give at least one file.")
    readings = [reading for path in paths for reading in read_file(path, hints)]
    frequency = [r.series["frequency"] for r in readings if "frequency" in r.series]
    if fine_frequency.minutes_overlap(frequency):  # then every reading has to be compared
        readings = [reading for path in paths for reading in read_file(path, hints, False)]
    headers = {header_key(name) for reading in readings for name in reading.sheet.header}
    if unknown := hints.units.keys() - headers:
        name = next(iter(unknown))
        raise BessmmError(f"--unit names '{name}', which is no header of these files. Correct it.")
    return readings


def _sheets_with_series(name: str, readings: list[Reading]) -> list[tuple[Sheet, pd.DataFrame]]:
    return [(r.sheet, r.series[name]) for r in readings if len(r.series.get(name, ()))]


def _resample_prices(
    readings: list[Reading], name: str, step: pd.Timedelta, notices: Notices
) -> tuple[pd.Series, pd.Series]:
    """One series at the step asked for, and the quarter-hours that are given of it."""
    hours, quarters = {}, {}
    for sheet, rows in _sheets_with_series(name, readings):
        rows = resampling.distinct_periods(sheet.error, name, rows, notices)
        hours[sheet.name] = resampling.hourly_means(
            name, rows, notices if step == HOUR else Notices()
        )
        quarters[sheet.name] = resampling.quarter_means(
            name, rows, Notices() if step == HOUR else notices
        )
    hourly = _merge(name, hours, PRICE_ROUNDING)
    fine = _merge(name, quarters, np.inf if step == HOUR else PRICE_ROUNDING)
    if step == HOUR:
        return hourly, fine
    return fine.combine_first(resampling.repeat_by_quarter(hourly)), fine


def _common_zone(readings: list[Reading], wanted: str | None) -> str | None:
    zones = {reading.zone: reading.sheet.name for reading in readings if reading.zone}
    if len(zones) > 1:
        listing = ", ".join(f"{zone} in {file}" for zone, file in zones.items())
        raise BessmmError(f"The files are of several zones: {listing}. Import one zone at a time.")
    suggestions = [reading.suggested_zone for reading in readings if reading.suggested_zone]
    zone = next(iter(zones), wanted) or min(suggestions, key=len, default="")
    for sheet, _, _, hint, _ in readings:
        if hint and not zone.startswith((hint, *hint.split(" or "))):
            sheet.notices.add_sentence(
                f"{sheet.name} is taken for {zone}, but seems to be of {hint}.", Kind.INPUT_DOUBTFUL
            )
        elif hint == "" and zones and not wanted:
            sheet.notices.add_sentence(
                f"{sheet.name} names no zone, so it is taken for {zone} too."
            )
    return next(iter(zones), None)


def _check_span(readings: list[Reading]) -> None:
    times = [(r.sheet, rows["time"]) for r in readings for rows in r.series.values() if len(rows)]
    first = min(time.min() for _, time in times)
    sheet, time = max(times, key=lambda pair: pair[1].max())
    if time.max().year - first.year > MAX_YEARS:
        raise sheet.error(
            time.idxmax(),
            f"the data runs from {first:%Y-%m-%d} to {time.max():%Y-%m-%d}; the limit is "
            f"{MAX_YEARS} years. Correct a mistyped year, or import a shorter period.",
        )


def _merge(name: str, by_file: dict[str, pd.Series], tolerance: float) -> pd.Series:
    """Join one series from several files, which must agree where they overlap."""
    if len(by_file) == 1:
        return next(iter(by_file.values()))
    joined = pd.concat(by_file.values()).sort_index(kind="stable")
    repeat = joined.index.duplicated()
    clash = repeat & (joined.diff().abs() > tolerance).to_numpy()
    if clash.any():
        time = joined.index[clash][0]
        values = [f"{v[time]:g} in {file}" for file, v in by_file.items() if time in v.index]
        raise BessmmError(
            f"Two values of {name} for {time} UTC: {' and '.join(values)}. Check the zone, clock "
            "and unit of each by importing it alone. Then leave out the wrong file, or its column "
            "with --column 'HEADER=skip'."
        )
    return joined[~repeat]
