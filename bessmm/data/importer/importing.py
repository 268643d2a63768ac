"""Import downloaded files, and merge them into one table of prices or of grid frequency.

This is the importer's entry point. `import_files` is public, and is what `bessmm import` runs.
`read_table` does the same work without a report, for `load`, `fetch` and the study data.

`reader` reads each table in each file (a `Sheet`) into a `Reading`, which holds the rows of each
series in UTC and in standard units. A series is one column of the result, such as `spot`, `fcr_n`
or `frequency`. This module checks that the readings are of one bidding zone, resamples them to a
regular step, and merges them. `Hints` holds the user's options, and `Notices` collects what was
changed on the way, to tell the user at the end.
"""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from bessmm.data.importer import fine_frequency, resampling
from bessmm.data.importer.file_runs import read_files
from bessmm.data.importer.headers import header_key, series_names
from bessmm.data.importer.import_options import Hints
from bessmm.data.importer.local_time import HOUR
from bessmm.data.importer.price_limits import check_price_limits
from bessmm.data.importer.reader import NoValues, Reading
from bessmm.data.importer.report import ImportReport, announce_findings, make_report
from bessmm.data.importer.sheets import Sheet
from bessmm.errors import BessmmError
from bessmm.notices import Kind, Notices
from bessmm.settings import LIMITS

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
    r"""Read exported files of prices or of grid frequency into one table.

    The files may come from a grid operator, from a power exchange or from bessmm itself. Their
    layout, time zone and units are found from their content. Where a wrong guess would spoil the
    data, an error says which option is needed. `timezone`, `day_first`, `decimal` and `units` apply
    only where a file does not give the answer itself, so files of different kinds can be merged in
    one call. Prices and frequency must be imported separately.

    Parameters
    ----------
    paths : Path or str, or an iterable of them
        The CSV, Excel or JSON files, which may be packed with zip, gzip, bzip2 or xz.
    zone : str, default None
        The bidding zone to read, such as "DK2". It is needed if a file holds several.
    timezone : str, default None
        The time zone of times that have no offset from UTC. Give a name such as
        "Europe/Copenhagen", or a fixed offset such as "UTC+01:00".
    day_first : bool, default None
        Whether 01/02/2024 is 1 February (True) or 2 January (False).
    decimal : str, default None
        The decimal mark, "." or ",", for files in which a number such as 1,234 is ambiguous.
    columns : mapping of str to str, default None
        What the column with each header holds, as in `{"Pris": "spot"}`. Give the name of a series,
        or "time", "date", "hour_ending" (for hours numbered from 1), "minute", "zone" or "skip".
    units : mapping of str to str, default None
        The unit of the column with each header, as in `{"Pris": "EUR/kWh"}`.
    rates : mapping of str to float, default None
        How much of each currency one euro buys, as in `{"DKK": 7.46}`. One rate is used for the
        whole period.
    auction : str, default "total"
        Which FCR prices to read: those of the "early" or the "late" auction, or the "total", which
        is their mean weighted by volume.
    step_minutes : int, default 60
        The length of a row of prices in minutes, 60 or 15. Shorter periods are averaged, and longer
        ones are repeated. A grid connection's limit is never averaged, but gets its lowest value.
        The frequency always gets one row a minute.

    Returns
    -------
    table : pandas.DataFrame
        Indexed by `time`, the start of each period in UTC. A table of prices has a column for each
        series that was found, with NaN in its gaps. Energy prices are in EUR/MWh, reserve prices in
        EUR per MW and hour, and consumption, volumes and limits in MW. A table of frequency has the
        one column `frequency`, in Hz, and no row for a minute that is missing.
    report : ImportReport
        How each file was understood, the range of each series, and the gaps. Print it for a
        summary.

    Raises
    ------
    BessmmError
        If a file cannot be read, holds no values, is ambiguous or has an impossible price, if the
        files contradict each other, or if an option is invalid. The message gives the remedy.

    Examples
    --------
    An export from Energinet, with prices in Danish kroner and decimal commas:

    >>> from pathlib import Path
    >>> import bessmm
    >>> lines = [
    ...     "HourUTC;PriceArea;SpotPriceDKK",
    ...     "2024-03-01 00:00;DK2;447,60",
    ...     "2024-03-01 01:00;DK2;410,30",
    ... ]
    >>> _ = Path("Elspotprices.csv").write_text("\n".join(lines))
    >>> prices, report = bessmm.import_files("Elspotprices.csv", rates={"DKK": 7.46})
    >>> prices
                               spot
    time
    2024-03-01 00:00:00+00:00  60.0
    2024-03-01 01:00:00+00:00  55.0
    >>> report.zone
    'DK2'
    """
    hints = Hints(zone, timezone, day_first, decimal, columns, units, rates, auction)
    notices, step = Notices(), resampling.checked_step(step_minutes)
    files = [Path(file) for file in ([paths] if isinstance(paths, Path | str) else paths)]
    table, sources, stated_zone, _ = read_table(files, hints, notices, step=step)
    announce_findings(table, notices)
    return table, make_report(table, sources, step, zone=stated_zone or hints.zone)


