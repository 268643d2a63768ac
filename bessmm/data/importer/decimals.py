"""Read the cells of an imported table as numbers, with a decimal point or a decimal comma.

Nordic files write one number in many ways: `1234.5`, `1234,5`, `1.234,5`, `1 234,5` or `€1,234.5`.
A negative one may be `(4.75)` or `4.75-`. Every reader in the importer calls `read_numbers` for its
columns of values.

The hard case is a cell such as `1,234`, which could be about one or about a thousand. So each cell
is read both ways, with "." and with "," as the decimal mark, and the other cells decide which is
meant. An empty cell, or one such as `N/A`, becomes NaN and never zero.

A `Sheet` is one table in a file. It is needed here for its headers, and to name the file and the
line in an error.
"""

import re
from typing import Any

import numpy as np
import pandas as pd

from bessmm.data.importer import units
from bessmm.data.importer.sheets import Sheet, quote_cell

MISSING = {"", "-", "--", "na", "n/a", "n/e", "#n/a", "nan", "null", "none"}
ERROR = re.compile(r"#[^\W\d][\w/ .]*[!?]?")  # a spreadsheet's, such as #DIV/0!, in any language
NEGATIVE = re.compile(r"\(([\d.,]+)\)|([\d.,]*\d)-")  # as accountants write it
# What may be dropped from a number: a unit, and a space or an apostrophe between thousands.
DECORATION = re.compile(r"^(€|eur)|(€|eur|hz|mwh?)$|(?<=\d)[\s'’](?=\d{3}\b)")
NUMBER = {  # a pattern for each decimal mark. The other mark may separate thousands: 1,234.5
    mark: rf"[+-]?((\d+[{mark}]?\d*|[{mark}]\d+)(e[+-]?\d\d?)?"
    rf"|[1-9]\d{{0,2}}([{other}]\d{{3}})+([{mark}]\d*)?)"
    for mark, other in (".,", ",.")
}


def read_numbers(sheet: Sheet, cells: pd.DataFrame, decimal: str | None = None) -> pd.DataFrame:
    """Return a table of cells as floats, with the same index and columns, and NaN if missing.

    The index of `cells` is the line in the file, and its columns are positions in the header.
    `decimal` is the user's decimal mark, which applies only if the cells do not settle it. A
    BessmmError is raised for a cell that is not a number, or whose mark stays ambiguous.
    """
    readings = {column: _read_with_each_mark(sheet, cells[column]) for column in cells}
    # A cell such as 12,5 can be read in one way only, and so shows which mark the file uses.
    readable = pd.concat(readings).notna()
    clear = [mark for mark, other in (".,", ",.") if (readable[mark] & ~readable[other]).any()]
    decimal = clear[0] if len(clear) == 1 else decimal
    numbers = {}
    for column, pair in readings.items():
        mark = decimal or _likely_mark(sheet, cells[column], pair)
        numbers[column] = pair[mark].fillna(pair["," if mark == "." else "."])
    return pd.DataFrame(numbers, index=cells.index)


def _read_with_each_mark(sheet: Sheet, cells: pd.Series) -> pd.DataFrame:
    """Return one column read with each decimal mark, as a table with the columns "." and ",".

    A value is NaN if the cell is missing, or cannot be read with that mark. A cell that cannot be
    read with either raises a BessmmError.
    """
    codes, distinct = pd.factorize(cells, use_na_sentinel=False)
    values, column = np.empty((len(distinct), 2)), quote_cell(sheet.header[cells.name])
    for code, cell in enumerate(distinct):
        if (pair := _read_cell(cell)) is None:
            cure = "Correct it, or leave the cell empty if the value is missing."
            if units.units_mentioned(str(cell)):  # just deleting the unit would lose it
                cure = "Move the unit to the column's header, and give each unit a file of its own."
            place = f"{quote_cell(cell)} in column {column}"
            raise sheet.error(cells.index[codes == code][0], f"{place} is not a number. {cure}")
        if isinstance(cell, str) and ERROR.fullmatch(cell.strip()):
            action = "spreadsheet errors, such as #DIV/0!, left as gaps"
            sheet.notices.add(column, action, (codes == code).sum(), "cells")
        values[code] = pair
    return pd.DataFrame(values[codes], index=cells.index, columns=[".", ","])


def _read_cell(cell: Any) -> list[float] | None:
    """Return a cell's value as [with a decimal point, with a decimal comma].

    A reading that is impossible is NaN, so "12,5" gives [NaN, 12.5], and a missing value gives two
    NaN. The result is None if the cell is not a number, or is 1e12 or more in size.
    """
    if type(cell) in (int, float):
        return [cell, cell]
    text = str(cell).lower().replace("−", "-").replace("–", "-").strip()
    if text in MISSING or ERROR.fullmatch(text):
        return [np.nan, np.nan]
    text = DECORATION.sub("", text).strip()
    if negative := NEGATIVE.fullmatch(text):
        text = f"-{negative[1] or negative[2]}"
    pair = [
        float(text.replace(other, "").replace(mark, "."))
        if re.fullmatch(NUMBER[mark], text)
        else np.nan
        for mark, other in (".,", ",.")
    ]
    return pair if any(abs(value) < 1e12 for value in pair) else None


def _likely_mark(sheet: Sheet, cells: pd.Series, pair: pd.DataFrame) -> str:
    """Return the decimal mark, "." or ",", of a column whose mark no other cell has settled.

    `pair` is the column read with each mark. The mark in a cell such as 1,234 is taken as decimal
    if it is a point in a comma-separated file, or if most of the column's cells are like that and
    it is not consumption. Otherwise a BessmmError asks the user.
    """
    unclear = pair[(pair["."] - pair[","]).abs() > 0]
    if unclear.empty:
        return "."
    mark = "." if "." in cells[unclear.index[0]] else ","
    if mark == "." and sheet.separator == ",":
        return mark
    # Prices and hertz are not in the thousands most of the time, but consumption can be.
    is_load = re.search("consum|load|kulutus", sheet.header[cells.name].lower())
    if not is_load and len(unclear) > pair["."].count() / 2:
        return mark
    raise sheet.error(
        unclear.index[0],
        f"{quote_cell(cells[unclear.index[0]])} could have a decimal mark or a thousands mark. "
        "Save the numbers without thousands marks and with two decimals, or name the decimal mark: "
        "bessmm import FILE --decimal , (or .).",
    )
