"""Workers of a Dask cluster. Each fit is pinned to one, to compare its time with Gibbs's on that worker."""

import time
from contextlib import AbstractContextManager, closing, suppress
from importlib.metadata import PackageNotFoundError, version
from typing import Any

from ...numerics.passes import CONNECT_SECONDS, IDLE_SECONDS, connect, in_touch, listed_workers
from ..cross_validation import Result, StudyData, Task, failure
from .serial import POLL_SECONDS, advance

_PAUSE_SECONDS = 5  # A fit waits this long for a paused worker to begin it, and then goes to another.


class DaskExecutor:
    """An Executor on the workers of the scheduler at ``address``.

    Dask pauses a worker that is short of memory. It is still listed, and finishes its task, but begins none.
    """

    def __init__(self, study_data: StudyData, address: str) -> None:
        self._study_data, self._address = study_data, address
        self._client = connect(address, as_default=False)
        self._copies: dict[str, Any] = {}  # Each worker has its own copy of the data.
        self._fits: dict[str, Any] = {}  # A worker that died before it could start has None.
        self._stalled_since: dict[str, float] = {}
        self._last_active = time.monotonic()

    def workers(self) -> list[str]:
        statuses = self._statuses()
        workers = sorted(name for name, status in statuses.items() if status == "running")
        if workers or self._fits:
            self._last_active = time.monotonic()
        elif time.monotonic() - self._last_active > IDLE_SECONDS:
            if "paused" in statuses.values():
                raise MemoryError(
                    f"Every Dask worker has been paused for lack of memory for {IDLE_SECONDS} s. "
                    "Start fewer workers on each machine, or raise their --memory-limit."
                )
            raise ConnectionError(
                f"The Dask scheduler has had no worker for {IDLE_SECONDS} s. "
                f"Start some with `dask worker {self._address}`."
            )
        return workers

    def start(self, worker: str, task: Task) -> None:
        self._fits[worker] = None
        with self._in_touch(), suppress(OSError, KeyError):  # The worker has just died or paused.
            if worker not in self._copies:
                self._check_version(worker)
                # As a plain argument it would travel with every task. Hashing it would only cost time.
                self._copies[worker] = self._client.scatter(self._study_data, workers=[worker], hash=False)
            study_data = self._copies[worker]
            self._fits[worker] = self._client.submit(_fit, study_data, task, workers=[worker], pure=False)

    def poll(self) -> dict[str, Result | None]:
        deadline = time.monotonic() + POLL_SECONDS
        while not any(fit and fit.done() for fit in self._fits.values()) and time.monotonic() < deadline:
            time.sleep(0.01)
        # A task that is pinned to a dead or paused worker would wait for ever.
        statuses, results = self._statuses(), {}
        for worker, fit in list(self._fits.items()):
            if not fit or fit.done() or worker not in statuses:
                results[worker] = self._collect(worker, worker in statuses)
            elif self._has_stalled(worker, statuses[worker]):
                self._fits.pop(worker).cancel()
                results[worker] = None
        for worker in results:
            self._stalled_since.pop(worker, None)
        return results

    def close(self) -> None:
        self._client.close(timeout=CONNECT_SECONDS)

    def _statuses(self) -> dict[str, str]:
        with self._in_touch():
            workers = listed_workers(self._client)
        return {name: worker["status"] for name, worker in workers.items()}

    def _has_stalled(self, worker: str, status: str) -> bool:
        with self._in_touch(), suppress(OSError, KeyError):  # If it has just died, the next poll sees that.
            if status == "running" or self._client.call_stack([self._fits[worker]]).get(worker):
                self._stalled_since.pop(worker, None)
                return False
        now = time.monotonic()
        return now - self._stalled_since.setdefault(worker, now) > _PAUSE_SECONDS

    def _collect(self, worker: str, alive: bool) -> Result | None:
        import distributed

        fit = self._fits.pop(worker)
        try:
            if fit and alive:
                return fit.result(timeout=IDLE_SECONDS)
        except (distributed.CancelledError, distributed.KilledWorker, OSError):
            pass
        except Exception as error:  # Dask itself raised it, since the fit's own errors are results.
            return failure(error)
        self._copies.pop(worker, None)
        return None

    def _check_version(self, worker: str) -> None:
        ours = version("mlgibbs")
        try:
            theirs = self._client.run(version, "mlgibbs", workers=[worker])[worker]
        except PackageNotFoundError:
            theirs = None
        if theirs != ours:
            raise ValueError(
                f"The worker {worker} has {f'mlgibbs {theirs}' if theirs else 'no mlgibbs'}. "
                f"Install mlgibbs {ours} on every machine of the cluster."
            )

    def _in_touch(self) -> AbstractContextManager[None]:
        message = f"The Dask scheduler at {self._address!r} has gone. Start it again, and repeat the study."
        return in_touch(self._client, message)


def _fit(study_data: StudyData, task: Task) -> Result | None:
    """Dask cannot interrupt a task, so this one looks whether it is still wanted."""
    import distributed

    worker: Any = distributed.get_worker()
    scheduled = worker.state.tasks[worker.get_current_task()]
    with closing(study_data.fit(task)) as steps:
        while scheduled.state != "cancelled":
            if result := advance(steps, task):
                return result
    return None
