"""One visitor's short pieces of background work, and how their results reach the page."""

import logging
from collections import deque
from collections.abc import Callable, Generator
from typing import Any

from .scheduler import WorkQueue

_EXPECTED_ERRORS = (ValueError, OSError, ImportError, MemoryError)


class Tasks:
    """The worker posts actions, and the page's thread takes them. An error goes to `on_error`, in words."""

    def __init__(self, queue: WorkQueue, on_error: Callable[[str], None]) -> None:
        self.closed = False
        self._queue, self._on_error = queue, on_error
        self._posted: deque[Callable[[], None]] = deque()
        self._latest: dict[str, object] = {}
        self._doing: dict[
            object, tuple[str | None, str]
        ] = {}  # Each running task has its key and its status.

    @property
    def pending(self) -> bool:
        """Whether the page has actions to take."""
        return bool(self._posted)

    @property
    def waiting_for(self) -> str:
        """What a task that takes several turns last said of itself, or nothing."""
        return next((words for _, words in list(self._doing.values()) if words), "")

    def add(self, work: Callable[[], Any], then: Callable[[Any], None], key: str | None) -> None:
        """Call `work`, and post `then` with its result. A later task with the same key supersedes this one.

        Work that returns a generator goes on turn by turn. It yields what it does, and returns its result.
        """
        token = object()
        if key:
            self._latest[key] = token

        def wanted() -> bool:
            return not self.closed and (not key or self._latest[key] is token)

        def whole() -> Generator[str, None, Any]:
            result = work()
            return (yield from result) if isinstance(result, Generator) else result

        def deliver(action: Callable[[Any], None], value: Any) -> None:
            self.post(lambda: action(value) if wanted() else None)

        def turn() -> None:
            try:
                if wanted():
                    self._doing[token] = key, next(steps)
                    self._queue.add(turn)
                    return
                steps.close()
            except StopIteration as end:
                deliver(then, end.value)
            except Exception as error:
                deliver(self._on_error, explain(error))
            self._doing.pop(token, None)

        steps = whole()
        self._queue.add(turn)

    def withdraw(self, key: str) -> None:
        """Drop the task with this key, or its result."""
        self._latest[key] = None

    def interrupt(self) -> bool:
        """Drop the tasks that are being waited for, and tell whether there was one."""
        keys = [key for key, words in list(self._doing.values()) if key and words]
        for key in keys:
            self.withdraw(key)
        return bool(keys)

    def post(self, action: Callable[[], None]) -> None:
        """Have the page's thread call `action`."""
        self._posted.append(action)

    def take(self) -> None:
        """Call what has been posted."""
        while self._posted:
            try:
                self._posted.popleft()()
            except Exception as error:
                self._on_error(explain(error))


def explain(error: Exception) -> str:
    """An error in words for the page. One that no input should cause is logged with its traceback too."""
    if isinstance(error, _EXPECTED_ERRORS):
        return str(error) or type(error).__name__
    logging.getLogger("mlgibbs").error("Unexpected error in the explorer", exc_info=error)
    return f"Unexpected {type(error).__name__}: {error}"
