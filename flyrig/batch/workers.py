"""One task for each file, on local processes or on a Dask cluster."""

import os
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import CancelledError
from contextlib import closing
from functools import partial
from pathlib import Path

from acquisition.errors import FileError, RunError
from acquisition.jobs import in_parallel

_CRASHED = "Its analysis crashed the worker. It may be too large for that machine's memory."
_PATIENCE_S = 20


def on_local_processes[T](
    task: Callable[[Path], T], files: Sequence[Path], workers: int | None
) -> Generator[tuple[Path, T | str]]:
    """Each file with its result as that comes, or with the message that it crashed its process."""
    works = [partial(task, file) for file in files]
    with closing(in_parallel(works, workers or os.cpu_count() or 1)) as outcomes:
        for index, outcome in outcomes:
            yield files[index], _CRASHED if isinstance(outcome, Exception) else outcome


def on_cluster[T](
    task: Callable[[Path], T], files: Sequence[Path], scheduler: str
) -> Generator[tuple[Path, T | str]]:
    """The same on a Dask cluster, which gives the work of a lost worker to another."""
    try:
        import distributed
    except ImportError:
        raise FileError(
            'A cluster needs Dask. Install it with: pip install "flyrig[cluster]"'
        ) from None
    try:
        client = distributed.Client(scheduler, timeout=_PATIENCE_S)
    except OSError, ValueError:
        raise RunError(
            f"No Dask scheduler answers at {scheduler}. Check the address, which looks like "
            "tcp://host:8786, or leave out --scheduler to work on this computer."
        ) from None
    with client:
        futures = {client.submit(task, file, pure=False): file for file in files}
        waiting = set(futures)
        while waiting:
            try:
                done, waiting = distributed.wait(waiting, _PATIENCE_S, "FIRST_COMPLETED")
                for future in done:
                    crashed = isinstance(future.exception(), distributed.KilledWorker)
                    yield futures[future], _CRASHED if crashed else future.result()
            except TimeoutError:
                if client.status != "running" or not client.nthreads():
                    raise _lost(scheduler) from None
            except CancelledError, OSError:
                raise _lost(scheduler) from None


def _lost(scheduler: str) -> RunError:
    return RunError(
        f"The cluster at {scheduler} has gone, or has no workers. Finished files are kept: "
        "start its workers, with flyrig installed, and run the same command again."
    )
