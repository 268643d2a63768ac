"""Run independent tasks on local cores or on a Dask cluster."""

import os
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from contextlib import contextmanager
from itertools import islice, starmap
from typing import TypeVar

from joblib import cpu_count
from joblib.externals.loky import get_reusable_executor

from bessmm.errors import BessmmError

Result = TypeVar("Result")
ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")


def as_finished(
    function: Callable[..., Result],
    tasks: Iterable[tuple],
    workers: int | None = None,
    dask_address: str | None = None,
) -> Iterator[Result]:
    """`function(*task)` for every task, in the order they finish. By default, a worker a core."""
    if workers is not None and workers < 1:
        raise BessmmError(f"{workers} workers were asked for. Give 1 or more.")
    if workers == 1 and not dask_address:
        yield from starmap(function, tasks)
        return
    waiting, running = iter(tasks), set[Future]()
    with _cluster(dask_address) if dask_address else _local(workers) as (executor, width):
        # Tasks carry their data, so only a few are sent ahead.
        while running := running | {
            executor.submit(function, *task) for task in islice(waiting, 2 * width - len(running))
        }:
            done, running = wait(running, return_when=FIRST_COMPLETED)
            yield from (future.result() for future in done)


@contextmanager
def _local(workers: int | None) -> Iterator[tuple[Executor, int]]:
    width = workers or cpu_count()
    executor = get_reusable_executor(
        width, timeout=60, env=ONE_THREAD, initializer=_end_with, initargs=(os.getpid(),)
    )
    try:
        yield executor, width
    except BaseException:
        executor.shutdown(kill_workers=True)
        raise


def _end_with(parent: int) -> None:
    """Keep a worker from outliving a parent that was killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if os.getppid() == parent:  # on Windows a launcher may stand between the two
        threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _cluster(address: str) -> Iterator[tuple[Executor, int]]:
    try:
        from distributed import Client
    except ImportError:
        raise BessmmError("Dask is not installed. Install bessmm with its `dask` extra.") from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise BessmmError(
            f"No Dask scheduler answers at {address} ({error}). Start it, or check the address."
        ) from error
    with client:
        yield client.get_executor(pure=False), max(1, sum(client.nthreads().values()))
