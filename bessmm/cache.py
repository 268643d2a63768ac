"""Compute a result once, however many processes want it.

joblib.Memory would not do: it has no lock, and it keeps the results of every older version.
"""

import os
import pickle
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache, partial, wraps
from logging import LogRecord
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, TypeVar

from filelock import FileLock

from bessmm import files
from bessmm.errors import BessmmError
from bessmm.notices import logger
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
        with suppress(BessmmError):
            files.write(pickle.dumps(version) + pickle.dumps(result), path)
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
    JupyterLab, results are only kept in memory. Every call gives the computation's notices.
    """

    @cache
    def kept(markets: str, *arguments: Any, **named: Any) -> tuple[Any, list[LogRecord]]:
        compute = partial(_with_notices_held, partial(function, *arguments, **named))
        if not (folder := os.environ.get(BUILD_FOLDER)):
            return compute()
        call = f"{function.__name__}{arguments}{named}{markets}"
        return stored(Path(folder, files.digest(call)), call, compute)

    @wraps(function)
    def shared(*arguments: Any, **named: Any) -> Any:
        result, held = kept(repr(added()), *arguments, **named)
        for record in held:
            logger.handle(record)
        return result

    return shared


def _with_notices_held(compute: Callable[[], Result]) -> tuple[Result, list[LogRecord]]:
    """Return the result of `compute`, and the notices that it would have given."""
    held: list[LogRecord] = []
    hold: Any = held.append  # a filter that returns None keeps a notice from being shown
    logger.addFilter(hold)
    try:
        return compute(), held
    finally:
        logger.removeFilter(hold)
