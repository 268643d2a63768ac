"""Read a user's file of bids, or of awards, into a table.

A bid offers some power in one market, at a price. `read_bids` is public, and `bessmm settle` uses
it too. A bid file looks like this:

    time,market,size_mw,price_eur
    2024-03-01T14:00:00+01:00,fcr_n,2.5,10

An award is a bid that has already won in the morning's auction of mFRR, the reserve that the grid
operator activates on request. A file of awards has no price, and tells the later round of bidding
what has been sold.

The file may be in any format that the importer opens, but no unit is converted and no time zone is
guessed. Whether the bids obey the market's rules is checked later, by the code that uses them.
"""

import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from bessmm.bids.table import FILE_LINE, without_repeats
from bessmm.data.importer import units
from bessmm.data.importer.decimals import read_numbers
from bessmm.data.importer.formats import open_sheets
from bessmm.data.importer.headers import TIME, clock_of, header_key
from bessmm.data.importer.rows import data_rows
from bessmm.data.importer.sheets import Sheet, as_text, quote_cell
from bessmm.data.importer.timestamps import read_starts
from bessmm.data.importer.unit_conversion import title_texts
from bessmm.markets import MINUTES_PER_HOUR, TABLE, manual_reserves
from bessmm.notices import Kind, warn

MAX_BID_ROWS = 1_000_000
# Each column, and the pattern that its header must match once any unit is taken out.
COLUMNS = {"time": TIME, "market": "market", "size_mw": "size", "price_eur": "price"}


class Form(NamedTuple):
    """What differs between reading a file of bids and reading a file of awards."""

    name: str  # what messages call such a file
    columns: list[str]  # those that it must have
    markets: Callable[[], list[str]]  # returns the markets to suggest in place of an unknown one
    if_blank: str  # the error for a row that lacks a number
    if_unread: str = ""  # the notice to give if the file has columns that are not read

    @property
    def cure(self) -> str:
        """The sentence that tells the user, in an error, which columns such a file needs."""
        return f"{self.name} has the columns {', '.join(self.columns)}."


BIDS = Form(
    "A bid file", [*COLUMNS], lambda: [*TABLE], "the bid lacks its size or price. Fill in both."
)
AWARDS = Form(
    "A file of awards",
    ["time", "market", "size_mw"],
    manual_reserves,
    "no size. Give 0 if it lost.",
    "Each award counts as won, for one hour.",
)


def read_bids(path: Path | str) -> pd.DataFrame:
    r"""Read a file of bids into a table.

    The file needs the columns `time`, `market`, `size_mw` and `price_eur`, and may have `minutes`.
    Each time is the start of delivery. It needs an offset from UTC, unless the header names the
    time zone, as in `time UTC` or `time CET`.

    A row that repeats another exactly is dropped, with a notice. The exception is a row of the
    largest size that its market allows, since it may be a part of an offer that had to be split.
    Whether the bids obey the market's rules is not checked until they are settled.

    Parameters
    ----------
    path : Path or str
        A CSV, Excel or JSON file, which may be compressed.

    Returns
    -------
    pandas.DataFrame
        One row for each bid, oldest first and numbered from 0. The columns are `time` (in UTC),
        `market` (such as "fcr_n" or "spot_buy"), `size_mw` and `price_eur` (in EUR per MW and hour
        for a reserve, and in EUR/MWh for spot). If the file has the column `minutes`, which is the
        length of each bid, so has the table, with 60 for an empty cell.

    Raises
    ------
    BessmmError
        If the file cannot be read or lacks a column, or if it has an unknown market, a missing size
        or price, a time that is ambiguous, or other units than MW and EUR.

    Examples
    --------
    >>> from pathlib import Path
    >>> import bessmm
    >>> lines = ["time,market,size_mw,price_eur", "2024-03-01T14:00+01:00,FCR-N,2.5,10"]
    >>> _ = Path("bids.csv").write_text("\n".join(lines))
    >>> bessmm.read_bids("bids.csv")
                           time market  size_mw  price_eur
    0 2024-03-01 13:00:00+00:00  fcr_n      2.5       10.0
    """
    bids = read_bids_with_lines(path).drop(columns=FILE_LINE)
    return without_repeats(bids, None, None).reset_index(drop=True)


def read_bids_with_lines(path: Path | str) -> pd.DataFrame:
    """Return all the rows of a file of bids, with a column `FILE_LINE` that says where each is."""
    return _read_file(path, BIDS)


def read_awards(path: Path | str) -> pd.DataFrame:
    """Return the awards in a file, oldest first, with the columns time (UTC), market, size_mw.

    The table also has `FILE_LINE`, and `minutes` if the file does. Identical rows are all kept,
    because they may be two steps of one offer that both won.
    """
    return _read_file(path, AWARDS)


def _read_file(path: Path | str, form: Form) -> pd.DataFrame:
    """Return the rows of all the tables in a file of bids or awards, sorted by time."""
    sheets = open_sheets(Path(path), lambda row: len(_column_positions(row)), form.cure)
    bids = pd.concat([_read_sheet(sheet, form) for sheet in sheets])
    if "minutes" in bids:
        minutes = bids["minutes"].fillna(MINUTES_PER_HOUR)
        bids["minutes"] = minutes if (minutes % 1).any() else minutes.astype(int)
    return bids.sort_values("time", kind="stable", ignore_index=True)


