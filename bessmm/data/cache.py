"""Keep parsed study tables on disk and in memory until the files or the readers change."""

import hashlib
import pickle
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from filelock import FileLock

from bessmm import files
from bessmm.data import sources
from bessmm.errors import BessmmError

Table = TypeVar("Table")
_in_memory: dict[str, tuple[str, Any]] = {}


def cached(name: str, folder: Path, build: Callable[[], Table]) -> Table:
    """What `build` makes of the study files in `folder`, which are checked before it runs."""
    stats = [(folder / source.file).stat() for source in sources.study_files()]
    state = [(stat.st_ino, stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns) for stat in stats]
    version = f"{_code_version()} {state}"
    if _in_memory.get(name, ("", None))[0] != version:
        _in_memory[name] = version, _from_disk(name, version, folder, build)
    return _in_memory[name][1]


def _from_disk(name: str, version: str, folder: Path, build: Callable[[], Table]) -> Table:
    path = sources.cache_folder() / "tables" / f"{name}.pickle"
    with ExitStack() as stack:
        with suppress(OSError):  # a cache that cannot be written only costs time
            path.parent.mkdir(parents=True, exist_ok=True)
            stack.enter_context(FileLock(path.with_suffix(".lock")))
        with suppress(Exception), path.open("rb") as file:  # however it is broken, build anew
            if pickle.load(file) == version:
                return pickle.load(file)
        sources.check_intact(folder)
        table = build()
        with suppress(BessmmError), files.replacing(path) as scratch:
            scratch.write_bytes(pickle.dumps(version) + pickle.dumps(table))
        return table


@cache
def _code_version() -> str:
    code = [*sorted(Path(__file__).parent.glob("*.py")), files.PACKAGE / "clock.py"]
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in [*code, sources.SOURCE_LIST]))
    return f"{digest.hexdigest()} pandas {pd.__version__} numpy {np.__version__}"
