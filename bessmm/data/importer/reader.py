"""Read one file of prices or grid frequency into its series, in UTC and in standard units.

`file_runs` calls `open_tables` and `read_sheet`, and `importing` merges the results. This module
runs the steps in between. For each table in the file it recognises the columns, parses the rows,
picks the wanted market, auction and bidding zone, and converts the units and times.

A `Sheet` is one table in a file, and its `Layout` says who published it and which column holds
what. `Hints` holds the user's options. A *series* is one quantity over time, such as `spot`,
`fcr_n` or `frequency`. A wide table has a column for each series, while a long one has one `value`
column and a `product` column that names the series.

`rows` is always a DataFrame indexed by the line in the file, so that an error can name the line.
Its column `clock` is the time before it is converted to UTC, and `offset_min` is the offset from
UTC, or NaN if none is written. `rows.parse` describes the other columns.
"""

import re
from collections.abc import Iterator
from copy import copy
from datetime import tzinfo
from functools import partial
from pathlib import Path
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from bessmm.data.importer import fine_frequency, headers, local_time, quirks, series_report
from bessmm.data.importer.formats import open_sheets
from bessmm.data.importer.headers import Layout, header_key, series_names
from bessmm.data.importer.hour_numbers import hour_numbers_to_clock, shift_to_period_starts
from bessmm.data.importer.import_options import Hints
from bessmm.data.importer.resampling import PLAUSIBLE_HZ
from bessmm.data.importer.rows import parse
from bessmm.data.importer.sheets import Sheet, list_cells, quote_cell
from bessmm.data.importer.timestamps import resolve_date_order
from bessmm.data.importer.unit_conversion import NotConverted, convert_units
from bessmm.data.study.sources import study_file_like
from bessmm.errors import BessmmError
from bessmm.markets import FCR, OPTIONAL_SERIES
from bessmm.notices import Kind
from bessmm.settings import LIMITS

MAX_PRICE_ROWS = 6_000_000
MAX_FREQUENCY_ROWS = 32_000_000


class NoValues(BessmmError):
    """The error for a file whose layout is recognised, but which holds no usable value."""


class SeveralZones(BessmmError):
    """The error for a file with several bidding zones, when the user has chosen none."""


class Reading(NamedTuple):
    """The series that were read from one table, and how the table was understood."""

    sheet: Sheet
    description: str  # the publisher and the clock, then a line for the zone and for each series
    zone: str | None  # the bidding zone, if the table names it
    # Otherwise the zone that its name, titles or publisher suggest. This is "" if the table needs
    # a zone and nothing suggests one, and None if it needs no suggestion.
    suggested_zone: str | None
    # For each series, its rows: `time` (UTC, with no time zone attached) and `value`. They may also
    # have `length` (how long the row lasts), `of_energy` (the value is in MWh and not yet in MW)
    # and `whole` (the value is the mean frequency of a whole minute).
    series: dict[str, pd.DataFrame]


def open_tables(path: Path, hints: Hints) -> Iterator[tuple[Sheet, Hints]]:
    """Yield each table in a file, with the options by which it is to be read."""
    # Some files of the study data lack a time zone or clear headers, so the package supplies them.
    if source := study_file_like(path):
        hints = copy(hints)
        hints.timezone = ZoneInfo(source.timezone) if source.timezone else hints.timezone
        hints.columns = {
            header_key(name): role for name, role in source.columns.items()
        } | hints.columns
    cure = (
        "Give a table with a header row, and name unknown columns: bessmm import FILE "
        "--column 'HEADER=time' --column 'HEADER=SERIES'."
    )
    for sheet in open_sheets(path, partial(headers.header_score, named=hints.columns), cure):
        yield sheet, hints


def read_sheet(sheet: Sheet, hints: Hints, condense: bool) -> Reading:
    """Return the `Reading` of one table.

    An mFRR or imbalance price whose unit cannot be converted is left out with a notice, provided
    that the table has some other kind of series. For any other series that is an error. With
    `condense`, frequency readings are averaged to the minute as they are read.
    """
    layout = headers.recognise(sheet, hints.columns, hints.zone)
    rows, zone, series = _read_rows(sheet, layout, hints, condense), None, {}
    rows = _drop_other_markets(sheet, layout, rows) if "kind" in rows else rows
    by_series = _split_by_series(sheet, _select_auction(sheet, rows, hints.auction))
    if set(by_series) != {"frequency"}:  # the frequency is the same in every zone
        zone = _choose_zone(sheet, layout, rows, hints.zone)
    elif not _is_frequency(sheet, layout, by_series["frequency"]["value"], hints):
        raise headers.unknown_series(sheet)

    timezone = _choose_timezone(sheet, layout, hints)
    for name, found in by_series.items():
        found = found[found["zone"] == zone] if zone and "zone" in found else found
        try:
            found = convert_units(sheet, layout, name, found, hints)
            series[name] = _clean_series(sheet, layout, name, found, timezone)
        except NotConverted as problem:
            if name not in OPTIONAL_SERIES or by_series.keys() <= set(OPTIONAL_SERIES):
                raise
            # Most bidding needs neither mFRR nor imbalance prices, so the rest is still of use.
            sheet.notices.add_sentence(f"{name} is left out. {problem}", Kind.INPUT_IGNORED)
    clock = f"times in {timezone}" if rows["offset_min"].isna().any() else "times with an offset"
    lines = series_report.describe_series(sheet, layout, zone, series.keys(), hints)
    description = "\n  ".join([f"{layout.publisher.name}; {clock}", *lines])
    suggested = None if zone else series_report.suggested_zone(sheet, layout, series.keys())
    return Reading(sheet, description, zone, suggested, series)


