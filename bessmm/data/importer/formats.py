"""Find the tables in a CSV, JSON or Excel file, and the header row of each.

Every reader in the importer starts with `open_sheets`. It yields each table as a `Sheet`, which
holds the header, the titles (any text around the table) and the rows below, still unparsed. The
format, the encoding and the separator are all found from the content. A `File` is the file itself,
or one of the files in an archive.

An export often has titles above its header:

    Elspot Prices in EUR/MWh
    Date;Hours;DK1;DK2
    01-03-2024;00 - 01;55,10;60,00

So the caller passes two things, which most functions here take. `score` counts the column names
that it knows in a row, and the row with the best score is taken as the header. `cure` is the
sentence that tells the user what to do if no row scores at all.
"""

import codecs
import csv
import io
import json
import math
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from itertools import chain, islice
from pathlib import Path
from typing import Any, TextIO

from python_calamine import CalamineError, CalamineWorkbook

from bessmm.data.importer.archives import File, NoTable, check_kind, check_limit, unpack
from bessmm.data.importer.sheets import Sheet, as_text, list_cells, quote_cell
from bessmm.errors import BessmmError
from bessmm.notices import Kind, warn

MAX_JSON_MB = 300
MAX_WORKBOOK_MB = 300  # unpacked
MAX_WORKBOOK_CELLS = 20_000_000
MAX_COLUMNS = 1000
# A whole line in quotes, as saved by a spreadsheet that expected another separator.
WRAPPED = re.compile(r'"((?:[^"]|"")*)";*\s*')
TITLE_ROWS = 100  # the header is looked for among this many rows
UNREADABLE = (
    "{} is not a readable workbook ({}). Unpack it if it is an archive; "
    "otherwise download it again, or save it as CSV."
)

# Counts the cells of a row that are known column names. The best row is the header.
HeaderScore = Callable[[list[str]], float]


def _as_windows_1252(error: Any) -> tuple[str, int]:
    """Return (text, position to resume at) for bytes that failed to decode, read as Windows-1252.

    This is a `codecs` error handler. It lets a file from Windows be read as if it were UTF-8.
    """
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("bessmm_windows_1252", _as_windows_1252)


def read_text(path: Path) -> str:
    """Return the content of a small text file, in whichever encoding an editor saved it."""
    with unpack(path) as (file, *_), _open_text(file) as text:
        return text.read()


def _open_text(file: File) -> TextIO:
    """Return a file opened as text, with any invalid bytes read as Windows-1252."""
    return io.TextIOWrapper(file.open(), file.encoding, "bessmm_windows_1252")


def open_sheets(path: Path, score: HeaderScore, cure: str) -> Iterator[Sheet]:
    """Yield a `Sheet` for each table in a file, or in the files of an archive.

    Read a sheet's rows before asking for the next, as its file is then closed. A file in an archive
    that has no table is skipped with a notice. If none has a table, `NoTable` is raised.
    """
    with unpack(path) as files:
        _check_workbook_sizes(str(path), [file for file in files if file.is_workbook])
        lines = sum(file.lines for file in files if not file.is_workbook)
        without_table = []
        for file in files:
            try:
                yield from _sheets_in_file(file, lines, score, cure)
            except NoTable as error:
                without_table.append(error)
        if len(without_table) == len(files):
            raise without_table[0]
        for reason in without_table:
            warn(f"Left out: {reason}", Kind.INPUT_IGNORED)


def _sheets_in_file(file: File, lines: int, score: HeaderScore, cure: str) -> Iterator[Sheet]:
    """Yield the sheets of one unpacked file: any number for a workbook, one for JSON or CSV.

    `lines` is the number of lines in the whole archive, which the limits on rows apply to.
    """
    if file.is_workbook:
        yield from _worksheets(file, score, cure)
        return
    check_kind(file)
    with _open_text(file) as text:
        if re.match(r'\{\s*["}]|\[\s*[\[{\]]', file.first_text):
            yield _json_sheet(file, text, score, cure)
        else:
            yield _csv_sheet(file, text, lines, score, cure)


