"""Read a run of small files that are all alike, such as one for each day, as a single table.

Parsing a table has a fixed cost, which for one day's prices is far more than the cost of its rows.
So `importing` calls `read_files`, which joins such tables before they are parsed. This only adds
speed. If the joined table fails the checks of `_read_run`, each file is read alone.

A `Sheet` is one table in a file, and a `Reading` holds the series that were read from it. `Hints`
holds the user's options.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from copy import copy
from itertools import chain, groupby, islice
from pathlib import Path
from typing import Any, NamedTuple

from bessmm.data.importer.headers import split_zone
from bessmm.data.importer.import_options import Hints
from bessmm.data.importer.reader import Reading, open_tables, read_sheet
from bessmm.data.importer.sheets import Sheet
from bessmm.errors import BessmmError
from bessmm.notices import Notices

# The lengths of the tables that are joined. A shorter one may not show its own time step, and a
# longer one would gain little.
JOINED_ROWS = range(23, 2000)
SHORTEST_RUN = 4  # in files


class Part(NamedTuple):
    """A table that has been opened, with the options that apply to it."""

    sheet: Sheet
    hints: Hints
    rows: list[Any]  # its raw rows, or only the first ones if it is too long to be joined


def read_files(paths: list[Path], hints: Hints, condense: bool = True) -> Iterator[Reading]:
    """Yield a `Reading` for each table in the files, or for each run of tables that are alike.

    With `condense`, frequency readings that come more often than once a minute are averaged to the
    minute as they are read, which saves memory.
    """
    for form, parts in groupby(_open_parts(paths, hints), _form_of):
        run = list(parts) if form else []  # a long table must be read before the next is opened
        if len(run) >= SHORTEST_RUN and (reading := _read_run(run, condense)):
            yield reading
        else:
            yield from (read_sheet(part.sheet, part.hints, condense) for part in run or parts)


def _open_parts(paths: list[Path], hints: Hints) -> Iterator[Part]:
    """Yield a `Part` for each table in the files. Its sheet still has all of its rows."""
    for path in paths:
        for sheet, its_hints in open_tables(path, hints):
            rows = list(islice(sheet.rows, JOINED_ROWS.stop))
            sheet.rows = chain(rows, sheet.rows if len(rows) == JOINED_ROWS.stop else [])
            yield Part(sheet, its_hints, rows)


def _form_of(part: Part) -> tuple | None:
    """Return a key that is equal for tables that may be joined, or None if this one may not be.

    They must have the same header and length, and their cells must use the same letters and marks.
    Their names, folders and titles may differ only in digits, and not in those of a bidding zone.
    """
    sheet, hints, rows = part
    if len(rows) not in JOINED_ROWS:
        return None
    texts = [(re.sub(r"\d", "", t), split_zone(t)[0]) for t in (*sheet.path.parts, *sheet.titles)]
    marks = set(str(rows)) - set("-0123456789")
    return hints, texts, sheet.header, sheet.header_line, sheet.unit_row, len(rows), marks


def _join(run: list[Part]) -> Sheet:
    """Return a new `Sheet` with the rows of all the parts, under the first one's header."""
    sheet = copy(run[0].sheet)
    sheet.name += f" and {len(run) - 1:,} more"
    sheet.titles, sheet.notices = list(sheet.titles), Notices()
    sheet.rows = chain.from_iterable(part.rows for part in run)
    sheet.joined_names, sheet.rows_each = [part.sheet.name for part in run], len(run[0].rows)
    return sheet


def _read_run(run: list[Part], condense: bool) -> Reading | None:
    """Return one `Reading` of all the parts, or None if they must be read one by one.

    The result is None if the joined table gives an error, if the parts overlap, or if a part gives
    no value. It is also None if the first or the last part reads differently alone, as when a
    publisher has changed how it counts hours.
    """
    with suppress(BessmmError):
        joined, first, last = (
            read_sheet(_join(parts), run[0].hints, condense) for parts in (run, run[:1], run[-1:])
        )
        lines = [rows.index for rows in joined.series.values()]
        parts_used = {joined.sheet.locate(line)[0] for line in set().union(*lines)}
        if len(parts_used) == len(run) and _contains(joined, first) and _contains(joined, last):
            return joined
    return None


def _contains(whole: Reading, part: Reading) -> bool:
    """Return whether `whole` has each value of `part` at the same time, and has no time twice."""
    values = {name: rows.set_index("time")["value"] for name, rows in whole.series.items()}
    if values.keys() != part.series.keys() or not all(v.index.is_unique for v in values.values()):
        return False
    return all(
        values[name].reindex(rows["time"]).tolist() == rows["value"].tolist()
        for name, rows in part.series.items()
    )
