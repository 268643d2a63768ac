"""Write files safely, locate the package's own files, and take digests of its code.

Results are written through `atomic_path`, so that a failure or an interruption never leaves a
half-written file behind. `write_csv` is the public function that writes a table in this way.

A *digest* is a short hash of a text. Caches and stored backtests record a digest of the code that
made them, which shows when they are out of date.
"""

import bz2
import gzip
import hashlib
import lzma
import os
import re
import shutil
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from bessmm.errors import BessmmError
from bessmm.notices import Kind, warn

PACKAGE = Path(__file__).resolve().parents[1]  # the folder bessmm/
# Whether the package runs from a clone of the repository, and not from an installed wheel.
IN_CHECKOUT = not (PACKAGE / "_project").is_dir()
# The folder with chapters/, docs/ and data/sources.csv. A wheel carries them inside the package.
PROJECT = PACKAGE.parent if IN_CHECKOUT else PACKAGE / "_project"

TIME_FORMAT = (
    "%Y-%m-%dT%H:%M:%SZ"  # of the times in every CSV file that is written, which are in UTC
)
# How a CSV file is compressed, by the ending of its name. Without a time, equal tables give equal
# files.
COMPRESSORS: dict[str, Callable[[bytes], bytes]] = {
    ".gz": partial(gzip.compress, mtime=0),
    ".bz2": bz2.compress,
    ".xz": lzma.compress,
}
# The endings that promise a format in which tables are not written.
OTHER_FORMATS = re.compile(
    r"(?i)\.(xls[xmb]?|ods|tsv|json|xml|html?|pdf|png|svg|parquet|feather|pkl|zip|7z|zst|tar|tgz)"
)
# A spreadsheet takes text that starts like this for a formula, unless it is just a number.
FORMULA = re.compile(r"(?![-+]?[\d,.]+(?:[eE][-+]?\d+)?$)[-+=@\t\r]")


def digest(text: str) -> str:
    """Return the first 16 hexadecimal digits of a text's SHA-256 hash."""
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def matching(folder: Path, patterns: Iterable[str]) -> set[Path]:
    """Return the set of paths in a folder that match any of the glob patterns.

    A pattern that matches nothing raises `FileNotFoundError`. Otherwise a file that has been moved
    or renamed would drop out of a list of patterns without anybody noticing.
    """
    paths: set[Path] = set()
    for pattern in patterns:
        if not (found := set(folder.glob(pattern))):
            raise FileNotFoundError(f"No file in {folder} matches '{pattern}'.")
        paths |= found
    return paths


def code_digest(*patterns: str, without: Iterable[str] = ()) -> str:
    """Return a hash of the text of the package's files that match `patterns` but not `without`.

    Both are glob patterns, relative to the package's folder. Hidden files and folders, in which
    editors keep backups, do not count. Nor do the chapters that a wheel carries, so that a wheel
    and a checkout of the same code have the same digest.
    """
    texts = [
        path.read_text("utf-8-sig", "replace")
        for path in matching(PACKAGE, patterns) - matching(PACKAGE, without)
        if not any(part.startswith((".", "_project")) for part in path.relative_to(PACKAGE).parts)
    ]
    return digest("".join(sorted(texts)))


@contextmanager
def atomic_path(path: Path | str) -> Iterator[Path]:
    """Yield a temporary path to write to, and move that file to `path` if the block succeeds.

    If the block fails, the temporary file is deleted and `path` is left as it was. Missing folders
    are created, a symbolic link is followed, and an existing file keeps its permissions. A pipe or
    a device, such as /dev/stdout, is sent the finished content. An `OSError` is raised as a
    `BessmmError` that names the file.
    """
    path = Path(path)
    try:
        if path.is_dir():
            raise BessmmError(f"{path} is a folder. Give the name of a file.")
        if path.exists() and not path.is_file():
            with TemporaryDirectory() as folder:
                yield (scratch := Path(folder, "content"))
                path.write_bytes(scratch.read_bytes())
        else:
            yield from _replace_file(Path(os.path.realpath(path)))
    except OSError as error:
        raise BessmmError(
            f"Cannot write {path}: {error.strerror or error}. Choose another place."
        ) from error


