"""From cells to rows of compact columns, named by role."""

import re
from collections.abc import Callable
from functools import cache

import numpy as np
import pandas as pd

from bessmm.data.importer.decimals import MISSING, read_numbers
from bessmm.data.importer.headers import Layout, header_key, series_names, zone_named
from bessmm.data.importer.publishers import AUCTIONS, PRODUCTS
from bessmm.data.importer.sheets import Sheet, as_text
from bessmm.data.importer.timestamps import as_date, period_lengths, read_stamps

SUM_LABEL = re.compile(r"(grand)?(sum|summa|summe|total|totalt|ialt|yhteensa|average|mean)s?")
MAX_TITLES = 1000
LABELS: dict[str, Callable[[str], str]] = {  # columns that tell rows apart, and our word for a cell
    "zone": zone_named,
    "auction": lambda name: AUCTIONS.get(header_key(name), ""),
    "product": lambda name: PRODUCTS.get(header_key(name), ""),
    "kind": str,
}


def data_rows(
    sheet: Sheet, cells: pd.DataFrame, times: list[int], values: list[int]
) -> pd.DataFrame:
    """Leave out empty rows, sum rows, repeats of the header, and remarks, which join the titles."""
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
    at = layout.positions
    roles = (*series_names(), "value", "local_volume", "minute")
    numeric = {at[role]: role for role in roles if role in at}
    dated = [at["date"]] if "date" in at and sheet.header[at["date"]] else []
    cells = data_rows(sheet, cells, [at["time"], *dated], list(numeric))

    def text(role: str) -> pd.Series:
        convert = str.strip if sheet.separator else as_text
        return pd.Series(map(convert, cells[at[role]].tolist()), cells.index, dtype=object)

    def labels(role: str, tidy: Callable[[str], str]) -> pd.Series:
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
    if "frequency" not in at:  # a reading is of an instant
        ends = text("end") if "end" in at else text("time").str.extract(r"\s[-–]\s+(\d.*)")[0]
        if ends.notna().any():
            rows["length"] = period_lengths(rows, ends.fillna(""))
    return rows
