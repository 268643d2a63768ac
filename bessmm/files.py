"""Where the project's own files are, and how results reach the disk whole or not at all."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from bessmm.errors import BessmmError

PACKAGE = Path(__file__).resolve().parent
IN_CHECKOUT = not (PACKAGE / "_project").is_dir()
# Holds chapters/, docs/ and data/sources.csv. A wheel carries them inside the package.
PROJECT = PACKAGE.parent if IN_CHECKOUT else PACKAGE / "_project"

TIME_FORMAT = "%Y-%m-%dT%H:%M:%SZ"


@contextmanager
def replacing(path: Path | str) -> Iterator[Path]:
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


def write_csv(table: pd.DataFrame | pd.Series, path: Path | str) -> None:
    """Write a table whose UTC `time` is its index or its first column."""
    with replacing(path) as scratch:
        table.to_csv(
            scratch,
            index=table.index.name == "time",
            date_format=TIME_FORMAT,
            lineterminator="\n",
        )
