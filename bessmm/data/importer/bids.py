"""Read a bid file. Whether the bids obey the market's rules is for settlement to say."""

import re
from pathlib import Path

import pandas as pd

from bessmm.bid_rules import without_repeats
from bessmm.data.importer import units
from bessmm.data.importer.converting import title_of
from bessmm.data.importer.decimals import read_numbers
from bessmm.data.importer.formats import open_sheets
from bessmm.data.importer.headers import TIME, clock_of, key
from bessmm.data.importer.rows import data_rows
from bessmm.data.importer.sheets import Sheet, as_text, quoted
from bessmm.data.importer.stamps import read_stamps, settle_order
from bessmm.markets import MINUTES_PER_HOUR, TABLE

MAX_BID_ROWS = 1_000_000
COLUMNS = {"time": TIME, "market": "market", "size_mw": "size", "price_eur": "price"}
CURE = f"A bid file has the columns {', '.join(COLUMNS)}."


def read_bids(path: Path | str) -> pd.DataFrame:
    """The bids in a CSV or Excel file, oldest first: time (UTC), market, size_mw, price_eur.

    If the file has the column `minutes`, so has the table, with 60 for an empty cell.
    """
    sheets = open_sheets(Path(path), lambda row: len(_positions(row)), CURE)
    bids = pd.concat([_read_sheet(sheet) for sheet in sheets])
    if "minutes" in bids:
        minutes = bids["minutes"].fillna(MINUTES_PER_HOUR)
        bids["minutes"] = minutes if (minutes % 1).any() else minutes.astype(int)
    return without_repeats(bids, None, None).sort_values("time", kind="stable", ignore_index=True)


def _positions(header: list[str]) -> dict[str, list[int]]:
    names = list(enumerate(map(units.without_units, header)))
    found = {c: [n for n, name in names if re.fullmatch(COLUMNS[c], name)] for c in COLUMNS}
    return {column: positions for column, positions in found.items() if positions}


def _read_sheet(sheet: Sheet) -> pd.DataFrame:
    found = _positions(sheet.header)
    for column in COLUMNS:
        if column not in found or (column != "time" and len(found[column]) > 1):
            problem = "more than one" if column in found else "no"
            raise sheet.header_error(f"{problem} column {column}. {CURE}")
    time, market, size, price = (found[column][0] for column in COLUMNS)
    sheet.check_length(MAX_BID_ROWS)
    parts = (sheet.cells(*block) for block in sheet.blocks())
    cells = pd.concat([pd.DataFrame(columns=range(len(sheet.header))), *parts])
    cells = data_rows(sheet, cells, [time], [market, size, price])
    _check_units(sheet, cells, time, size, price)

    markets = cells[market].map(lambda cell: key(as_text(cell))).map({key(m): m for m in TABLE})
    if markets.isna().any():
        line, cure = markets.isna().idxmax(), f"Use {', '.join(TABLE)}."
        raise sheet.error(line, f"{quoted(cells[market][line])} is not a market. {cure}")
    lengths = [n for n, name in enumerate(sheet.header) if key(name) == "minutes"]
    if len(lengths) > 1:
        raise sheet.header_error("more than one column minutes. Keep one.")
    numbers = read_numbers(sheet, cells[[size, price, *lengths]])
    if (blank := numbers[[size, price]].isna().any(axis="columns")).any():
        raise sheet.error(blank.idxmax(), "the bid lacks its size or price. Fill in both.")
    sheet.notes.announce()
    times = _utc(sheet, cells[time].map(as_text), clock_of(sheet.header[time]))
    numbers.columns = ["size_mw", "price_eur", "minutes"][: numbers.shape[1]]
    return pd.DataFrame({"time": times, "market": markets.astype(str)}).join(numbers)


def _check_units(sheet: Sheet, cells: pd.DataFrame, time: int, size: int, price: int) -> None:
    """Bids are the user's own, and go to the market as they stand. So none is converted."""
    named = [n for n, name in enumerate(sheet.header) if key(name) in ("currency", "unit")]
    stated = " ".join([sheet.label(price), *(as_text(c) for n in named for c in set(cells[n]))])
    title = title_of(sheet, time)
    try:
        in_mw = units.of_amount(sheet.label(size), "", "", units.MEGA).factor == 1
        ours = in_mw and units.of_price(stated, "", title, {}).factor == 1
    except units.UnusableUnit:
        ours = False
    if not ours:
        listing = ", ".join(units.mentioned(f"{sheet.label(size)} {stated} {title}")).upper()
        raise sheet.header_error(
            f"bids must be in MW and in EUR per MW or MWh, but the file speaks of {listing}. "
            "Convert the numbers first, and then correct the headers and titles."
        )


def _utc(sheet: Sheet, texts: pd.Series, timezone: str | None) -> pd.Series:
    stamps = read_stamps(sheet, texts)
    if stamps["past_midnight"].any():
        cure = "If the times are ends, move all an hour back."
        raise sheet.error(stamps["past_midnight"].idxmax(), f"a day has no hour 24. {cure}")
    clock = settle_order(sheet, stamps, None, "Write the dates as YYYY-MM-DD.")
    time = (clock - pd.to_timedelta(stamps["offset_min"], unit="min")).dt.tz_localize("UTC")
    if timezone:
        local = clock.dt.tz_localize(timezone, ambiguous="NaT", nonexistent="NaT")
        time = time.fillna(local.dt.tz_convert("UTC"))
    if time.isna().any():
        line = time.isna().idxmax()
        problem = "falls in a clock change" if timezone else "has no time zone"
        other_cure = "" if timezone else ", or head the column with its clock: time UTC or time CET"
        cure = f"Add its offset from UTC, like 2024-03-01T14:00:00+01:00{other_cure}."
        raise sheet.error(line, f"{quoted(texts[line])} {problem}. {cure}")
    return time.dt.as_unit("us")
