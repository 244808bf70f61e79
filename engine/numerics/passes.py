"""Passes over a matrix that is not in memory: here, or on the Dask cluster whose client is active.

A pass cuts the columns into parts, which do not depend on who works on them, and takes their results in
order. So a cluster gives the answer of one machine. Dask is needed only where it is used.
"""

import inspect
import sys
import time
import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from itertools import islice
from typing import Any, TypeVar

from . import progress
from .threads import ThreadPool

Result = TypeVar("Result")
CONNECT_SECONDS = 4
IDLE_SECONDS = 60  # A cluster may be without a usable worker this long, as while its only one restarts.
_POLL_SECONDS = 0.4


def connect(address: str, *, as_default: bool) -> Any:
    """A client of the Dask scheduler at ``address``. While a default one is open, passes go there."""
    try:
        import distributed
    except ImportError as error:
        raise ImportError("A Dask cluster needs the library distributed: pip install distributed") from error
    try:
        return distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=as_default)
    except (OSError, ValueError, AssertionError) as error:
        raise ConnectionError(
            f"No Dask scheduler answers at {address!r}. Start one with `dask scheduler`, and give the "
            "address that it prints, such as tcp://10.0.0.5:8786."
        ) from error


def run_pass(
    task: str,
    job: Callable[..., Result],
    parts: Sequence[Callable[[], tuple[Any, ...]]],
    shared: Any = None,
    threads: ThreadPool | None = None,
) -> Iterator[Result]:
    """Yield ``job(shared, pause, *part())`` for each of the ``parts``, in order, and report the progress.

    Args:
        task: what to call the pass.
        job: a function of a module, so that a worker can import it. It should call ``pause()`` now and then.
        parts: each gives the arguments of one job, when its turn comes.
        shared: what all jobs need. A worker gets it only once.
        threads: those that share the parts if there is no cluster.
    """
    started, done = progress.seconds(), 0
    pace: float | None = None

    def pause() -> None:
        left = None if pace is None else max(0.0, started + pace * len(parts) - progress.seconds())
        progress.report(f"{task}: part {done + 1:,} of {len(parts):,}", left)

    client = active_client()
    here = _here(threads or ThreadPool(), lambda part: job(shared, pause, *part()), parts)
    with closing(here if client is None else _on_cluster(client, job, parts, shared, pause)) as results:
        for _ in parts:
            pause()
            yield next(results)
            done += 1
            pace = (progress.seconds() - started) / done


def _here(threads: ThreadPool, work: Callable[[Any], Any], parts: Sequence[Any]) -> Any:
    """Only one part for each thread is under way, as a result may be large."""
    results = {}
    for first in range(0, len(parts), threads.size):
        places = range(first, min(len(parts), first + threads.size))
        threads.each(lambda place: results.update({place: work(parts[place])}), places)
        yield from map(results.pop, places)


def active_client() -> Any:
    """The Dask client that passes go to, or None."""
    if (distributed := sys.modules.get("distributed")) is None:
        return None
    try:
        distributed.get_worker()
    except ValueError:
        pass
    else:  # A worker that waited for other tasks could block its own.
        return None
    try:
        return distributed.default_client()
    except ValueError:
        return None


def _on_cluster(
    client: Any,
    job: Callable[..., Result],
    parts: Sequence[Callable[[], tuple[Any, ...]]],
    shared: Any,
    pause: Callable[[], None],
) -> Any:
    """Dask gives a dead worker's jobs to the others. Only a few are under way, as a result may be large."""
    waiting, under_way = iter(parts), dict[Any, str | None]()
    try:
        with _in_touch(client):
            # Data that were scattered would die with their worker, but a task's result is made again.
            common = client.submit(_same, shared, pure=False)
        for _ in parts:
            with _in_touch(client):
                threads = _threads(client)
                room = 2 * max(1, sum(threads.values())) - len(under_way)
                for part in islice(waiting, max(0, room)):
                    worker = _least_busy(threads, under_way)
                    under_way[_submit(client, worker, job, common, _no_pause, *part())] = worker
            result = _result(client, next(iter(under_way)), pause)
            del under_way[next(iter(under_way))]
            yield result
    finally:
        if under_way and client.status == "running":
            for future in under_way:
                future.release()


