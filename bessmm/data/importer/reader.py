"""From one sheet to its series: for each, the rows as UTC `time` and `value`, indexed by line."""

import re
from collections.abc import Iterator
from copy import copy
from datetime import tzinfo
from functools import partial
from pathlib import Path
from typing import NamedTuple
from zoneinfo import ZoneInfo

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

MAX_PRICE_ROWS = 6_000_000
MAX_FREQUENCY_ROWS = 32_000_000


class NoValues(BessmmError):
    """A file of a known form that holds no value."""


class SeveralZones(BessmmError):
    """A file of several zones, none of which was chosen."""


class Reading(NamedTuple):
    sheet: Sheet
    description: str  # the publisher and the clock, then a line for the zone and for each series
    zone: str | None
    suggested_zone: str | None
    series: dict[str, pd.DataFrame]  # rows may also have `length`, `of_energy` and `whole`


def read_file(path: Path, hints: Hints, condense: bool = True) -> Iterator[Reading]:
    """With `condense`, fine frequency is averaged to the minute as it is read."""
    if source := study_file_like(path):  # some study files have lost their labels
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
        yield _read_sheet(sheet, hints, condense)


def _read_sheet(sheet: Sheet, hints: Hints, condense: bool) -> Reading:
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
    publisher, zero = layout.publisher, rows["value"] == 0
    if name != "frequency" and timezone:
        rows = rows.assign(clock=hour_numbers_to_clock(sheet, rows, name, timezone))
    if name in publisher.zero_is_missing or (name == "frequency" and not zero.all()):
        rows = quirks.drop_placeholder_zeros(zero, name, rows, sheet.notices)
    if publisher.habits:
        rows = publisher.habits(name, rows, sheet.notices)
    time = local_time.to_utc(sheet, rows, name, timezone)
    table = rows.filter(["value", "of_energy", "whole"]).assign(time=time)
    if "length" in rows:
        table["length"] = local_time.true_length(time, rows, timezone)
    if (table := table.dropna(subset=["time", "value"])).empty:
        sheet.notices.add(
            name, "without any value, so left out", len(rows), "rows", Kind.INPUT_IGNORED
        )
    return table


def _read_rows(sheet: Sheet, layout: Layout, hints: Hints, condense: bool) -> pd.DataFrame:
    """All the sheet's rows, with `clock` at the start of each."""
    sheet.check_length(MAX_FREQUENCY_ROWS if "frequency" in layout.positions else MAX_PRICE_ROWS)
    fine = fine_frequency.is_plain_frequency(layout)
    quick = fine and sheet.separator

    def read(line: int, block: list) -> pd.DataFrame:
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
    """For each series, the rows that speak of it, with its values as `value`."""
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
    """A column called just "value" is one only if it stays near 50."""
    header = header_key(sheet.header[layout.position_of("frequency")])
    is_named = header != "value" or header in hints.columns or "product" in layout.positions
    return is_named or PLAUSIBLE_HZ[0] < values[values != 0].median() < PLAUSIBLE_HZ[1]


def _choose_zone(
    sheet: Sheet, layout: Layout, rows: pd.DataFrame, wanted: str | None
) -> str | None:
    zones = sorted(set(rows["zone"].unique()) - {""}) if "zone" in rows else layout.zones
    cure = "Choose one with --zone."
    found, wanted = list_cells(zones, 15), wanted and headers.zone_named(wanted)
    if wanted and zones and wanted not in zones:
        raise BessmmError(f"{sheet.name} has no data for {wanted}, only for {found}. {cure}")
    if not wanted and len(zones) > 1:
        raise SeveralZones(f"{sheet.name} holds several zones: {found}. {cure}")
    return (wanted or zones[0]) if zones else None


def _choose_timezone(sheet: Sheet, layout: Layout, hints: Hints) -> tzinfo | None:
    """The header's or a cell's, or the user's, or a fixed offset in the header, or a title's."""
    time, clock_of = layout.positions["time"], headers.clock_of
    clocks = [clock_of(sheet.header[time]), clock_of(sheet.label(time))]
    clocks += [layout.publisher.clocks.get(header_key(sheet.label(time)))]
    clocks += [clock_of(sheet.label(layout.positions.get("date", time)))]
    if not hints.timezone or isinstance(hints.timezone, ZoneInfo):  # "CET" may mean all year
        clocks += [clock_of(sheet.first_row.get(time, ""))]
    if (clock := next(filter(None, clocks), None)) or hints.timezone:
        return ZoneInfo(clock) if clock else hints.timezone
    if offset := headers.FIXED_OFFSET.search(sheet.label(time)):
        return local_time.find_timezone(offset[1])
    # A title with a time of day tells when the file was made, and by which clock is another matter.
    stated = clock_of(" ".join(t for t in sheet.titles if not re.search(r"\d:\d\d", t)))
    return ZoneInfo(stated) if stated else None
