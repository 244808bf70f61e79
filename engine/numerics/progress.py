"""Long work that says how far it has come, and can be paused or stopped wherever it says so.

Deep code calls ``tracked`` or ``report``, which do nothing unless ``watched`` is running it. That gives
the work a thread of its own, so that even one long call into a library cannot keep its caller waiting.
"""

import queue
import threading
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing, contextmanager
from typing import Any, NamedTuple, TypeVar

from . import clock

Item = TypeVar("Item")
Result = TypeVar("Result")
_PAUSE_SECONDS = 0.1  # The work pauses this often, for its caller to look at it.
_PATIENCE_SECONDS = 0.5  # The caller waits no longer than this for a pause, nor for the end after a stop.
_own = threading.local()


class Status(NamedTuple):
    """What the work is doing, the seconds that it has taken, and an estimate of those that are left."""

    task: str
    seconds: float
    seconds_left: float | None


class _Stopped(BaseException):
    """Unwinds the work's thread."""


class _Work:
    def __init__(self) -> None:
        self.news: queue.SimpleQueue[tuple[str, Any]] = queue.SimpleQueue()
        self.go_on, self.stopped = threading.Semaphore(0), False
        self.task, self.task_ends, self.later_seconds = "", None, 0.0
        self.resumed, self.earlier_seconds = clock.now(), 0.0

    def seconds(self) -> float:
        return self.earlier_seconds + clock.now() - self.resumed

    def status(self) -> Status:
        left = (
            None if self.task_ends is None else max(0, self.task_ends - self.seconds()) + self.later_seconds
        )
        return Status(self.task, self.seconds(), left)

    def pause_if_due(self) -> None:
        if not self.stopped and clock.now() - self.resumed > _PAUSE_SECONDS:
            status = self.status()
            self.news.put(("paused", status))
            self.go_on.acquire()
            self.resumed, self.earlier_seconds = clock.now(), status.seconds
        if self.stopped:
            raise _Stopped


def seconds() -> float:
    """A clock for timing work, which also stands still while the work is paused."""
    return work.seconds() if (work := getattr(_own, "work", None)) else clock.now()


def report(task: str, seconds_left: float | None = None) -> None:
    """Name what is being done. The work may be paused or stopped here."""
    if work := getattr(_own, "work", None):
        work.task, work.task_ends = task, None if seconds_left is None else work.seconds() + seconds_left
        work.pause_if_due()


def pause() -> None:
    """The work may be paused or stopped here, and goes on under the name that it has."""
    if work := getattr(_own, "work", None):
        work.pause_if_due()


def tracked(task: str, items: Iterable[Item], power: float = 1) -> Iterator[Item]:
    """Yield ``items``, and report before each. The time for the first n grows as n to this ``power``."""
    pieces, started = list(items), seconds()
    for done, piece in enumerate(pieces):
        report(task, (seconds() - started) * ((len(pieces) / done) ** power - 1) if done else None)
        yield piece


@contextmanager
def followed_by(later_seconds: float) -> Iterator[None]:
    """Add the time of what is known to come afterwards to the estimates within."""
    work = getattr(_own, "work", None) or _Work()
    work.later_seconds += later_seconds
    try:
        yield
    finally:
        work.later_seconds -= later_seconds


def watched(function: Callable[[], Item]) -> Generator[Status, None, Item]:
    """Call ``function``, yield its status now and then, and return its result. Closing this stops it."""
    work = _Work()

    def run() -> None:
        _own.work = work
        try:
            work.news.put(("returned", function()))
        except BaseException as error:
            work.news.put(("raised", error))

    thread = threading.Thread(target=run, name="mlgibbs set-up", daemon=True)
    thread.start()
    try:
        while True:
            try:
                kind, value = work.news.get(timeout=_PATIENCE_SECONDS)
            except queue.Empty:
                yield work.status()
                continue
            if kind == "returned":
                return value
            if kind == "raised":
                raise value
            yield value
            work.go_on.release()
    finally:
        work.stopped = True
        work.go_on.release()
        thread.join(_PATIENCE_SECONDS)


def relayed(steps: Generator[Any, None, Result], make: Callable[[Any], Item]) -> Generator[Item, Any, Result]:
    """Yield what ``make`` gives for the ``steps``, and return their result. Closing this stops them."""
    with closing(steps):
        while True:
            try:
                step = next(steps)
            except StopIteration as end:
                return end.value
            yield make(step)