def _least_busy(threads: dict[str, int], under_way: dict[Any, str | None]) -> str | None:
    jobs = Counter(worker for future, worker in under_way.items() if not future.done())
    return min(threads, key=lambda worker: (jobs[worker] + 1) / threads[worker], default=None)


def _submit(client: Any, worker: str | None, job: Callable[..., Any], *arguments: Any) -> Any:
    """Left to itself, Dask queues every job where their common input lies, and is slow to move them."""
    from dask.base import is_dask_collection
    from dask.delayed import delayed

    if any(map(is_dask_collection, arguments)):  # Such a job belongs where its chunks are.
        return client.compute(delayed(job, pure=False)(*arguments))
    return client.submit(job, *arguments, workers=worker, allow_other_workers=bool(worker), pure=False)


def _result(client: Any, future: Any, pause: Callable[[], None]) -> Any:
    import distributed

    last_active = time.monotonic()
    while True:
        pause()
        with _in_touch(client):
            try:
                distributed.wait(future, _POLL_SECONDS)
            except TimeoutError:
                if time.monotonic() - last_active > CONNECT_SECONDS and _threads(client):
                    last_active = time.monotonic()
            else:
                error = future.exception()
                if error is None and (answer := _fetched(future)):
                    return answer[0]
        if future.status == "error":
            raise _explained(future.exception())
        if time.monotonic() - last_active > IDLE_SECONDS:
            raise ConnectionError(
                f"The Dask scheduler has had no running worker for {IDLE_SECONDS} s. Start some with "
                "`dask worker`, or raise their --memory-limit if they are paused."
            )


def _fetched(future: Any) -> list[Any]:
    """The result, or nothing if its worker has just died and it must be made again."""
    try:
        return [future.result(timeout=IDLE_SECONDS)]
    except TimeoutError:
        return []


def _explained(error: BaseException) -> BaseException:
    if isinstance(error, FileNotFoundError):
        return ValueError(
            f"A Dask worker cannot find {error.filename}. Workers read their own blocks, so keep the file "
            "where each of them sees it under that path."
        )
    if isinstance(error, ImportError):
        return ValueError(f"A Dask worker lacks a library ({error}). Install mlgibbs on every machine.")
    if type(error).__name__ == "KilledWorker":
        return MemoryError(
            "One part of the matrix has killed several Dask workers. Raise their --memory-limit."
        )
    return error


def listed_workers(client: Any) -> dict[str, Any]:
    """What the scheduler knows of each worker, by address. It also lists those paused for lack of memory."""
    try:
        # This call is undocumented. Unlike the documented one, it fails at once if the scheduler has gone.
        workers = client.sync(client.scheduler.identity)["workers"]
    except Exception as error:  # A scheduler answers a request that it does not know with a bare Exception.
        if isinstance(error, OSError | RuntimeError) or client.status != "running":
            raise
        has_limit = "n_workers" in inspect.signature(client.scheduler_info).parameters
        workers = client.scheduler_info(**({"n_workers": -1} if has_limit else {}))["workers"]
    return {address: {"status": "running", "nthreads": 1} | each for address, each in workers.items()}


def _threads(client: Any) -> dict[str, int]:
    workers = listed_workers(client)
    return {address: each["nthreads"] for address, each in workers.items() if each["status"] == "running"}


@contextmanager
def in_touch(client: Any, message: str) -> Iterator[None]:
    """Turn Dask's many ways of losing its scheduler into one ConnectionError with this ``message``."""
    import distributed

    if getattr(client, "scheduler", True) is None or client.status != "running":
        raise ConnectionError(message)
    try:
        yield
    except (OSError, RuntimeError, AttributeError, distributed.CancelledError) as error:
        raise ConnectionError(message) from error


@contextmanager
def _in_touch(client: Any) -> Iterator[None]:
    message = "The Dask scheduler has gone, or lacks mlgibbs. Start it again, and then resume."
    with in_touch(client, message), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        yield


def _same(value: Any) -> Any:
    return value


def _no_pause() -> None:
    """On a worker there is no progress to report and nothing to pause for."""
