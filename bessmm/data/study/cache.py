"""Cache the tables that are parsed from the study data, on disk and in memory.

The study data is the set of real market files behind the book. Parsing them is slow, so
`bessmm.load` builds each table through `cached`. A table is built again whenever one of its files
changes, or the code that reads them, or the version of pandas or NumPy.
"""

from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from bessmm.data.study import sources
from bessmm.util import files
from bessmm.util.cache import load_or_build

Table = TypeVar("Table")
_in_memory: dict[str, tuple[str, Any]] = {}  # by name: the version and the table


def cached(
    name: str, folder: Path, build: Callable[[], Table], used: list[sources.Source] | None = None
) -> Table:
    """Return the result of `build()`, from the cache if it is still up to date there.

    `name` identifies the result in the cache. `used` lists the study files in `folder` that `build`
    reads, and by default is all that are present. Their checksums are verified before each new
    build. Callers share the object that is returned, so they must copy it before they change it.
    """
    used = sources.present(sources.study_files()) if used is None else used

    def checked_build() -> Table:
        """Verify the files' checksums, and then return the newly built table."""
        sources.check_intact(folder, used)
        return build()

    stats = [(folder / source.file).stat() for source in used]
    state = [(stat.st_ino, stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns) for stat in stats]
    version = f"{_code_version()} {state}"
    if _in_memory.get(name, ("", None))[0] != version:
        path = sources.cache_folder() / "tables" / f"{name}.pickle"
        _in_memory[name] = version, load_or_build(path, version, checked_build)
    return _in_memory[name][1]


@cache
def _code_version() -> str:
    """Return a text that changes with the reading code, the list of files, pandas or NumPy."""
    code = files.code_digest("data/**/*.py", "clock.py", "markets.py", "notices.py")
    return f"{code} {sources.study_files()} pandas {pd.__version__} numpy {np.__version__}"