def _csv_sheet(file: File, text: TextIO, lines: int, score: HeaderScore, cure: str) -> Sheet:
    """Return the `Sheet` of a CSV file, with its header row and separator found by trial.

    Each of the first 100 lines is tried with a comma, a semicolon, a tab and a vertical bar.
    """
    if file.has_endless_line:
        raise NoTable(f"{file.name} has a line of several MB, so it is no table. {cure}")
    top, rest = list(islice(text, TITLE_ROWS)), iter(text)
    if any(map(WRAPPED.fullmatch, top)):
        top, rest = list(map(_unwrap_line, top)), map(_unwrap_line, text)

    def cells(number: int, separator: str) -> list[str]:
        """Return the cells of the line with this number, if it is split at `separator`."""
        reader = csv.reader([top[number][:100_000]], delimiter=separator, skipinitialspace=True)
        return [cell.strip() for cell in next(reader, [])]

    def rank(candidate: tuple[int, str]) -> tuple[float, bool]:
        """Return a key that is largest for the best pair of line number and separator."""
        # A header may hold bars or commas of its own, but the rows under it then lack them.
        number, separator = candidate
        weight = 1 if any(separator in line for line in top[number + 1 :]) else 0.001
        return weight * score(cells(*candidate)[: MAX_COLUMNS + 1]), separator in top[number]

    # Of the lines that differ only in their numbers, just the first is worth trying.
    forms = [re.sub(r"\d+", "0", line) for line in top]
    numbers = sorted(map(forms.index, set(forms)))
    number, separator = max(((n, s) for n in numbers for s in ",;\t|"), key=rank)
    header = cells(number, separator)
    if not score(header[: MAX_COLUMNS + 1]):
        first = next((line for line in top if line.strip()), "")
        raise NoTable(f"{file.name} has no known header; it starts {quote_cell(first)}. {cure}")
    check_limit(file.name, len(header), MAX_COLUMNS, "has {} columns")
    titles, rows = [line.strip() for line in top[:number]], chain(top[number + 1 :], rest)
    return Sheet(file.name, file.path, separator, titles, header, number + 1, rows, lines, "line")


def _unwrap_line(line: str) -> str:
    """Return a line without the quotes that wrap the whole of it, or unchanged if it has none."""
    match = WRAPPED.fullmatch(line)
    return match[1].replace('""', '"') + "\n" if match else line


def _json_sheet(file: File, text: TextIO, score: HeaderScore, cure: str) -> Sheet:
    """Return the `Sheet` of a JSON file, with a row for each record and a column for each field.

    The records may stand one on each line, or in a list. If the document is an object, its longest
    list of records is used, and its other fields become the titles.
    """
    check_limit(file.name, file.size_bytes / 1e6, MAX_JSON_MB, "is {} MB of JSON")
    try:
        content = text.read().strip()
        by_line = re.match(r"\{.*\}\n\s*\{", content)
        document = json.loads("[" + re.sub(r"\n\s*", ",", content) + "]" if by_line else content)
    except (ValueError, RecursionError) as error:
        raise BessmmError(f"{file.name} is not valid JSON ({error}). Download it again.") from None
    fields = document if isinstance(document, dict) else {"": document}
    lists = [v for v in fields.values() if isinstance(v, list) and v and isinstance(v[0], dict)]
    records = max(lists, key=len, default=[])
    if not records or not all(isinstance(record, dict) for record in records):
        raise NoTable(f"{file.name} is JSON without a list of records. Export some data, as CSV.")
    titles = [f"{name} {str(v)[:2000]}" for name, v in fields.items() if v is not records]
    records = [dict(_json_cells(record)) for record in records]
    names = list(dict.fromkeys(name for record in records for name in record))
    check_limit(file.name, len(names), MAX_COLUMNS, "has {} columns")
    if not score(names):
        raise NoTable(f"{file.name} has no known field among {list_cells(names)}. {cure}")
    rows = ([record.get(name, "") for name in names] for record in records)
    return Sheet(file.name, file.path, "", titles, names, 0, rows, len(records), "record")


