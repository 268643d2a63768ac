"""Compute a result once, however many processes want it.

joblib.Memory would not do: it has no lock, and it keeps the results of every older version.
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
    """The result kept in `path` if it has this version, or else a new one, which is kept."""
    with ExitStack() as stack:
        with suppress(OSError):  # a cache that cannot be written only costs time
            path.parent.mkdir(parents=True, exist_ok=True)
            stack.enter_context(FileLock(path.with_suffix(".lock")))
        with suppress(Exception), path.open("rb") as file:  # however it is broken, build anew
            if pickle.load(file) == version:
                return pickle.load(file)
        result = build()
        with suppress(BessmmError):
            files.write(pickle.dumps(version) + pickle.dumps(result), path)
        return result
