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
    def cached_call(markets: str, *arguments: Any, **keywords: Any) -> tuple[Any, list[LogRecord]]:
        compute = partial(_run_capturing_notices, partial(function, *arguments, **keywords))
        if not (folder := os.environ.get(BUILD_FOLDER)):
            return compute()
        call = f"{function.__name__}{arguments}{keywords}{markets}"
        return load_or_build(Path(folder, files.digest(call)), call, compute)

    @wraps(function)
    def wrapper(*arguments: Any, **keywords: Any) -> Any:
        result, records = cached_call(repr(added_markets()), *arguments, **keywords)
        for record in records:
            logger.handle(record)
        return result

    return wrapper


def _run_capturing_notices(compute: Callable[[], Result]) -> tuple[Result, list[LogRecord]]:
    """Return the result of `compute`, and the notices that it would have given."""
    records: list[LogRecord] = []
    capture: Any = records.append  # a filter that returns None keeps a notice from being shown
    logger.addFilter(capture)
    try:
        return compute(), records
    finally:
        logger.removeFilter(capture)