def _json_cells(record: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield (column name, cell) for each field of a record, with nested objects flattened.

    So {"price": {"DK2": 60.5}} gives ("price DK2", 60.5). A finite float stays a float, null
    becomes "", and anything else becomes text.
    """
    for name, value in record.items():
        if isinstance(value, dict):
            yield from _json_cells(value, f"{prefix}{name} ")
        else:  # as text, 1.234 could be taken for thousands
            is_number = isinstance(value, float) and math.isfinite(value)
            yield prefix + name, value if is_number else "" if value is None else str(value)


def _worksheets(file: File, score: HeaderScore, cure: str) -> Iterator[Sheet]:
    """Yield a `Sheet` for each worksheet whose header has at least two known names.

    If there is none, the first worksheet with one known name is used. The text of short cover
    sheets is added to the titles, because it may state the unit or the time zone.
    """
    found, covers = [], []
    try:
        book = CalamineWorkbook.from_filelike(file.in_memory())
        for title in book.sheet_names:
            rows = book.get_sheet_by_name(title).to_python(skip_empty_area=False)
            top = [[as_text(cell) for cell in row] for row in rows[:TITLE_ROWS]]
            header, texts = max(top, key=score, default=[]), [" ".join(row) for row in top]
            if score(header) < 2 and len(rows) < TITLE_ROWS:
                covers.append((title, texts))
            if score(header):
                line = top.index(header) + 1
                name = f"{file.name}, sheet {title!r}" if len(book.sheet_names) > 1 else file.name
                titles, below = [title, *texts[: line - 1]], iter(rows[line:])
                found.append(Sheet(name, file.path, "", titles, header, line, below, 0))
    except (CalamineError, RuntimeError) as error:
        raise BessmmError(UNREADABLE.format(file.name, error)) from None
    if not found:
        raise NoTable(f"{file.name} has no sheet with a known header. {cure}")
    # A cover sheet may hold one familiar word, such as "Date"; a table holds at least two.
    for sheet in [sheet for sheet in found if score(sheet.header) >= 2] or found[:1]:
        sheet.titles += [text for tab, texts in covers if tab != sheet.titles[0] for text in texts]
        yield sheet


def _check_workbook_sizes(name: str, workbooks: list[File]) -> None:
    """Raise a BessmmError if the workbooks together unpack to too many MB, or span too many cells.

    This is checked first because a workbook is read whole, and a small file can unpack to any size.
    Cells with an error value, such as #DIV/0!, are counted on the way and get a notice.
    """
    size_mb = cells = 0.0
    for file in workbooks:
        check_limit(name, size_mb + file.size_bytes / 1e6, MAX_WORKBOOK_MB, "unpacks to {} MB")
        if not zipfile.is_zipfile(content := file.in_memory()):
            size_mb += file.size_bytes / 1e6
            continue
        try:
            archive = zipfile.ZipFile(content)
            size_mb += sum(member.file_size for member in archive.infolist()) / 1e6
            check_limit(name, size_mb, MAX_WORKBOOK_MB, "unpacks to {} MB")
            parts = [archive.read(part) for part in archive.namelist() if "worksheets/" in part]
        except (zipfile.BadZipFile, zlib.error, RuntimeError) as error:
            raise BessmmError(UNREADABLE.format(file.name, error)) from None
        cells += sum(map(_cells_spanned, parts))
        if errors := sum(part.count(b' t="e"') for part in parts):  # calamine won't report them
            warn(
                f"{file.name}: cells such as #DIV/0! are read as empty: {errors:,}.",
                Kind.INPUT_READ,
            )
    check_limit(name, cells, MAX_WORKBOOK_CELLS, "spans {} cells")


def _cells_spanned(xml: bytes) -> int:
    """Return the rows times the columns of a worksheet's XML, up to its farthest cell.

    One stray cell is enough to make a worksheet that large in memory.
    """
    columns = set(re.findall(rb' r="([A-Z]+)\d', xml))
    width = 0
    for letter in max(columns, key=lambda name: (len(name), name), default=b""):
        width = 26 * width + letter - ord("A") + 1
    return width * max(map(int, re.findall(rb'row r="(\d+)"', xml)), default=1)
