"""Where fits run: the one interface, and the executor that needs no other process."""

import platform
from collections.abc import Generator
from functools import cache
from typing import Protocol

from threadpoolctl import ThreadpoolController

from ..cross_validation import Result, StudyData, Task

POLL_SECONDS = 0.2


class Executor(Protocol):
    """Named workers, each of which holds the StudyData and makes one fit at a time."""

    def workers(self) -> list[str]:
        """The names of those that can take a fit now."""
        ...

    def start(self, worker: str, task: Task) -> None:
        """Have ``worker``, which is idle, begin ``task``."""
        ...

    def poll(self) -> dict[str, Result | None]:
        """After a short wait, the result of each worker that has finished; None for one that is lost."""
        ...

    def close(self) -> None:
        """Abandon the fits under way."""
        ...


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController()


def advance(steps: Generator[None, None, Result], task: Task) -> Result | None:
    """Take one of the ``steps`` of the fit of ``task``. The last gives its result, and the others None."""
    # BLAS gets the same threads on every worker, as its rounding depends on them.
    with _libraries().limit(limits=task.settings.threads, user_api="blas"):
        try:
            next(steps)
        except StopIteration as end:
            return end.value
    return None


class SerialExecutor:
    """An Executor that works in the caller's thread, a step for each poll."""

    def __init__(self, study_data: StudyData) -> None:
        self._study_data, self._name = study_data, platform.node() or "local"
        self._fit: tuple[Generator[None, None, Result], Task] | None = None

    def workers(self) -> list[str]:
        return [self._name]

    def start(self, worker: str, task: Task) -> None:
        self._fit = self._study_data.fit(task), task

    def poll(self) -> dict[str, Result | None]:
        result = self._fit and advance(*self._fit)
        return {self._name: result} if result else {}

    def close(self) -> None:
        if self._fit:
            self._fit[0].close()