class Imported(NamedTuple):
    """The result of `read_table`: the merged table, and what is known about its files."""

    table: pd.DataFrame  # indexed by time in UTC, with a column for each series
    sources: dict[str, str]  # for each file or worksheet, how it was understood
    zone: str | None  # the bidding zone, if the files name one
    quarters: pd.DataFrame | None  # the prices that the files give by the quarter-hour, if any


def read_table(
    paths: list[Path],
    hints: Hints,
    notices: Notices,
    wanted: Iterable[str] | None = None,
    step: pd.Timedelta = HOUR,
) -> Imported:
    """Return the files' merged prices or frequency, with their sources and zone, as `Imported`.

    Only the series in `wanted` are kept, or all if it is None. Prices get a row every `step`, and
    the frequency one a minute. `NoValues` is raised if the files hold no usable value, and a
    BessmmError if they hold none of the wanted series, or both prices and frequency.
    """
    readings = _read_files(paths, hints)
    files = ", ".join(map(str, paths))
    found = [name for name in series_names() if _sheets_with_series(name, readings)]
    names = [name for name in found if wanted is None or name in wanted]
    if not found:
        raise NoValues(f"{files}: every value is missing. Export a period that has data.")
    if not names:
        options = {"frequency": "--frequency"} | dict.fromkeys(LIMITS, "--limits")
        option = options.get(found[0], "--prices")
        raise BessmmError(f"{files} holds only {', '.join(found)}. Give it as {option}.")
    if "frequency" in names and len(names) > 1:
        raise BessmmError(
            f"{files}: prices and frequency make separate tables. Import them one at a time; "
            "leave out a column with --column 'HEADER=skip'."
        )
    zone = _common_zone(readings, hints.zone)
    _check_span(readings)
    notices.extend(note for reading in readings for note in reading.sheet.notices)
    if hints.rates and not any(reading.sheet.uses_rate for reading in readings):
        notices.add_sentence(
            "--rate has no effect, as every price was read as euros. If one is in another "
            f"currency, say so: --unit 'HEADER={next(iter(hints.rates))}/MWh'.",
            Kind.NO_EFFECT,
        )

    sources = {
        name: r.description for r in readings for name in r.sheet.joined_names or [r.sheet.name]
    }
    if names == ["frequency"]:
        samples = {
            sheet.name: resampling.frequency_samples(sheet.error, rows, notices)
            for sheet, rows in _sheets_with_series("frequency", readings)
        }
        hz = resampling.frequency_by_minute(_merge("frequency", samples, 1e-6), files, notices)
        return Imported(_with_utc_index(hz.to_frame()), sources, zone, None)
    resampled = {}
    for name in names:
        resample = _resample_limit if name in LIMITS else _resample_prices
        resampled[name] = resample(readings, name, step, notices)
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
    """Return the table with its index marked as UTC, and named "time". No time is shifted."""
    return table.set_axis(pd.DatetimeIndex(table.index, tz="UTC", name="time").as_unit("us"))


