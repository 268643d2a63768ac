"""From cells to rows of compact columns, named by role."""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from bessmm.data.importer.decimals import MISSING, read_numbers
from bessmm.data.importer.headers import Layout, all_series, key, zone_named
from bessmm.data.importer.publishers import AUCTION_NAMES, PRODUCTS
from bessmm.data.importer.sheets import Sheet, as_text
from bessmm.data.importer.stamps import as_date, read_stamps
from bessmm.data.notes import Notes

SUM_LABEL = re.compile(r"(grand)?(sum|summa|summe|total|totalt|ialt|yhteensa|average|mean)s?")
MAX_TITLES = 1000


def data_rows(
    sheet: Sheet, cells: pd.DataFrame, times: list[int], values: list[int]
) -> pd.DataFrame:
    """Leave out empty rows, sum rows, repeats of the header, and remarks, which join the titles."""
    skipped, headings = [], [list(map(key, row)) for row in (sheet.header, sheet.unit_row)]
    dated = [[str(cell)[:1].isdigit() for cell in cells[time].tolist()] for time in times]
    for line in cells.index[~np.all(dated, axis=0)]:
        row = [as_text(cell) for cell in cells.loc[line]]
        undated = not all(re.search(r"\d", row[time]) for time in times)
        is_sum = undated and any(SUM_LABEL.fullmatch(key(c)) for c in row)
        if is_sum or list(map(key, row)) in headings:
            skipped.append(line)
        elif all(row[position].lower() in MISSING for position in values):
            skipped.append(line)
            if any(row) and len(sheet.titles) < MAX_TITLES:
                sheet.titles.append(" ".join(row).strip())
    return cells.drop(skipped)


def parse(
    sheet: Sheet, layout: Layout, cells: pd.DataFrame, decimal: str | None, notes: Notes
) -> pd.DataFrame:
    at = layout.positions
    numeric = {
        at[role]: role for role in (*all_series(), "value", "local_volume", "minute") if role in at
    }
    dated = [at["date"]] if "date" in at and sheet.header[at["date"]] else []
    cells = data_rows(sheet, cells, [at["time"], *dated], list(numeric))

    def text(role: str) -> pd.Series:
        convert = str.strip if sheet.separator else as_text
        return pd.Series(map(convert, cells[at[role]].tolist()), cells.index, dtype=object)

    stamps, numbered = text("time"), False
    if "date" in at and not stamps.str.contains(r"\d{4}|\d[-/.]\d+[-/.]\d").any():
        stamps = stamps.str.replace(r"^(\d+)[.,]0$", r"\1", regex=True)
        numbered = bool(stamps.str.isdigit().all())
        starts = stamps.str.replace(r"\s+[-–]\s+\d[\d:.]*$", "", regex=True)  # of "00 - 01"
        stamps = _labels(text("date"), as_date) + " " + starts
    filler = stamps == "0"
    notes.add("all", "filler without a time dropped", filler.sum(), "rows")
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
            rows["unit"] += _labels(text("currency"), lambda code: f" currency={code}")
    if "zone" in at:
        rows["zone"] = _labels(text("zone"), zone_named)
    if "auction" in at:
        rows["auction"] = _labels(text("auction"), lambda name: AUCTION_NAMES.get(key(name), ""))
    if "product" in at and "value" in at:
        rows["product"] = _labels(text("product"), lambda name: PRODUCTS.get(key(name), ""))
    if "end" in at and "frequency" not in at:
        end = pd.to_datetime(text("end"), format="ISO8601", utc=True, errors="coerce")
        rows["end"] = end.dt.tz_localize(None)
    return rows


def _labels(texts: pd.Series, tidy: Callable[[str], str]) -> pd.Series:
    return texts.map({text: tidy(text) for text in texts.unique()})
