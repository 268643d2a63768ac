"""From one sheet to its series: for each, the rows as UTC `time` and `value`, indexed by line."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import tzinfo
from functools import partial
from pathlib import Path
from zoneinfo import ZoneInfo

import pandas as pd

from bessmm.data.importer import fine_frequency, headers, local_time, quirks, units
from bessmm.data.importer.converting import NotConverted, in_our_units
from bessmm.data.importer.formats import open_sheets
from bessmm.data.importer.headers import Layout, all_series, key, money_series
from bessmm.data.importer.hints import Hints
from bessmm.data.importer.hour_numbers import as_starts, on_the_clock
from bessmm.data.importer.publishers import PLAIN
from bessmm.data.importer.rows import parse
from bessmm.data.importer.sheets import Sheet, quoted
from bessmm.data.importer.stamps import settle_order
from bessmm.data.importer.steps import PLAUSIBLE_HZ
from bessmm.data.notes import Notes
from bessmm.data.study.sources import study_file_like
from bessmm.errors import BessmmError
from bessmm.markets import OPTIONAL_SERIES

MAX_PRICE_ROWS = 6_000_000
MAX_FREQUENCY_ROWS = 32_000_000


class NoValues(BessmmError):
    """A file of a known form that holds no value."""


class SeveralZones(BessmmError):
    """A file of several zones, none of which was chosen."""


@dataclass
class Reading:
    sheet: Sheet
    description: str = ""  # the publisher, the columns used and the clock
    zone: str | None = None
    # Rows may also have `length`, where they state their end, `of_energy` and `whole`.
    series: dict[str, pd.DataFrame] = field(default_factory=dict)
    by_auction: bool = False  # whether it lists FCR's auctions apart
    notes: Notes = field(default_factory=Notes)
    remarks: list[str] = field(default_factory=list)  # for the user, if the reading is used


def read_file(path: Path, hints: Hints, condense: bool = True) -> Iterator[Reading]:
    """With `condense`, fine frequency is averaged to the minute as it is read."""
    if source := study_file_like(path):  # some study files have lost their labels
        hints = replace(
            hints,
            timezone=ZoneInfo(source.timezone) if source.timezone else hints.timezone,
            columns={key(name): role for name, role in source.columns.items()} | {**hints.columns},
        )
    for sheet in open_sheets(
        path,
        partial(headers.header_score, named=hints.columns),
        "Give a table with a header row, and name unknown columns: bessmm import FILE "
        "--column 'HEADER=time' --column 'HEADER=SERIES'.",
    ):
        yield _read_sheet(sheet, hints, condense)


def _read_sheet(sheet: Sheet, hints: Hints, condense: bool) -> Reading:
    layout, reading = headers.recognise(sheet, hints.columns, hints.zone), Reading(sheet)
    rows, notes = _rows(sheet, layout, hints, reading.notes, condense), reading.notes
    if "auction" in rows:
        rows, reading.by_auction = _of_auction(sheet, rows, hints.auction), True
    by_series = _by_series(sheet, rows)
    if set(by_series) != {"frequency"}:  # the frequency is the same in every zone
        reading.zone = _choose_zone(sheet, layout, rows, hints.zone)
    elif not _is_frequency(sheet, layout, by_series["frequency"]["value"], hints):
        raise headers.unknown_series(sheet)

    timezone = _timezone(sheet, layout, hints)
    for name, found in by_series.items():
        if reading.zone and "zone" in found:
            found = found[found["zone"] == reading.zone]
        try:
            found = in_our_units(sheet, layout, name, found, hints, notes)
        except NotConverted as problem:
            if name not in OPTIONAL_SERIES or by_series.keys() <= set(OPTIONAL_SERIES):
                raise
            reading.remarks.append(f"{name} is left out. {problem}")  # most bids do without
            continue
        if name != "frequency" and timezone:
            found = found.assign(clock=on_the_clock(found, timezone, name, notes))
        found = quirks.mended(layout.publisher, name, found, notes)
        time = local_time.to_utc(sheet, found, name, timezone, notes)
        table = found.filter(["value", "of_energy", "whole"]).assign(time=time)
        if "end" in found:
            table["length"] = found["end"] - time
        reading.series[name] = table.dropna(subset=["time", "value"])
        if reading.series[name].empty:
            notes.add(name, "without any value, so left out", len(table), "rows")
    clock = f"times in {timezone}" if rows["offset_min"].isna().any() else "times with an offset"
    _describe(reading, layout, clock, hints)
    return reading


def _rows(sheet: Sheet, layout: Layout, hints: Hints, notes: Notes, condense: bool) -> pd.DataFrame:
    """All the sheet's rows, with `clock` at the start of each."""
    is_frequency, fine = "frequency" in layout.positions, fine_frequency.applies(layout)
    sheet.check_length(MAX_FREQUENCY_ROWS if is_frequency else MAX_PRICE_ROWS)

    def read(line: int, block: list) -> pd.DataFrame:
        plain = fine_frequency.read_plain(sheet, layout, line, block) if fine else None
        if plain is not None:
            return plain
        return parse(sheet, layout, sheet.cells(line, block), hints.decimal, notes)

    parts = filter(len, (read(*block) for block in sheet.blocks()))
    kept = list(fine_frequency.condensed(parts) if fine and condense else parts)
    if not kept:
        raise NoValues(f"{sheet.name} has a header but no data. Export a period that has some.")
    rows = pd.concat(kept)
    del kept
    rows["clock"] = settle_order(
        sheet,
        rows,
        layout.publisher.day_first or hints.day_first,
        "Say which comes first: bessmm import FILE --day-first (or --month-first).",
    )
    return as_starts(sheet, layout, rows, notes)


