"""A table as it stands in a file: titles, a header, and numbered rows of cells."""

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
LONGEST_CELL_LINES = 1000


@dataclass
class Sheet:
    name: str  # for messages: the file, and the worksheet if there are several
    path: Path
    separator: str  # empty unless it is CSV
    titles: list[str]  # the text around the table, which may state a unit
    header: list[str]
    header_line: int
    rows: Iterator[Any]  # those below the header: lines of CSV, or else lists of cells
    length: int  # the rows of the whole file, or of the whole archive
    row_word: str = "row"
    unit_row: list[str] = field(default_factory=list)  # if one stands just under the header
    notices: Notices = field(default_factory=Notices)  # for the user, if the sheet is used

    def __post_init__(self) -> None:
        first = list(islice(self.rows, 1))
        cells = [as_text(cell) for row in self._split(first, 0, strict=False) for cell in row]
        self.first_row = dict(enumerate(cells))
        if any(map(units.is_unit, cells)) and not any(c.lstrip("-")[:1].isdigit() for c in cells):
            self.unit_row = cells
        else:
            self.rows = chain(first, self.rows)

    def label(self, position: int) -> str:
        """A column's header, with its cell in the row of units."""
        return " ".join([self.header[position], *self.unit_row[position : position + 1]]).strip()

    def error(self, line: int, problem: str) -> BessmmError:
        return BessmmError(f"{self.name}, {self.row_word} {line}: {problem}")

    def header_error(self, problem: str) -> BessmmError:
        return self.error(self.header_line, problem)

    def check_length(self, max_rows: int) -> None:
        check_limit(self.name, self.length - self.header_line, max_rows, "has {} rows")

    def blocks(self) -> Iterator[tuple[int, list[Any]]]:
        """The rows, some at a time, with the line of the first."""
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
        """One column a header cell, indexed by line."""
        rows = self._split(block, line)
        if set(map(len, rows)) != {len(self.header)}:
            rows = [self._fit_to_header(row, line + n) for n, row in enumerate(rows)]
        return pd.DataFrame(rows, index=range(line, line + len(rows)), dtype=object)

    def all_cells(self) -> pd.DataFrame:
        """As `cells`, for a sheet that is small enough to hold as text."""
        parts = (self.cells(*block) for block in self.blocks())
        return pd.concat([pd.DataFrame(columns=range(len(self.header))), *parts])

    def _split(self, block: list[Any], line: int, strict: bool = True) -> list[Sequence[Any]]:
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
    """A cell as a spreadsheet shows it: 7.0 is '7'."""
    return str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell).strip()


def quote_cell(cell: Any) -> str:
    """A cell made short and printable, for a message."""
    text = "".join(c if c.isprintable() else " " for c in as_text(cell)[:200])
    return repr(text if len(text) <= 70 else text[:67] + "...")


def list_cells(cells: Sequence[str], most: int = 12) -> str:
    rest = f" and {len(cells) - most} more" if len(cells) > most else ""
    return ", ".join(map(quote_cell, filter(None, cells[:most]))) + rest
