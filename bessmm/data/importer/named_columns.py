"""Read the columns that the caller names from a table of any layout, indexed by UTC time.

The rest of the importer recognises columns by their headers and converts their units. This module
does neither, and only borrows its handling of file formats, numbers and times.
`experiments.supplied_revenue` uses it to read a user's own hourly prices, volumes or revenues.
"""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from bessmm.data.importer.decimals import read_numbers
from bessmm.data.importer.formats import open_sheets
from bessmm.data.importer.local_time import find_timezone, to_utc
from bessmm.data.importer.rows import data_rows
from bessmm.data.importer.sheets import Sheet, as_text, list_cells
from bessmm.data.importer.timestamps import read_starts


def read_columns(
    table: Path | str | pd.DataFrame, time: str, names: Sequence[str], time_zone: str | None
) -> pd.DataFrame:
    """Return the columns `names` of a file or a DataFrame as floats, indexed by time in UTC.

    `time` is the header of the column with the start of each period, and `time_zone` is the zone of
    any times that have no offset. Headers are matched whatever their letter case. The result's
    columns are numbered, and stand in the order of `names`. An empty cell or "-inf" becomes NaN. A
    row for the hour that the clocks skip in spring is dropped.
    """
    wanted = [name.strip().casefold() for name in (time, *names)]

    def score(header: list[str]) -> int:
        """Return how many of the wanted headers a row has."""
        return len(set(wanted) & {cell.casefold() for cell in header})

    if isinstance(table, pd.DataFrame):
        rows = table.astype(object).where(table.notna(), "").to_numpy().tolist()
        header = list(map(as_text, table))
        sheet = Sheet("The table", Path(), "", [], header, header_line=0, rows=iter(rows), length=0)
        return _read_sheet(sheet, wanted, time_zone)
    cure = f"It needs the columns {list_cells([time, *names])}."
    sheets = open_sheets(Path(table), score, cure)
    return pd.concat(_read_sheet(sheet, wanted, time_zone) for sheet in sheets)


def _read_sheet(sheet: Sheet, wanted: list[str], time_zone: str | None) -> pd.DataFrame:
    """Return the wanted columns of one table as floats, indexed by time in UTC.

    `wanted` lists the headers in lower case, with the time's first. A BessmmError is raised if one
    is missing or repeated, if there are no rows, or if a time has no offset and `time_zone` is
    None.
    """
    header = [cell.casefold() for cell in sheet.header]
    for name in wanted:
        if header.count(name) != 1:
            problem = "more than one" if name in header else "no"
            raise sheet.header_error(f"{problem} column {name!r} among {list_cells(sheet.header)}.")
    time, *columns = map(header.index, wanted)
    cells = data_rows(sheet, sheet.all_cells(), [time], columns)
    if cells.empty:
        raise sheet.header_error("no rows follow the header. Check the file.")
    # A table of logarithms has -inf where the value was 0. That is read as missing.
    numbers = read_numbers(sheet, cells[columns].replace(["-inf", "-Inf"], ""))

    stamps = read_starts(sheet, cells[time].map(as_text))
    if time_zone is None and (local := stamps["offset_min"].isna()).any():
        cure = 'Name its time zone, such as "UTC" or "Europe/Oslo".'
        raise sheet.error(local.idxmax(), f"the time has no offset from UTC. {cure}")
    # `to_utc` looks at a row's value to tell whether the hour that spring skips is only a filler.
    rows = stamps.assign(value=numbers.iloc[:, 0])
    utc = to_utc(sheet, rows, wanted[1], find_timezone(time_zone) if time_zone else None)
    sheet.notices.announce()
    times = pd.DatetimeIndex(utc, tz="UTC", name="time").as_unit("us")
    # Without this, sheets whose columns stand in other places would not line up when joined.
    numbers = numbers.set_axis(range(len(columns)), axis="columns")
    return numbers.set_axis(times)[times.notna()]