def _of_auction(sheet: Sheet, rows: pd.DataFrame, auction: str) -> pd.DataFrame:
    found = set(rows["auction"].unique()) - {""}
    if auction not in found:
        raise NoValues(
            f"{sheet.name} has no rows of the {auction} auction"
            + (f". Choose --auction {' or '.join(sorted(found))}." if found else ", or of another.")
        )
    return rows[rows["auction"] == auction]


def _by_series(sheet: Sheet, rows: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """For each series, the rows that speak of it, with its values as `value`."""
    if "product" not in rows:
        return {name: rows.assign(value=rows[name]) for name in all_series() if name in rows}
    found = {str(name): part for name, part in rows.groupby("product") if name in all_series()}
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
    if (
        key(sheet.header[layout.positions.get("frequency", 0)]) != "value"
        or "value" in hints.columns
    ):
        return True
    return PLAUSIBLE_HZ[0] < values[values != 0].median() < PLAUSIBLE_HZ[1]


def _choose_zone(
    sheet: Sheet, layout: Layout, rows: pd.DataFrame, wanted: str | None
) -> str | None:
    zones = sorted(set(rows["zone"].unique()) - {""}) if "zone" in rows else layout.zones
    listing, wanted = ", ".join(map(quoted, zones[:15])), wanted and headers.zone_named(wanted)
    if wanted and zones and wanted not in zones:
        raise BessmmError(
            f"{sheet.name} has no data for {wanted}, only for {listing}. Choose with --zone."
        )
    if not wanted and len(zones) > 1:
        raise SeveralZones(f"{sheet.name} holds several zones: {listing}. Choose one with --zone.")
    return (wanted or zones[0]) if zones else None


def _timezone(sheet: Sheet, layout: Layout, hints: Hints) -> tzinfo | None:
    """The header's, or the user's, or a fixed offset in the header, or that of a title."""
    if layout.timezone or hints.timezone:
        return ZoneInfo(layout.timezone) if layout.timezone else hints.timezone
    if offset := headers.FIXED_OFFSET.search(sheet.label(layout.positions["time"])):
        return local_time.find_timezone(offset[1])
    # A title with a time of day tells when the file was made, and by which clock is another matter.
    stated = headers.clock_of(" ".join(t for t in sheet.titles if not re.search(r"\d:\d\d", t)))
    return ZoneInfo(stated) if stated else None


def _describe(reading: Reading, layout: Layout, clock: str, hints: Hints) -> None:
    sheet, at = reading.sheet, layout.positions
    used = [
        f"{name} from {quoted(sheet.header[at[name]])}" if name in at else name
        for name in reading.series
    ]
    reading.description = f"{layout.publisher.name}; {clock}; {', '.join(used)}"
    unused = [name for n, name in enumerate(sheet.header) if name and n not in at.values()]
    if unused:
        listing = ", ".join(map(quoted, unused[:6]))
        listing += f" and {len(unused) - 6} more" if len(unused) > 6 else ""
        reading.description += f"; not used: {listing}"
        if layout.publisher is PLAIN:  # a misspelt name would cost a market
            reading.remarks.append(f"{sheet.name}: columns not used: {listing}.")

    # The file's name and its other columns prove nothing, but they are a reason to look.
    stated = " ".join([*sheet.titles, *map(sheet.label, at.values()), *hints.units.values()])
    hinted = {code for text in (sheet.file_name, *unused) for code, _ in units.read(text).money}
    is_silent = not units.read(stated).money and not {"currency", "unit"} & at.keys()
    if is_silent and hinted - {"EUR"} and reading.series.keys() & set(money_series()):
        reading.remarks.append(
            f"{sheet.name}: the prices name no currency and are read as EUR, though the file "
            f"mentions {min(hinted - {'EUR'})}. If that is wrong, import it with --unit and --rate."
        )
