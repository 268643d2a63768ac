"""Parse the raw cells of an imported table into rows of times, numbers and labels.

`reader` calls `parse` for each block of a table, once it knows what the columns hold. The result
takes much less memory than the text, and its columns have standard names, whatever the file called
them. `data_rows`, which weeds out the rows that are not data, also serves the readers of bids and
of named columns.

A `Sheet` is one table in a file. Its `Layout` gives the position of the column for each *role*,
which is a series such as `spot`, or something like `time` or `zone`. `cells` is a DataFrame of raw
cells, indexed by the line in the file, whose columns are positions in the header.
"""

import re
from collections.abc import Callable
from functools import cache
from itertools import chain, islice

import numpy as np
import pandas as pd

from bessmm.data.importer import units
from bessmm.data.importer.decimals import MISSING, read_numbers
from bessmm.data.importer.headers import Layout, ask_to_choose, header_key, series_names
from bessmm.data.importer.publishers import AUCTIONS, PRODUCTS
from bessmm.data.importer.sheets import Sheet, as_text
from bessmm.data.importer.timestamps import as_date, period_lengths, read_stamps
from bessmm.zones import zone_named

SUM_LABEL = re.compile(r"(grand)?(sum|summa|summe|total|totalt|ialt|yhteensa|average|mean)s?")
MAX_TITLES = 1000
# The columns that tell rows apart, each with the function that gives a cell its standard name.
LABELS: dict[str, Callable[[str], str]] = {
    "zone": zone_named,
    "auction": lambda name: AUCTIONS.get(header_key(name), ""),
    "product": lambda name: PRODUCTS.get(header_key(name), ""),
    "kind": str,
}


def data_rows(
    sheet: Sheet, cells: pd.DataFrame, times: list[int], values: list[int]
) -> pd.DataFrame:
    """Return `cells` without empty rows, sums, repeats of the header, and remarks.

    `times` and `values` are the positions of the time columns and the value columns. A row whose
    time cells all start with a digit is always kept. A remark is any other row without values. Its
    text is added to the sheet's titles, because it may state a unit.
    """
    skipped, headings = [], [list(map(header_key, row)) for row in (sheet.header, sheet.unit_row)]
    dated = [[str(cell)[:1].isdigit() for cell in cells[time].tolist()] for time in times]
    for line in cells.index[~np.all(dated, axis=0)]:
        row = [as_text(cell) for cell in cells.loc[line]]
        undated = not all(re.search(r"\d", row[time]) for time in times)
        is_sum = undated and any(SUM_LABEL.fullmatch(header_key(c)) for c in row)
        if is_sum or list(map(header_key, row)) in headings:
            skipped.append(line)
        elif all(row[position].lower() in MISSING for position in values):
            skipped.append(line)
            if any(row) and len(sheet.titles) < MAX_TITLES:
                sheet.titles.append(" ".join(row).strip())
    return cells.drop(skipped)


def parse(sheet: Sheet, layout: Layout, cells: pd.DataFrame, decimal: str | None) -> pd.DataFrame:
    """Return a block of cells as a table of parsed rows, indexed by the line in the file.

    The table is empty if the block has no data. Otherwise it has these columns:

    - `clock`, `offset_min`, `order` and `past_midnight`: the time, from `timestamps.read_stamps`.
    - `numbered`: whether the hours are bare numbers beside a date, as in `2024-03-01;14`.
    - A column of floats for each series, not yet converted to standard units. A long table, which
      has its series in separate rows, has `value` instead, and perhaps `local_volume`.
    - `unit`, `zone`, `auction`, `product` and `kind`, as text, if the file has such columns.
    - `unit 5`, say, if the spare column at position 5 holds units. It is noted in the layout too.
    - `length`: how long the row lasts by the clock, if the file gives its end.

    `decimal` is the user's decimal mark, for numbers that are ambiguous. A BessmmError is raised if
    two columns hold the same series, and differ.
    """
    at = layout.positions
    roles = (*series_names(), "value", "local_volume", "minute")
    numeric = {at[role]: role for role in roles if role in at}
    dated = [at["date"]] if "date" in at and sheet.header[at["date"]] else []
    cells = data_rows(
        sheet, cells, [at["time"], *dated], list(chain(numeric, *layout.copies.values()))
    )

    def text(role: str) -> pd.Series:
        """Return the column that has this role, as text."""
        convert = str.strip if sheet.separator else as_text
        return pd.Series(map(convert, cells[at[role]].tolist()), cells.index, dtype=object)

    def labels(role: str, tidy: Callable[[str], str]) -> pd.Series:
        """Return the column that has this role, with `tidy` applied to each cell."""
        return text(role).map(cache(tidy))

    stamps, numbered = text("time"), False
    if "date" in at and not stamps.str.contains(r"\d{4}|\d[-/.]\d+[-/.]\d").any():
        stamps = stamps.str.replace(r"^(\d+)[.,]0$", r"\1", regex=True)
        numbered = bool(stamps.str.isdigit().all())
        starts = stamps.str.replace(r"\s+[-–]\s+\d[\d:.]*$", "", regex=True)  # of "00 - 01"
        stamps = labels("date", as_date) + " " + starts
    filler = stamps == "0"
    sheet.notices.add("all", "filler without a time dropped", filler.sum(), "rows")
    cells = cells[~filler]
    if cells.empty:
        return pd.DataFrame()

    numbers = read_numbers(sheet, cells[list(numeric)], decimal).rename(columns=numeric)
    for role in numeric.values():
        for position in layout.copies.get(role, []):
            copy = read_numbers(sheet, cells[[position]], decimal)[position]
            if len(lines := numbers[role].compare(copy).index):
                raise sheet.error(lines[0], ask_to_choose(sheet, role, at[role], position))
    rows = read_stamps(sheet, stamps[~filler]).join(numbers).assign(numbered=numbered)
    if "minute" in rows:
        minutes = rows.pop("minute")
        if (unread := ~minutes.between(0, 59)).any():
            raise sheet.error(unread.idxmax(), "the minute is not 0 to 59. Correct the row.")
        rows["clock"] += pd.to_timedelta(minutes - rows["clock"].dt.minute, unit="min")
    if "currency" in at or "unit" in at:
        rows["unit"] = text("unit") if "unit" in at else ""
        if "currency" in at:
            rows["unit"] += labels("currency", " currency={}".format)
    for role in LABELS.keys() & at.keys():
        rows[role] = labels(role, LABELS[role])
    if "frequency" not in at:  # a frequency reading is of an instant, so it has no length
        for position in layout.spare:
            if _holds_units(cells[position]):
                layout.unit_columns.add(position)
                texts = cells[position].map(as_text)
                rows[f"unit {position}"] = texts.where(texts.map(units.read_unit).map(any))
        ends = text("end") if "end" in at else text("time").str.extract(r"\s[-–]\s+(\d.*)")[0]
        if ends.notna().any():
            rows["length"] = period_lengths(rows, ends.fillna(""))
    return rows


def _holds_units(cells: pd.Series) -> bool:
    """Return whether at least half of a column's first values are units or currencies."""
    filled = (text for text in map(as_text, cells) if text.lower() not in MISSING)
    found = [units.is_unit(text) and any(units.read_unit(text)) for text in islice(filled, 100)]
    return any(found) and 2 * sum(found) >= len(found)
