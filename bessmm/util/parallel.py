"""Run independent tasks on local cores or on a Dask cluster.

joblib does the local work, but three things are added to it. The data is written once to a
temporary file, since sending it with each task made quick strategies up to seven times slower. Each
worker ends with its parent, since joblib's outlive one that is killed. And a cluster is used
through Dask's own client, since joblib's backend hangs when a task kills its worker.
"""

import os
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache, partial
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, TypeVar

import cloudpickle
from joblib import Parallel, delayed, parallel_config

from bessmm.errors import BessmmError
from bessmm.util import files

Result = TypeVar("Result")


def as_finished(
    function: Callable[..., Result],
    tasks: Iterable[tuple],
    workers: int | None = None,
    dask_address: str | None = None,
) -> Iterator[Result]:
    """`function(*task)` for every task, in the order they finish. By default, a worker a core.

    A worker is sent each task's first argument only once, however many tasks share it. Sending a
    day's history with every day would take longer than some plans do.
    """
    if workers is not None and workers < 1:
        raise BessmmError(f"{workers} workers were asked for. Give 1 or more.")
    if dask_address:
        yield from _run_on_cluster(function, tasks, dask_address)
    elif workers == 1:
        yield from (function(*task) for task in tasks)
    else:
        yield from _run_on_cores(function, tasks, workers or -1)


def _send_shared_once(
    tasks: Iterable[tuple], send: Callable[[Any], Any]
) -> Iterator[tuple[Any, list]]:
    """What `send` gave for each task's first argument, and its other arguments."""
    sent = {}
    for first, *rest in tasks:
        if id(first) not in sent:  # it is kept too, so that no other object gets its id
            sent[id(first)] = first, send(first)
        yield sent[id(first)][1], rest


def _run_on_cores(call: Callable, tasks: Iterable[tuple], workers: int) -> Iterator[Any]:
    with parallel_config(
        backend="loky",
        n_jobs=workers,
        inner_max_num_threads=1,
        initializer=_exit_with_parent,
        initargs=(os.getpid(),),
    ):
        run = Parallel(return_as="generator_unordered", max_nbytes=None)
    with TemporaryDirectory(prefix="bessmm-") as folder:
        names = count()

        def save(first: Any) -> Path:
            path = Path(folder, str(next(names)))
            files.write(cloudpickle.dumps(first), path)
            return path

        sent_tasks = _send_shared_once(tasks, save)
        yield from run(delayed(_call_with_file)(call, *task) for task in sent_tasks)


def _call_with_file(call: Callable, path: Path, rest: list) -> Any:
    return call(_load_pickle(path), *rest)


@lru_cache(maxsize=1)
def _load_pickle(path: Path) -> Any:
    return cloudpickle.loads(path.read_bytes())


def _run_on_cluster(call: Callable, tasks: Iterable[tuple], address: str) -> Iterator[Any]:
    with _connect_to_dask(address) as client:
        from distributed import as_completed

        running = as_completed(loop=client.loop)
        sent_tasks = _send_shared_once(tasks, lambda first: client.scatter([first], hash=False)[0])
        for first, rest in sent_tasks:
            running.add(client.submit(partial(_call_with_rest, call, rest), first, pure=False))
        yield from (future.result() for future in running)


def _call_with_rest(call: Callable, rest: list, first: Any) -> Any:
    """Call a task's function. Dask would search `rest` for its own objects if it were given it."""
    return call(first, *rest)


def _exit_with_parent(parent: int) -> None:
    """Keep a worker from outliving a parent that was killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if os.getppid() == parent:  # on Windows a launcher may stand between the two
        threading.Thread(target=watch, daemon=True).start()


def _connect_to_dask(address: str) -> Any:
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
