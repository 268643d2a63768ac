"""The list of study files, where they are kept, and which of them are there and intact."""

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
    file: str
    address: str  # below the host's root
    sha256: str
    size_bytes: int
    timezone: str  # of its stamps, if the file itself does not tell
    columns: dict[str, str]  # what its unlabelled columns hold
    publisher: str = ""
    offered_at: str = ""  # where the publisher offers the data today, in some form
    zones: tuple[str, ...] = ()
    series: tuple[str, ...] = ()  # what is taken from it, and for which delivery days
    first_day: date = date.min
    last_day: date = date.max
    step_minutes: int = 60
    optional: bool = False  # a released version ran without it, so its folders must serve on
    paper: bool = False  # the replication of the paper needs it

    def holds(self, series: Iterable[str], first: date = date.min, last: date = date.max) -> bool:
        """Whether any of these series rests on this file, on any of these days."""
        # A day without recorded frequency borrows one from either year's file.
        in_time = "frequency" in self.series or (self.first_day <= last and first <= self.last_day)
        return in_time and not set(series).isdisjoint(self.series)

    def matches(self, path: Path) -> bool:
        if not path.is_file() or path.stat().st_size != self.size_bytes:
            return False
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest() == self.sha256


@cache
def study_files() -> list[Source]:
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
    """Return the study files that chapters 1 to 5 and their appendix need."""
    return [source for source in study_files() if source.paper]


def study_file_like(path: Path) -> Source | None:
    """The study file that has the same content, if any."""
    if not os.access(path, os.R_OK):
        return None
    return next((source for source in study_files() if source.matches(path)), None)


def cache_folder() -> Path:
    return platformdirs.user_cache_path("bessmm")


def study_folder() -> Path:
    if named := os.environ.get("BESSMM_DATA"):
        return Path(named).expanduser()
    return files.PROJECT / "data" / "raw" if files.IN_CHECKOUT else cache_folder() / "raw"


def files_with(series: Iterable[str], zone: str | None = None) -> list[Source]:
    """In the list's order, which is that of precedence where files overlap."""
    return [s for s in study_files() if s.holds(series) and zone in (None, *s.zones)]


def missing(sources: Iterable[Source]) -> list[Source]:
    return [source for source in sources if not os.path.isfile(study_folder() / source.file)]


def present(sources: Iterable[Source]) -> list[Source]:
    return [source for source in sources if not missing([source])]


def describe_missing_files(sources: list[Source]) -> str:
    """The cause and the cure, for a notice or an error."""
    return (
        f"The study folder lacks {', '.join(source.file for source in sources)}. "
        f"Run `bessmm download` to get {'it' if len(sources) == 1 else 'them'}."
    )


def has_study_data() -> bool:
    """Whether any study file is there. Whatever needs one that is not will say so."""
    if present(study_files()):
        return True
    if os.environ.get("BESSMM_DATA"):
        raise BessmmError(
            f"BESSMM_DATA names {study_folder()}, which has no study data. Run `bessmm download` "
            "to fill it, or unset BESSMM_DATA."
        )
    return False


def check_intact(folder: Path, sources: list[Source]) -> None:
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