def _clean_series(
    sheet: Sheet, layout: Layout, name: str, rows: pd.DataFrame, timezone: tzinfo | None
) -> pd.DataFrame:
    """Return one series' rows with the columns `time` (UTC) and `value`, without missing values.

    The publisher's known faults are mended first. The columns `length`, `of_energy` and `whole` are
    kept if the rows have them.
    """
    publisher, zero = layout.publisher, rows["value"] == 0
    if name != "frequency" and timezone:
        rows = rows.assign(clock=hour_numbers_to_clock(sheet, rows, name, timezone))
    if name in publisher.zero_is_missing or (name == "frequency" and not zero.all()):
        rows = quirks.drop_placeholder_zeros(zero, name, rows, sheet.notices)
    if name == "consumption":
        rows = quirks.make_consumption_positive(rows, sheet.notices)
    if publisher.habits:
        rows = publisher.habits(name, rows, sheet.notices)
    time = local_time.to_utc(sheet, rows, name, timezone)
    table = rows.filter(["value", "of_energy", "whole"]).assign(time=time)
    if name in LIMITS:  # an empty cell means no limit, and its row still ends the one before
        table["value"] = table["value"].fillna(np.inf)
    if "length" in rows:
        table["length"] = local_time.true_length(time, rows, timezone)
    if (table := table.dropna(subset=["time", "value"])).empty:
        sheet.notices.add(
            name, "without any value, so left out", len(rows), "rows", Kind.INPUT_IGNORED
        )
    return table


def _read_rows(sheet: Sheet, layout: Layout, hints: Hints, condense: bool) -> pd.DataFrame:
    """Return all of a table's data rows, parsed, with `clock` at the start of each period.

    `NoValues` is raised if there are none.
    """
    sheet.check_length(MAX_FREQUENCY_ROWS if "frequency" in layout.positions else MAX_PRICE_ROWS)
    fine = fine_frequency.is_plain_frequency(layout)
    quick = fine and sheet.separator

    def read(line: int, block: list) -> pd.DataFrame:
        """Return one block of rows, parsed by the fast reader of frequency if that works."""
        if quick and (rows := fine_frequency.read_plain(sheet, layout, line, block)) is not None:
            return rows
        return parse(sheet, layout, sheet.cells(line, block), hints.decimal)

    parts = filter(len, (read(*block) for block in sheet.blocks()))
    kept = list(fine_frequency.average_to_minutes(parts) if fine and condense else parts)
    if not kept:
        raise NoValues(f"{sheet.name} has a header but no data. Export a period that has some.")
    rows = pd.concat(kept)
    del kept
    cure = "Say which comes first: bessmm import FILE --day-first (or --month-first)."
    rows["clock"] = resolve_date_order(
        sheet, rows, layout.publisher.day_first or hints.day_first, cure
    )
    return shift_to_period_starts(sheet, layout, rows)


def _drop_other_markets(sheet: Sheet, layout: Layout, rows: pd.DataFrame) -> pd.DataFrame:
    """Return the rows whose column `kind` names the market that is read from this publisher.

    An export from ENTSO-E, for example, may mix mFRR with other reserves. The dropped rows get a
    notice, and a BessmmError is raised if no row is left.
    """
    others = [
        k for k in rows["kind"].unique() if not re.fullmatch(layout.publisher.kinds, header_key(k))
    ]
    header, other = sheet.header[layout.positions["kind"]], rows["kind"].isin(others)
    problem = f"{sheet.name}: the rows with {list_cells(others)} are of another market"
    if other.all():
        cure = f"bessmm import FILE --column {quote_cell(f'{header}=skip')}"
        raise BessmmError(f"{problem}, and it has no others. To read them all the same: {cure}.")
    if other.any():
        sheet.notices.add_sentence(
            f"{problem}, so those {other.sum():,} are left out.", Kind.INPUT_IGNORED
        )
    return rows[~other]


