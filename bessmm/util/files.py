"""Where the project's own files are, and how results reach the disk whole or not at all."""

import hashlib
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from bessmm.errors import BessmmError
from bessmm.notices import Kind, warn

PACKAGE = Path(__file__).resolve().parents[1]
IN_CHECKOUT = not (PACKAGE / "_project").is_dir()
# Holds chapters/, docs/ and data/sources.csv. A wheel carries them inside the package.
PROJECT = PACKAGE.parent if IN_CHECKOUT else PACKAGE / "_project"

TIME_FORMAT = "%Y-%m-%dT%H:%M:%SZ"


def digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def matching(folder: Path, patterns: Iterable[str]) -> set[Path]:
    """Return the paths in a folder that match any of the glob patterns.

    A pattern that matches nothing is an error. Otherwise a file that has been moved or renamed
    would drop out of a list of patterns without anybody noticing.
    """
    paths: set[Path] = set()
    for pattern in patterns:
        if not (found := set(folder.glob(pattern))):
            raise FileNotFoundError(f"No file in {folder} matches '{pattern}'.")
        paths |= found
    return paths


def code_digest(*patterns: str, without: Iterable[str] = ()) -> str:
    """Return a digest of the package's files that match `patterns` and do not match `without`.

    Hidden files and folders, in which editors keep backups, do not count. Nor do the chapters that
    a wheel carries, so that a wheel and a checkout of the same code have the same digest.
    """
    texts = [
        path.read_text("utf-8-sig", "replace")
        for path in matching(PACKAGE, patterns) - matching(PACKAGE, without)
        if not any(part.startswith((".", "_project")) for part in path.relative_to(PACKAGE).parts)
    ]
    return digest("".join(sorted(texts)))


@contextmanager
def atomic_path(path: Path | str) -> Iterator[Path]:
    """Yield a scratch path, which takes the place of `path` only if the block succeeds."""
    path = Path(path)
    if path.is_dir():
        raise BessmmError(f"{path} is a folder. Give the name of a file.")
    scratch = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield scratch
            scratch.replace(path)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise BessmmError(
            f"Cannot write {path}: {error.strerror or error}. Choose another place."
        ) from error


def write(content: str | bytes, path: Path | str) -> None:
    """Write a file whole or not at all. Text is written as UTF-8."""
    with atomic_path(path) as scratch:
        scratch.write_bytes(content.encode() if isinstance(content, str) else content)


def write_csv(table: pd.DataFrame | pd.Series, path: Path | str) -> None:
    """Write a table, whole or not at all, with its times in UTC.

    The index is written unless it just numbers the rows.
    """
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
    with atomic_path(path) as scratch:
        frame.to_csv(scratch, index=False, date_format=TIME_FORMAT, lineterminator="\n")
