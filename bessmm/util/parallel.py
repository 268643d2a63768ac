"""Run independent tasks in parallel, on this machine's cores or on a Dask cluster.

Backtests and the book's experiments call `as_finished`, usually with a task for each day. A task
is a tuple of arguments. Its first argument is typically large and shared by many tasks, as the
market data is, so it is sent to the workers only once.

joblib does the local work, but three things are added to it:

- The shared argument is written once to a temporary file, since sending it with each task made
  quick bidding strategies up to seven times slower.
- Each worker exits with its parent, since joblib's workers outlive a parent that is killed.
- A cluster is used through Dask's own client, since joblib's backend for it hangs when a task kills
  its worker.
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
    """Yield `function(*task)` for every task, in the order in which the tasks finish.

    The tasks run in `workers` local processes, by default one for each core. With `workers=1` they
    run in this process, in order. With a `dask_address`, they run on that Dask cluster instead.

    A task's first argument is sent only once, however many tasks share that same object. Sending
    the market's history with every day would take longer than planning some days does.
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
    """Yield each task as (a handle to its first argument, a list of its other arguments).

    The handle is what `send(first)` returns, such as a file's path. `send` is called only once for
    each distinct object.
    """
    sent = {}
    for first, *rest in tasks:
        if id(first) not in sent:  # the object is kept too, so that no other can reuse its id
            sent[id(first)] = first, send(first)
        yield sent[id(first)][1], rest


def _run_on_cores(call: Callable, tasks: Iterable[tuple], workers: int) -> Iterator[Any]:
    """Yield `call(*task)` for each task as it finishes, in `workers` processes (-1: one a core)."""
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
            """Pickle a shared argument to a new temporary file, and return the file's path."""
            path = Path(folder, str(next(names)))
            files.write(cloudpickle.dumps(first), path)
            return path

        sent_tasks = _send_shared_once(tasks, save)
        yield from run(delayed(_call_with_file)(call, *task) for task in sent_tasks)


def _call_with_file(call: Callable, path: Path, rest: list) -> Any:
    """Return `call(first, *rest)`, where `first` is the object pickled at `path`."""
    return call(_load_pickle(path), *rest)


@lru_cache(maxsize=1)
def _load_pickle(path: Path) -> Any:
    """Return the object pickled at `path`. A worker keeps the latest one for its next task."""
    return cloudpickle.loads(path.read_bytes())


def _run_on_cluster(call: Callable, tasks: Iterable[tuple], address: str) -> Iterator[Any]:
    """Yield `call(*task)` for each task as it finishes on the Dask cluster at `address`."""
    with _connect_to_dask(address) as client:
        from distributed import as_completed

        running = as_completed(loop=client.loop)
        sent_tasks = _send_shared_once(tasks, lambda first: client.scatter([first], hash=False)[0])
        for first, rest in sent_tasks:
            running.add(client.submit(partial(_call_with_rest, call, rest), first, pure=False))
        yield from (future.result() for future in running)


def _call_with_rest(call: Callable, rest: list, first: Any) -> Any:
    """Return `call(first, *rest)`.

    This lets `rest` be bound with `partial`, which hides it from Dask. Dask would otherwise search
    it for Dask's own objects.
    """
    return call(first, *rest)


def _exit_with_parent(parent: int) -> None:
    """Start a thread that ends this worker process once its parent, given by id, is gone."""

    def watch() -> None:
        """Wait until the parent has gone, and then exit at once."""
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if os.getppid() == parent:  # on Windows the direct parent may be a launcher instead
        threading.Thread(target=watch, daemon=True).start()


def _connect_to_dask(address: str) -> Any:
    """Return a Dask client for the scheduler at `address`, or raise `BessmmError` if that fails."""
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
