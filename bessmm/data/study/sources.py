"""The list of study files, where they are kept, and whether they are all there and intact."""

import csv
import hashlib
import os
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from urllib.parse import quote

import platformdirs

from bessmm import files
from bessmm.errors import BessmmError

SOURCE_LIST = files.PROJECT / "data" / "sources.csv"


@dataclass(frozen=True)
class Source:
    file: str
    address: str  # below the host's root
    sha256: str
    size_bytes: int
    timezone: str  # of its stamps, if the file itself does not tell
    columns: dict[str, str]  # what its unlabelled columns hold
    recent: bool = False  # a folder downloaded by release 653699b lacks these, and still serves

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
                row["part"] == "recent",
            )
            for row in csv.DictReader(file)
        ]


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


def _missing(sources: list[Source]) -> list[str]:
    return [source.file for source in sources if not os.path.isfile(study_folder() / source.file)]


def has_recent_files() -> bool:
    return not _missing([source for source in study_files() if source.recent])


def files_in_use() -> list[Source]:
    """The recent files are used all together or not at all, so that no series is cut short."""
    complete = has_recent_files()
    return [source for source in study_files() if complete or not source.recent]


def has_study_data() -> bool:
    """True if the study files are there, false if none is. Only the recent ones may be lacking."""
    folder, missing = study_folder(), _missing(files_in_use())
    if len(_missing(study_files())) == len(study_files()):
        if not os.environ.get("BESSMM_DATA"):
            return False
        raise BessmmError(
            f"BESSMM_DATA names {folder}, which has no study data. Run `bessmm download` to fill "
            "it, or unset BESSMM_DATA."
        )
    if missing:
        raise BessmmError(
            f"The study data in {folder} is incomplete: it lacks {', '.join(missing)}. "
            "Run `bessmm download` to get the rest, or remove the files to use the sample."
        )
    return True


def check_intact(folder: Path) -> None:
    try:
        damaged = [s.file for s in files_in_use() if not s.matches(folder / s.file)]
    except OSError as error:
        raise BessmmError(
            f"Cannot read {error.filename}: {error.strerror}. Check its permissions."
        ) from None
    if damaged:
        raise BessmmError(
            f"The study data in {folder} is damaged: wrong SHA-256 checksum for "
            f"{', '.join(damaged)}. Run `bessmm download` to replace what differs."
        )
