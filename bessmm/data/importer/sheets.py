"""The `Sheet`: one table as it stands in an imported file, before its cells are parsed.

`formats` makes a `Sheet` from a CSV file, a JSON file or a worksheet, so that the rest of the
importer need not know the format. A sheet has these parts, of which the titles and the row of units
may be absent:

    Day-ahead prices, DK2       a title
    Time;Price                  the header
    ;EUR/MWh                    the row of units
    2024-03-01 00:00;60,00      the rows

The rows are read only once, a block at a time, so that a large file is never held whole as text.
Each keeps its line number, so that an error can point to it. The module also has three helpers that
show cells as text.
"""

import csv
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, islice
from pathlib import Path
from typing import Any

import pandas as pd

from bessmm.data.importer import units
from bessmm.data.importer.archives import check_limit
from bessmm.errors import BessmmError
from bessmm.notices import Notices

CHUNK_CELLS = 200_000  # cells held as text at a time
LONGEST_CELL_LINES = 1000  # how far a block is extended to find the end of a quoted cell


@dataclass
class Sheet:
    """One table in a file: its titles, its header, and the unparsed rows below it."""

    name: str  # for messages: the file, and the worksheet if there are several
    path: Path
    separator: str  # empty unless it is CSV
    titles: list[str]  # the text around the table, which may state a unit
    header: list[str]
    header_line: int  # counted from 1, or 0 if the header is not a line, as in JSON
    rows: Iterator[Any]  # those below the header: lines of CSV, or else lists of cells
    length: int  # the number of rows in the whole file or archive, or 0 if it is not counted
    row_word: str = "row"  # what messages call a row: "line", "record" or "row"
    unit_row: list[str] = field(default_factory=list)  # if one stands just under the header
    notices: Notices = field(default_factory=Notices)  # given to the user if the sheet is used
    uses_rate: bool = False  # whether an exchange rate was needed to read it
    # If `file_runs` has joined several tables into this one: their names, and the length of each.
    joined_names: list[str] = field(default_factory=list)
    rows_each: int = 0

    def __post_init__(self) -> None:
        """Keep the first row's cells in `first_row`, and set it aside if it is a row of units."""
        first = list(islice(self.rows, 1))
        cells = [as_text(cell) for row in self._split(first, 0, strict=False) for cell in row]
        self.first_row = dict(enumerate(cells))
        if any(map(units.is_unit, cells)) and not any(c.lstrip("-")[:1].isdigit() for c in cells):
            self.unit_row = cells
        else:
            self.rows = chain(first, self.rows)

    def label(self, position: int) -> str:
        """Return a column's header, followed by its cell in the row of units if there is one."""
        return " ".join([self.header[position], *self.unit_row[position : position + 1]]).strip()

    def locate(self, line: int) -> tuple[str, int]:
        """Return where a line comes from, as (the name of its table, its number there)."""
        if not self.joined_names:
            return self.name, line
        part = max(line - self.header_line - 1 - bool(self.unit_row), 0) // self.rows_each
        return self.joined_names[part], line - part * self.rows_each

    def error(self, line: int, problem: str) -> BessmmError:
        """Return an error, for the caller to raise, that names the file, a line and a problem."""
        name, line = self.locate(line)
        return BessmmError(f"{name}, {self.row_word} {line}: {problem}")

    def header_error(self, problem: str) -> BessmmError:
        """Return an error, for the caller to raise, that points to the header's line."""
        return self.error(self.header_line, problem)

    def check_length(self, max_rows: int) -> None:
        """Raise a BessmmError if the file has more than `max_rows` rows below the header."""
        check_limit(self.name, self.length - self.header_line, max_rows, "has {} rows")

    def blocks(self) -> Iterator[tuple[int, list[Any]]]:
        """Yield the rows in blocks, each as (line number of its first row, list of raw rows)."""
        line = self.header_line + 1 + bool(self.unit_row)
        while rows := list(islice(self.rows, max(1, CHUNK_CELLS // len(self.header)))):
            if self.separator and "".join(rows).count('"') % 2:  # a quoted cell may span lines
                for more in islice(self.rows, LONGEST_CELL_LINES):
                    rows.append(more)
                    if more.count('"') % 2:
                        break
            yield line, rows
            line += len(rows)

    def cells(self, line: int, block: list[Any]) -> pd.DataFrame:
        """Return a block of raw rows as a table of cells, indexed by line number from `line`.

        The columns are the positions in the header, counted from 0.
        """
        rows = self._split(block, line)
        if set(map(len, rows)) != {len(self.header)}:
            rows = [self._fit_to_header(row, line + n) for n, row in enumerate(rows)]
        return pd.DataFrame(rows, index=range(line, line + len(rows)), dtype=object)

    def all_cells(self) -> pd.DataFrame:
        """Return all rows as one table like that of `cells`. The sheet must fit in memory."""
        parts = (self.cells(*block) for block in self.blocks())
        return pd.concat([pd.DataFrame(columns=range(len(self.header))), *parts])

    def _split(self, block: list[Any], line: int, strict: bool = True) -> list[Sequence[Any]]:
        """Return a block's rows as lists of cells, by splitting them if they are lines of CSV.

        `line` is the number of the first, for the error if they are not valid CSV.
        """
        if not self.separator:
            return block
        reader = csv.reader(block, delimiter=self.separator, skipinitialspace=True, strict=strict)
        try:
            return list(reader)
        except csv.Error as error:
            raise self.error(
                max(line + reader.line_num - 1, self.header_line + 1),
                f"not valid CSV ({error}). Look for a stray quotation mark here or above.",
            ) from None

    def _fit_to_header(self, row: Sequence[Any], line: int) -> list[Any]:
        """Return a row padded with empty cells, or cut, to the width of the header.

        A BessmmError is raised if that would cut a value from a row of data.
        """
        width = len(self.header)
        is_data = len(row) > width and any(map(str.isdigit, as_text(row[0])))
        if is_data and any(map(as_text, row[width:])):
            raise self.error(
                line,
                f"{len(row)} cells under a header of {width}. If numbers have decimal commas, "
                "save the file with semicolons between the cells. If a column has no header, "
                "give it one.",
            )
        return [*row[:width], *[""] * (width - len(row))]


def as_text(cell: Any) -> str:
    """Return a cell as a spreadsheet shows it, without outer spaces. So 7.0 gives '7'."""
    return str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell).strip()


def quote_cell(cell: Any) -> str:
    """Return a cell's text in quotes for a message, made printable and cut to 70 characters."""
    text = "".join(c if c.isprintable() else " " for c in as_text(cell)[:200])
    return repr(text if len(text) <= 70 else text[:67] + "...")


def list_cells(cells: Sequence[str], most: int = 12) -> str:
    """Return cells as a quoted list for a message, such as "'a', 'b' and 3 more".

    Only the first `most` are shown, and empty ones are left out.
    """
    rest = f" and {len(cells) - most} more" if len(cells) > most else ""
    return ", ".join(map(quote_cell, filter(None, cells[:most]))) + rest