def _read_files(paths: list[Path], hints: Hints) -> list[Reading]:
    """Return a `Reading` for each table in the files.

    A BessmmError is raised if there are no files, or if a unit is given for a header that none has.
    """
    if not paths:
        raise BessmmError("There is nothing to import. Give at least one file.")
    readings = list(read_files(paths, hints))
    frequency = [r.series["frequency"] for r in readings if "frequency" in r.series]
    if fine_frequency.minutes_overlap(frequency):  # then read again, without averaging
        readings = list(read_files(paths, hints, condense=False))
    headers = {header_key(name) for reading in readings for name in reading.sheet.header}
    if unknown := hints.units.keys() - headers:
        name = next(iter(unknown))
        raise BessmmError(f"--unit names '{name}', which is no header of these files. Correct it.")
    return readings


def _sheets_with_series(name: str, readings: list[Reading]) -> list[tuple[Sheet, pd.DataFrame]]:
    """Return (sheet, its rows of the series `name`) for each table that has any such rows."""
    return [(r.sheet, r.series[name]) for r in readings if len(r.series.get(name, ()))]


def _resample_prices(
    readings: list[Reading], name: str, step: pd.Timedelta, notices: Notices
) -> tuple[pd.Series, pd.Series]:
    """Return one series, merged from all files, as (values at `step`, quarter-hour values).

    The second part holds only the quarter-hours that the files give in rows shorter than an hour.
    At a step of 15 minutes, the first part fills the others with their hour's value.
    """
    hours, quarters = {}, {}
    for sheet, rows in _sheets_with_series(name, readings):
        check_price_limits(sheet.error, name, rows, notices)
        rows = resampling.distinct_periods(sheet.error, name, rows, notices)
        quarters[sheet.name] = resampling.quarter_means(
            name, rows, Notices() if step == HOUR else notices
        )
        # A part of an hour stands for the whole only if nothing else would be left.
        keep_lone_part = step == HOUR or quarters[sheet.name].empty
        hours[sheet.name] = resampling.hourly_means(
            name, rows, notices if step == HOUR else Notices(), keep_lone_part
        )
    hourly = _merge(name, hours, PRICE_ROUNDING)
    fine = _merge(name, quarters, np.inf if step == HOUR else PRICE_ROUNDING)
    if step == HOUR:
        return hourly, fine
    return fine.combine_first(resampling.repeat_by_quarter(hourly)), fine


def _resample_limit(
    readings: list[Reading], name: str, step: pd.Timedelta, notices: Notices
) -> tuple[pd.Series, pd.Series]:
    """Return a grid connection's limit, merged from all files, as (MW at `step`, MW by quarter).

    Each period gets the lowest limit that holds in any part of it. A negative limit is an error.
    """
    quarters = {}
    for sheet, rows in _sheets_with_series(name, readings):
        if (mw := rows["value"]).min() < 0:
            cure = "Give both directions as 0 or more, or leave the cell empty for no limit."
            raise sheet.error(mw.idxmin(), f"{name} is {mw.min():g}. {cure}")
        rows = resampling.distinct_periods(sheet.error, name, rows, notices)
        quarters[sheet.name] = resampling.quarter_minima(rows)
    fine = _merge(name, quarters, tolerance=0)
    return fine.groupby(fine.index.floor(step)).min(), fine


def _common_zone(readings: list[Reading], wanted: str | None) -> str | None:
    """Return the one bidding zone that the tables name, or None if none of them names one.

    A BessmmError is raised if they name several. A table that names none gets a notice if its name,
    titles or publisher suggest another zone, or if it takes its zone from the other files alone.
    `wanted` is the zone that the user asked for.
    """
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
    """Raise a BessmmError if the data spans more than `MAX_YEARS`, as after a mistyped year."""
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
    """Return one Series, indexed by time, that joins the series `name` from several files.

    Where files overlap, the first one's value is used. A BessmmError is raised if they differ there
    by more than `tolerance`.
    """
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
