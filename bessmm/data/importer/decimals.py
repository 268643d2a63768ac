"""From cells to numbers, with a decimal point or comma. An empty cell is NaN, never zero."""

import re
from typing import Any

import numpy as np
import pandas as pd

from bessmm.data.importer import units
from bessmm.data.importer.sheets import Sheet, quote_cell

MISSING = {"", "-", "--", "na", "n/a", "n/e", "#n/a", "nan", "null", "none"}
ERROR = re.compile(r"#[^\W\d][\w/ .]*[!?]?")  # a spreadsheet's, such as #DIV/0!, in any language
NEGATIVE = re.compile(r"\(([\d.,]+)\)|([\d.,]*\d)-")  # as accountants write it
DECORATION = re.compile(r"^(€|eur)|(€|eur|hz|mwh?)$|(?<=\d)[\s'’](?=\d{3}\b)")
NUMBER = {  # by its decimal mark. The other mark may set thousands apart, as in 1,234.5
    mark: rf"[+-]?((\d+[{mark}]?\d*|[{mark}]\d+)(e[+-]?\d\d?)?"
    rf"|[1-9]\d{{0,2}}([{other}]\d{{3}})+([{mark}]\d*)?)"
    for mark, other in (".,", ",.")
}


def read_numbers(sheet: Sheet, cells: pd.DataFrame, decimal: str | None = None) -> pd.DataFrame:
    """Convert the columns of `cells`, which are labelled by their position in the header."""
    readings = {column: _read_with_each_mark(sheet, cells[column]) for column in cells}
    # A cell such as 12,5 can be read in one way only, and so shows the habit of the whole file.
    readable = pd.concat(readings).notna()
    clear = [mark for mark, other in (".,", ",.") if (readable[mark] & ~readable[other]).any()]
    decimal = clear[0] if len(clear) == 1 else decimal
    numbers = {}
    for column, pair in readings.items():
        mark = decimal or _likely_mark(sheet, cells[column], pair)
        numbers[column] = pair[mark].fillna(pair["," if mark == "." else "."])
    return pd.DataFrame(numbers, index=cells.index)


def _read_with_each_mark(sheet: Sheet, cells: pd.Series) -> pd.DataFrame:
    """Each cell read with a decimal point and with a decimal comma; NaN where that cannot be."""
    codes, distinct = pd.factorize(cells, use_na_sentinel=False)
    values, column = np.empty((len(distinct), 2)), quote_cell(sheet.header[cells.name])
    for code, cell in enumerate(distinct):
        if (pair := _read_cell(cell)) is None:
            cure = "Correct it, or leave the cell empty if the value is missing."
            if units.units_mentioned(str(cell)):  # to delete it would hide it
                cure = "Move the unit to the column's header, and give each unit a file of its own."
            place = f"{quote_cell(cell)} in column {column}"
            raise sheet.error(cells.index[codes == code][0], f"{place} is not a number. {cure}")
        if isinstance(cell, str) and ERROR.fullmatch(cell.strip()):
            action = "spreadsheet errors, such as #DIV/0!, left as gaps"
            sheet.notices.add(column, action, (codes == code).sum(), "cells")
        values[code] = pair
    return pd.DataFrame(values[codes], index=cells.index, columns=[".", ","])


def _read_cell(cell: Any) -> list[float] | None:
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
    """Decide whether 1,234 is about one or about a thousand, where no other cell tells."""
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
