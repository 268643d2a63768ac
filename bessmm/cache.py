"""Compute a result once, however many processes want it.

joblib.Memory would not do: it has no lock, and it keeps the results of every older version.
"""

import os
import pickle
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache, wraps
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, TypeVar

from filelock import FileLock

from bessmm import files
from bessmm.errors import BessmmError
from bessmm.own_markets import added

Result = TypeVar("Result")
BUILD_FOLDER = "BESSMM_BUILD_CACHE"


def stored(path: Path, version: str, build: Callable[[], Result]) -> Result:
    """The result kept in `path` if it has this version, or else a new one, which is kept."""
    with ExitStack() as stack:
        with suppress(OSError):  # a cache that cannot be written only costs time
            path.parent.mkdir(parents=True, exist_ok=True)
            stack.enter_context(FileLock(path.with_suffix(".lock")))
        with suppress(Exception), path.open("rb") as file:  # however it is broken, build anew
            if pickle.load(file) == version:
                return pickle.load(file)
        result = build()
        with suppress(BessmmError), files.replacing(path) as scratch:
            scratch.write_bytes(pickle.dumps(version) + pickle.dumps(result))
        return result


@contextmanager
def shared_results() -> Iterator[None]:
    """Name a temporary folder for `once_per_build`, unless the caller has named one."""
    with ExitStack() as stack:
        if not os.environ.get(BUILD_FOLDER):
            os.environ[BUILD_FOLDER] = stack.enter_context(TemporaryDirectory())
            stack.callback(os.environ.pop, BUILD_FOLDER)
        yield


def once_per_build(function: Callable) -> Callable:
    """Let the chapters of one build, or of one test run, share a long computation.

    Each run names a new folder, so no result outlives the code that made it. Without one, as in
    JupyterLab, results are only kept in memory.
    """

    @cache
    def kept(markets: str, *arguments: Any, **named: Any) -> Any:
        if not (folder := os.environ.get(BUILD_FOLDER)):
            return function(*arguments, **named)
        call = f"{function.__name__}{arguments}{named}{markets}"
        return stored(Path(folder, files.digest(call)), call, lambda: function(*arguments, **named))

    @wraps(function)
    def shared(*arguments: Any, **named: Any) -> Any:
        return kept(repr(added()), *arguments, **named)

    return shared