def _select_auction(sheet: Sheet, rows: pd.DataFrame, auction: str) -> pd.DataFrame:
    """Return the rows of the chosen FCR auction: "early", "late" or "total" (their mean).

    A table that does not list the auctions is returned whole. If it has FCR prices, though, asking
    for the early or the late auction raises a BessmmError, so that two kinds of price never mix.
    """
    if "auction" not in rows:
        if auction != "total" and set(FCR) & {*rows, *rows.get("product", ())}:
            raise BessmmError(
                f"{sheet.name} does not list FCR's auctions apart, so it has no price "
                f"for the {auction} one. Leave out the file, or leave out --auction."
            )
        return rows
    if auction not in (found := sorted(set(rows["auction"]) - {""})):
        cure = f". Choose --auction {' or '.join(found)}." if found else ", or of another."
        raise NoValues(f"{sheet.name} has no rows of the {auction} auction{cure}")
    if auction == "total":
        sheet.notices.add_sentence(
            "The FCR prices are the total, which is the mean of the early and the late "
            "auction, weighted by volume. A bid is made in one of them and gets its price: "
            "choose with --auction early or --auction late.",
            Kind.FCR_MEAN_PRICE,
        )
    return rows[rows["auction"] == auction]


def _split_by_series(sheet: Sheet, rows: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Return a dict from each series' name to its rows, with its values in the column `value`."""
    if "product" not in rows:
        return {name: rows.assign(value=rows[name]) for name in series_names() if name in rows}
    found = {str(name): part for name, part in rows.groupby("product") if name in series_names()}
    sheet.notices.add("all", "unknown products dropped", rows["product"].eq("").sum(), "rows")
    if "fcr_n" in found and "local_volume" in rows:
        found["fcr_n_volume"] = found["fcr_n"].assign(value=found["fcr_n"]["local_volume"])
    if not found:
        raise BessmmError(
            f"{sheet.name} has no known product or dataset. If all its rows are of one series, "
            "say which: bessmm import FILE --column 'value=SERIES'."
        )
    return found


def _is_frequency(sheet: Sheet, layout: Layout, values: pd.Series, hints: Hints) -> bool:
    """Return whether the column that was taken for the frequency can be believed to be one.

    A column headed just "value" is believed only if the user or a product column says what it is,
    or if its median, zeros aside, is between 47 and 53 Hz.
    """
    header = header_key(sheet.header[layout.position_of("frequency")])
    is_named = header != "value" or header in hints.columns or "product" in layout.positions
    return is_named or PLAUSIBLE_HZ[0] < values[values != 0].median() < PLAUSIBLE_HZ[1]


def _choose_zone(
    sheet: Sheet, layout: Layout, rows: pd.DataFrame, wanted: str | None
) -> str | None:
    """Return the bidding zone to read from a table, or None if the table names no zone.

    That is `wanted`, or else the table's only zone. A BessmmError is raised if the table lacks the
    wanted zone, and `SeveralZones` if it has several and none is wanted.
    """
    zones = sorted(set(rows["zone"].unique()) - {""}) if "zone" in rows else layout.zones
    cure = "Choose one with --zone."
    found = list_cells(zones, 15)
    if wanted and zones and wanted not in zones:
        raise BessmmError(f"{sheet.name} has no data for {wanted}, only for {found}. {cure}")
    if not wanted and len(zones) > 1:
        raise SeveralZones(f"{sheet.name} holds several zones: {found}. {cure}")
    return (wanted or zones[0]) if zones else None


def _choose_timezone(sheet: Sheet, layout: Layout, hints: Hints) -> tzinfo | None:
    """Return the time zone of a table's times that have no offset, or None if nothing tells it.

    The first of these is used: a zone that the header names or the publisher is known to use, one
    in the first time stamp, the user's, a fixed offset in the header, and a zone in a title.
    """
    time, clock_of = layout.positions["time"], headers.clock_of
    if headers.NORMAL_TIME.search(sheet.label(time)):
        return local_time.find_timezone("UTC+01:00")
    clocks = [clock_of(sheet.header[time]), clock_of(sheet.label(time))]
    clocks += [layout.publisher.clocks.get(header_key(sheet.label(time)))]
    clocks += [clock_of(sheet.label(layout.positions.get("date", time)))]
    # A stamp's "CET" may mean winter time all year, so a fixed offset from the user overrides it.
    if not hints.timezone or isinstance(hints.timezone, ZoneInfo):
        clocks += [clock_of(sheet.first_row.get(time, ""))]
    if (clock := next(filter(None, clocks), None)) or hints.timezone:
        return ZoneInfo(clock) if clock else hints.timezone
    if offset := headers.FIXED_OFFSET.search(sheet.label(time)):
        return local_time.find_timezone(offset[1])
    # A title with a time of day says when the file was made. Its time zone may not be the data's.
    stated = clock_of(" ".join(t for t in sheet.titles if not re.search(r"\d:\d\d", t)))
    return ZoneInfo(stated) if stated else None
