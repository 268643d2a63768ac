"""Run independent tasks on local cores or on a Dask cluster."""

import os
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any, TypeVar

from joblib import Parallel, delayed, parallel_config

from bessmm.errors import BessmmError
from bessmm.own_markets import added, adopt

Result = TypeVar("Result")


def as_finished(
    function: Callable[..., Result],
    tasks: Iterable[tuple],
    workers: int | None = None,
    dask_address: str | None = None,
) -> Iterator[Result]:
    """`function(*task)` for every task, in the order they finish. By default, a worker a core.

    A cluster is sent each task's first argument only once, however many tasks share it.
    """
    if workers is not None and workers < 1:
        raise BessmmError(f"{workers} workers were asked for. Give 1 or more.")
    call = partial(_with_markets, added(), function)
    if dask_address:
        yield from _on_cluster(call, tasks, dask_address)
        return
    with parallel_config(
        backend="loky",
        n_jobs=workers or -1,
        inner_max_num_threads=1,
        initializer=_end_with,
        initargs=(os.getpid(),),
    ):
        run = Parallel(return_as="generator_unordered", batch_size=1, max_nbytes=None)
    yield from run(delayed(call)(first, rest=rest) for first, *rest in tasks)


def _with_markets(rows: dict, function: Callable[..., Result], first: Any, rest: list) -> Result:
    adopt(rows)
    return function(first, *rest)


def _on_cluster(call: Callable, tasks: Iterable[tuple], address: str) -> Iterator[Any]:
    with _client(address) as client:
        from distributed import as_completed

        sent, running = {}, as_completed(loop=client.loop)
        for first, *rest in tasks:
            if id(first) not in sent:  # it is kept too, so that no other object gets its id
                sent[id(first)] = first, client.scatter([first], hash=False)[0]
            running.add(client.submit(partial(call, rest=rest), sent[id(first)][1], pure=False))
        yield from (future.result() for future in running)


def _end_with(parent: int) -> None:
    """Keep a worker from outliving a parent that was killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if os.getppid() == parent:  # on Windows a launcher may stand between the two
        threading.Thread(target=watch, daemon=True).start()


def _client(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise BessmmError("Dask is not installed. Install bessmm with its `dask` extra.") from None
    try:
        return Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise BessmmError(
            f"No Dask scheduler answers at {address} ({error}). Start it, or check the address."
        ) from error
