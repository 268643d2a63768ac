"""Let the chapters of one build share the results of their long experiments."""

import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache, partial, wraps
from logging import LogRecord
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, TypeVar

from bessmm.custom_markets import added_markets
from bessmm.notices import logger
from bessmm.util import files
from bessmm.util.cache import load_or_build

Result = TypeVar("Result")
BUILD_FOLDER = "BESSMM_BUILD_CACHE"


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
        return load_or_build(Path(folder, files.digest(call)), call, compute)

    @wraps(function)
    def shared(*arguments: Any, **named: Any) -> Any:
        result, held = kept(repr(added_markets()), *arguments, **named)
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
