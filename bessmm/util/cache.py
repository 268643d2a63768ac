"""A cache on disk, which computes a slow result only once however many processes ask for it.

The package uses it for the cleaned market data, and for the experiments that the book's chapters
share. `joblib.Memory` would not do, because it has no lock, and it keeps the results of every older
version.
"""

import pickle
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import TypeVar

from filelock import FileLock

from bessmm.errors import BessmmError
from bessmm.util import files

Result = TypeVar("Result")


def load_or_build(path: Path, version: str, build: Callable[[], Result]) -> Result:
    """Return the result that is cached in the file `path`, or else cache and return `build()`.

    The cached result is used only if it was stored with the same `version`, which is any text that
    changes when the result would. A file lock makes other processes wait while one of them builds.
    If the file is damaged or cannot be written, the result is still built and returned.
    """
    with ExitStack() as stack:
        with suppress(OSError):  # a cache that cannot be written only costs time
            path.parent.mkdir(parents=True, exist_ok=True)
            stack.enter_context(FileLock(path.with_suffix(".lock")))
        with suppress(Exception), path.open("rb") as file:  # a missing or damaged file is rebuilt
            if pickle.load(file) == version:
                return pickle.load(file)
        result = build()
        with suppress(BessmmError):
            files.write(pickle.dumps(version) + pickle.dumps(result), path)
        return result