def _column_positions(header: list[str]) -> dict[str, list[int]]:
    """Return, for each of time, market, size_mw and price_eur, its positions in a header row.

    A column that the header lacks is left out of the dict.
    """
    names = list(enumerate(map(units.without_units, header)))
    found = {c: [n for n, name in names if re.fullmatch(COLUMNS[c], name)] for c in COLUMNS}
    return {column: positions for column, positions in found.items() if positions}


def _read_sheet(sheet: Sheet, form: Form) -> pd.DataFrame:
    """Return one table's bids or awards, indexed by their line in the file.

    The columns are those that `form` lists, with `time` in UTC, and `minutes` if there is one. The
    column `FILE_LINE` names the file and the line.
    """
    found = _column_positions(sheet.header)
    for column in form.columns:
        if column not in found or (column != "time" and len(found[column]) > 1):
            problem = "more than one" if column in found else "no"
            raise sheet.header_error(f"{problem} column {column}. {form.cure}")
    time, market, *amounts = (found[column][0] for column in form.columns)
    others = [name for n, name in enumerate(sheet.header) if n not in (time, market, *amounts)]
    unread = [quote_cell(name) for name in others if header_key(name) not in ("", "minutes")]
    if unread and form.if_unread:
        warn(f"{form.if_unread} Not read: {', '.join(unread)}.", Kind.INPUT_IGNORED)
    sheet.check_length(MAX_BID_ROWS)
    cells = data_rows(sheet, sheet.all_cells(), [time], [market, *amounts])
    _check_units(sheet, cells, time, *amounts)

    markets = (
        cells[market]
        .map(lambda cell: header_key(as_text(cell)))
        .map({header_key(m): m for m in TABLE})
    )
    if markets.isna().any():
        line, cure = markets.isna().idxmax(), f"Use {', '.join(form.markets())}."
        raise sheet.error(line, f"{quote_cell(cells[market][line])} is not a market. {cure}")
    lengths = [n for n, name in enumerate(sheet.header) if header_key(name) == "minutes"]
    if len(lengths) > 1:
        raise sheet.header_error("more than one column minutes. Keep one.")
    numbers = read_numbers(sheet, cells[[*amounts, *lengths]])
    if (blank := numbers[amounts].isna().any(axis="columns")).any():
        raise sheet.error(blank.idxmax(), form.if_blank)
    sheet.notices.announce()
    times = _utc_times(sheet, cells[time].map(as_text), clock_of(sheet.header[time]))
    numbers.columns = [*form.columns[2:], "minutes"][: numbers.shape[1]]
    numbers[FILE_LINE] = [f"{sheet.name}, {sheet.row_word} {line}" for line in numbers.index]
    return pd.DataFrame({"time": times, "market": markets.astype(str)}).join(numbers)


def _check_units(sheet: Sheet, cells: pd.DataFrame, time: int, size: int, *price: int) -> None:
    """Raise a BessmmError if the table states other units than MW, and EUR per MW or MWh.

    `time`, `size` and `price` are positions of columns, and a file of awards has no price. Bids are
    the user's own and go to the market as they stand, so they are never converted.
    """
    named = [n for n, name in enumerate(sheet.header) if header_key(name) in ("currency", "unit")]
    stated = " ".join(
        [*map(sheet.label, price), *(as_text(c) for n in named for c in set(cells[n]))]
    )
    title = title_texts(sheet, time)
    try:
        in_mw = units.amount_conversion(sheet.label(size), "", "", units.MEGA).factor == 1
        usable = in_mw and (not price or units.price_conversion(stated, "", title, {}).factor == 1)
    except units.UnusableUnit:
        usable = False
    if not usable:
        listing = ", ".join(units.units_mentioned(f"{sheet.label(size)} {stated} {title}")).upper()
        raise sheet.header_error(
            f"bids must be in MW and in EUR per MW or MWh, but the file speaks of {listing}. "
            "Convert the numbers first, and then correct the headers and titles."
        )


def _utc_times(sheet: Sheet, texts: pd.Series, timezone: str | None) -> pd.Series:
    """Return the time stamps in `texts` as times in UTC.

    A stamp without an offset is read in `timezone`, which is the zone that the header names. It is
    an error if there is none, or if a change of the clocks makes the time ambiguous or impossible.
    """
    stamps = read_starts(sheet, texts)
    clock = stamps["clock"]
    time = (clock - pd.to_timedelta(stamps["offset_min"], unit="min")).dt.tz_localize("UTC")
    if timezone:
        local = clock.dt.tz_localize(timezone, ambiguous="NaT", nonexistent="NaT")
        time = time.fillna(local.dt.tz_convert("UTC"))
    if time.isna().any():
        line = time.isna().idxmax()
        problem = "falls in a clock change" if timezone else "has no time zone"
        other_cure = "" if timezone else ", or head the column with its clock: time UTC or time CET"
        cure = f"Add its offset from UTC, like 2024-03-01T14:00:00+01:00{other_cure}."
        raise sheet.error(line, f"{quote_cell(texts[line])} {problem}. {cure}")
    return time.dt.as_unit("us")
