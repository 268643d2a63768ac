"""Keep parsed study tables, on disk and in memory, until the files or the readers change."""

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
_in_memory: dict[str, tuple[str, Any]] = {}


def cached(
    name: str, folder: Path, build: Callable[[], Table], used: list[sources.Source] | None = None
) -> Table:
    """What `build` makes of the `used` files, or of all in `folder`. They are checked first."""
    used = sources.present(sources.study_files()) if used is None else used

    def checked_build() -> Table:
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
    code = files.code_digest("data/**/*.py", "clock.py", "markets.py", "notices.py")
    return f"{code} {sources.study_files()} pandas {pd.__version__} numpy {np.__version__}"
