"""The cores at hand, and threads that share a list of jobs between them."""

import os
import threading
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from itertools import pairwise
from typing import TypeVar

Item = TypeVar("Item")


def available_cores() -> int:
    """The number of cores that this process may run on."""
    affinity = getattr(os, "sched_getaffinity", None)  # Windows and macOS lack it.
    return len(affinity(0)) if affinity else os.cpu_count() or 1


class Lock:
    """A lock whose holder can be pickled. The copy gets a new one."""

    def __init__(self) -> None:
        self._lock = threading.Lock()

    def __enter__(self) -> None:
        self._lock.acquire()

    def __exit__(self, *_: object) -> None:
        self._lock.release()

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return Lock, ()


class ThreadPool:
    """The calling thread works too, so a pool of size one starts no thread.

    Args:
        size: the threads that share one list of jobs, the caller included. It may be lowered later, so that
            several callers can share the threads.
    """

    def __init__(self, size: int = 1) -> None:
        self.size = size
        self._pool = ThreadPoolExecutor(size - 1, "mlgibbs") if size > 1 else None

    def each(self, job: Callable[[Item], object], items: Sequence[Item]) -> None:
        """Call ``job`` on each of the ``items``, and return when all are done."""

        def share(first: int, step: int) -> None:
            for item in items[first::step]:
                job(item)

        workers = min(self.size, len(items))
        if self._pool is None or workers < 2:
            return share(0, 1)
        others = [self._pool.submit(share, worker, workers) for worker in range(1, workers)]
        try:
            share(0, workers)
        finally:
            wait(others)
        for other in others:
            other.result()

    def over(self, cuts: Iterable[int], job: Callable[[int, int], object]) -> None:
        """Call ``job(first, last)`` for the range between each of the ``cuts`` and the next."""
        self.each(lambda ends: job(*ends), [*pairwise(map(int, cuts))])

    def close(self) -> None:
        """End the threads. Later jobs run on the caller."""
        pool, self._pool = self._pool, None
        if pool is not None:
            pool.shutdown()
