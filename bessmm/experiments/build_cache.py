"""Cache the results of long experiments, so that one build of the book computes each only once.

Several chapters show the same backtest, and each chapter runs in its own process. The book's runner
therefore opens `shared_results`, which puts the name of a temporary folder in the environment
variable BESSMM_BUILD_CACHE. A function decorated with `once_per_build` stores its results in that
folder, where the other chapters find them.

A *notice* is a message for the user that bessmm gives through its logger. Notices are cached with
the result, so that a chapter shows the same ones whether or not it did the computing.
"""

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
BUILD_FOLDER = "BESSMM_BUILD_CACHE"  # the environment variable that names the cache's folder


@contextmanager
def shared_results() -> Iterator[None]:
    """Provide a temporary folder for cached results, for the length of a `with` block.

    Child processes find it through the environment. If the environment already names a folder, that
    one is used, and it is not deleted afterwards.
    """
    with ExitStack() as stack:
        if not os.environ.get(BUILD_FOLDER):
            os.environ[BUILD_FOLDER] = stack.enter_context(TemporaryDirectory())
            stack.callback(os.environ.pop, BUILD_FOLDER)
        yield


def once_per_build(function: Callable) -> Callable:
    """Return `function` wrapped in a cache that all chapters of one build or test run share.

    Results are kept by the function's name, its arguments and the markets that the user has added.
    The arguments must be hashable, and have a `repr` that identifies them. Every call repeats the
    notices that the computation gave.

    Each build has a new folder, so no result outlives the code that made it. Without a folder, as
    in JupyterLab, results are kept only in memory.
    """

    @cache
    def cached_call(markets: str, *arguments: Any, **keywords: Any) -> tuple[Any, list[LogRecord]]:
        """Return the result and its notices. `markets` is there only as a part of the cache key."""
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
    """Call `compute` without showing its notices, and return its result and those log records."""
    records: list[LogRecord] = []
    capture: Any = records.append  # a filter that returns None keeps a notice from being shown
    logger.addFilter(capture)
    try:
        return compute(), records
    finally:
        logger.removeFilter(capture)
