"""The list of study files, where they are kept, and which of them are present and intact.

The study data is the set of real market files behind the book: prices, consumption and the grid
frequency. The project does not hold the files themselves. Instead `data/sources.csv` has a row for
each, with its address, its checksum and what it contains, and a `Source` is one such row.

`bessmm download` puts the files in the study folder. A user may have only some of them, so the
code that loads data asks this module which files it needs, and whether they are there. A series is
a price column such as "spot", or "frequency". A zone is a bidding zone, such as DK2.
"""

import csv
import hashlib
import os
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from functools import cache
from pathlib import Path
from urllib.parse import quote

import platformdirs

from bessmm.errors import BessmmError, MissingData
from bessmm.util import files

SOURCE_LIST = files.PROJECT / "data" / "sources.csv"


@dataclass(frozen=True)
class Source:
    """One file of the study data: where to get it, how to check it, and what it holds."""

    file: str  # its name in the study folder
    address: str  # its path on the download host: repository, commit and file
    sha256: str
    size_bytes: int
    timezone: str  # of its time stamps, or empty if the file itself says
    columns: dict[str, str]  # by header: what a column holds, where the header does not say
    publisher: str = ""
    offered_at: str = ""  # where the publisher offers the data today, in some form
    zones: tuple[str, ...] = ()
    series: tuple[str, ...] = ()  # the series taken from it, for the days first_day to last_day
    first_day: date = date.min
    last_day: date = date.max
    step_minutes: int = 60  # the length of a row in the table that is made from it
    # An earlier release did not download it, and a folder made by that release must keep working.
    optional: bool = False
    paper: bool = False  # the replication of the paper needs it

    def holds(self, series: Iterable[str], first: date = date.min, last: date = date.max) -> bool:
        """Return whether this file has any of these series on any day from `first` to `last`."""
        # A frequency file counts for all days, since any day may borrow its frequency from it.
        in_time = "frequency" in self.series or (self.first_day <= last and first <= self.last_day)
        return in_time and not set(series).isdisjoint(self.series)

    def matches(self, path: Path) -> bool:
        """Return whether the file at `path` exists, and has this source's size and checksum."""
        if not path.is_file() or path.stat().st_size != self.size_bytes:
            return False
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest() == self.sha256


@cache
def study_files() -> list[Source]:
    """Return all the study files, present or not, in the order of `data/sources.csv`."""
    with SOURCE_LIST.open(encoding="utf-8", newline="") as file:
        return [
            Source(
                row["file"],
                quote(f"{row['repository']}/{row['commit']}/{row['path']}"),
                row["sha256"],
                int(row["bytes"]),
                row["timezone"],
                dict(pair.split("=") for pair in row["columns"].split()),
                row["publisher"],
                row["offered_at"],
                tuple(row["zones"].split()),
                tuple(row["series"].split()),
                date.fromisoformat(row["first_day"]),
                date.fromisoformat(row["last_day"]),
                int(row["step_minutes"]),
                row["optional"] == "yes",
                row["paper"] == "yes",
            )
            for row in csv.DictReader(file)
        ]


def paper_files() -> list[Source]:
    """Return the study files that the replication of the paper (chapters 1 to 5) needs."""
    return [source for source in study_files() if source.paper]


def study_file_like(path: Path) -> Source | None:
    """Return the study file that has the same content as the file at `path`, or None."""
    if not os.access(path, os.R_OK):
        return None
    return next((source for source in study_files() if source.matches(path)), None)


def cache_folder() -> Path:
    """Return the user's cache folder for bessmm, which on Linux is `~/.cache/bessmm`."""
    return platformdirs.user_cache_path("bessmm")


def study_folder() -> Path:
    """Return the folder in which the study files are kept. It need not exist.

    This is the folder that the environment variable BESSMM_DATA names. Without that, it is
    `data/raw` in a clone of the repository, or else `raw` in the cache folder.
    """
    if named := os.environ.get("BESSMM_DATA"):
        return Path(named).expanduser()
    return files.PROJECT / "data" / "raw" if files.IN_CHECKOUT else cache_folder() / "raw"


def files_with(series: Iterable[str], zone: str | None = None) -> list[Source]:
    """Return the study files, present or not, that hold any of these series.

    With a `zone`, only that zone's files are returned. They come in the order of the list, in which
    the earlier file wins where two overlap.
    """
    return [s for s in study_files() if s.holds(series) and zone in (None, *s.zones)]


def missing(sources: Iterable[Source]) -> list[Source]:
    """Return those of the files that are not in the study folder."""
    return [source for source in sources if not os.path.isfile(study_folder() / source.file)]


def present(sources: Iterable[Source]) -> list[Source]:
    """Return those of the files that are in the study folder, without checking their content."""
    return [source for source in sources if not missing([source])]


def describe_missing_files(sources: list[Source]) -> str:
    """Return a text for a message, which names these missing files and says how to get them."""
    return (
        f"The study folder lacks {', '.join(source.file for source in sources)}. "
        f"Run `bessmm download` to get {'it' if len(sources) == 1 else 'them'}."
    )


def has_study_data() -> bool:
    """Return whether the study folder holds at least one study file.

    Code that needs a particular file checks for it separately. If BESSMM_DATA names a folder that
    has none, this raises `BessmmError`, so that the synthetic sample is not used by mistake.
    """
    if present(study_files()):
        return True
    if os.environ.get("BESSMM_DATA"):
        raise BessmmError(
            f"BESSMM_DATA names {study_folder()}, which has no study data. Run `bessmm download` "
            "to fill it, or unset BESSMM_DATA."
        )
    return False


def check_intact(folder: Path, sources: list[Source]) -> None:
    """Raise `BessmmError` if any of these files is missing, unreadable or has a wrong checksum."""
    if lacking := missing(sources):
        raise MissingData(describe_missing_files(lacking))
    try:
        damaged = [s.file for s in sources if not s.matches(folder / s.file)]
    except OSError as error:
        raise BessmmError(
            f"Cannot read {error.filename}: {error.strerror}. Check its permissions."
        ) from None
    if damaged:
        raise BessmmError(
            f"The study data in {folder} is damaged: wrong SHA-256 checksum for "
            f"{', '.join(damaged)}. Run `bessmm download` to replace what differs. "
            "If no host has a file, move it out of the folder, and what does not need it will work."
        )