def _replace_file(path: Path) -> Iterator[Path]:
    """Yield a temporary path beside a regular file, and then put it in that file's place."""
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".{path.name}.{os.getpid()}.part")
    is_new = not os.path.lexists(path)
    try:
        scratch.touch(0o666 if is_new else 0o600)  # the old file may be private
        yield scratch
        if not is_new:
            shutil.copymode(path, scratch)
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


def write(content: str | bytes, path: Path | str) -> None:
    """Write bytes, or text as UTF-8, to a file. If that fails, the file is left as it was."""
    with atomic_path(path) as scratch:
        scratch.write_bytes(content.encode() if isinstance(content, str) else content)


def check_csv_name(path: Path) -> None:
    """Raise `BessmmError` if a file's name promises another format than CSV, compressed or not."""
    suffix = Path(path.stem).suffix if path.suffix.lower() in COMPRESSORS else path.suffix
    if OTHER_FORMATS.fullmatch(suffix):
        raise BessmmError(
            f"Cannot write {path}, because tables are written as CSV and not as {suffix}. End its "
            "name in .csv, which a spreadsheet can open, or in .csv.gz to compress it."
        )


def escape_formula(cell: object) -> object:
    """Return a table's cell, with an apostrophe in front if a spreadsheet would run it."""
    return f"'{cell}" if isinstance(cell, str) and FORMULA.match(cell) else cell


def write_csv(table: pd.DataFrame | pd.Series, path: Path | str) -> None:
    """Write a table to a CSV file in the form that the commands use, with its times in UTC.

    The index is written too, unless it is unnamed and holds integers, or is already among the
    columns. An unnamed index of times becomes the column `time`. Times without a time zone are
    taken to be in UTC, and you get a notice of that. Text that a spreadsheet would run as a
    formula, such as "=A1", gets an apostrophe in front.

    Parameters
    ----------
    table : pandas.DataFrame or pandas.Series
        The table, such as a plan's bids, a ledger or prices.
    path : str or path
        The file to write. Missing folders are created. An existing file is replaced, but only once
        the new one is complete. It keeps its permissions, and a symbolic link is followed. A name
        that ends in .gz, .bz2 or .xz gives a compressed file.

    Raises
    ------
    BessmmError
        If `path` is a folder, cannot be written, or is named like another format, such as .xlsx.

    Examples
    --------
    >>> from pathlib import Path
    >>> import pandas as pd
    >>> import bessmm
    >>> hours = pd.date_range("2024-03-01 01:00", periods=2, freq="h", tz="Europe/Copenhagen")
    >>> bessmm.write_csv(pd.DataFrame({"spot": [60.0, 55.0]}, index=hours), "prices.csv")
    >>> print(Path("prices.csv").read_text())
    time,spot
    2024-03-01T00:00:00Z,60.0
    2024-03-01T01:00:00Z,55.0
    """
    check_csv_name(path := Path(path))
    frame, index = pd.DataFrame(table), table.index
    if isinstance(index, pd.DatetimeIndex) and index.name is None:
        frame = frame.rename_axis("time")
    numbers_rows = index.names == [None] and (index.empty or index.inferred_type == "integer")
    frame = frame.reset_index(drop=numbers_rows or set(frame.index.names) <= set(frame.columns))
    for position, (name, values) in enumerate(frame.items()):
        if isinstance(values.dtype, pd.DatetimeTZDtype):
            frame.isetitem(position, values.dt.tz_convert("UTC"))
        elif values.dtype.kind == "M":
            warn(f"'{name}' has no time zone, and is written to {path} as UTC.", Kind.INPUT_READ)
        elif values.dtype.kind == "O":
            frame.isetitem(position, pd.Series(map(escape_formula, values), dtype=object))
    frame = frame.rename(columns=escape_formula)
    content = frame.to_csv(index=False, date_format=TIME_FORMAT, lineterminator="\n").encode()
    compress = COMPRESSORS.get(path.suffix.lower())
    write(compress(content) if compress else content, path)
