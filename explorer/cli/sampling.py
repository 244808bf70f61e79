"""Sampling at the terminal: a progress bar, checkpoints, and a stop that loses nothing."""

import atexit
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from datetime import timedelta
from typing import Any

from rich import progress as bars

from ...data.dataset.wording import counted
from ...engine import SAMPLERS, Hierarchy, Problem, Run, Settings, stream
from ...engine.numerics.progress import watched
from ...engine.numerics.streamed import is_streamed
from ...engine.numerics.system import handling
from ...engine.sampling.stream import Progress
from .terminal import console, showing, tell

WAITING = {
    "compiling": "Compiling; this takes a while the first time",
    "set-up": "Setting up",
}
# Checkpoints come less often as a run goes on, and take at most a twentieth of its time.
SHORTEST_INTERVAL, LONGEST_INTERVAL, SAVE_SHARE = 0.25, 60.0, 0.05
# Without a terminal, as in a batch job, a line of progress comes this often.
LOG_SECONDS = 300.0


def sample_watched(
    problem: Problem,
    settings: Settings,
    resume: Run | None,
    save: Callable[[Run], None] | None,
    hierarchy: Hierarchy | None = None,
) -> Run:
    """Sample to the end, or until Ctrl-C or SIGTERM, with a progress bar.

    Args:
        problem: what to fit.
        settings: how to sample.
        resume: a run to go on from.
        save: is called with the run so far, now and then.
        hierarchy: the user's own levels.

    Returns:
        The run, which is unfinished if it was stopped.
    """
    checkpoints = save and _Checkpoints(save)
    with closing(stream(problem, settings, hierarchy, resume=resume)) as records, _bar() as show:
        before = threading.enumerate()
        try:
            while (record := next(records)).stage in WAITING:
                show(record)
        except KeyboardInterrupt:
            atexit.register(_abandon, [thread for thread in threading.enumerate() if thread not in before])
            raise
        stop = threading.Event()
        with handling([signal.SIGINT, signal.SIGTERM], lambda *_: stop.set()):
            while record.stage != "done" and not stop.is_set():
                show(record)
                if checkpoints and not record.task:
                    checkpoints.offer(record)
                record = next(records)
            return record.run()


def draws_so_far(run: Run) -> str:
    """How far an unfinished ``run`` has come."""
    drawn, first = run.draw_levels.size, run.settings.draws
    if run.settings.accuracy and SAMPLERS[run.sampler].applies("accuracy"):
        return f"{counted(drawn, 'draw')}, on its way to an accuracy of {run.settings.accuracy:g}"
    if run.settings.ess and drawn >= first:
        return f"{drawn:,} draws, on its way to an ESS of {run.settings.ess:,}"
    return f"{drawn:,} of {first:,} draws"


def with_progress(work: Callable[[], Any], X: Any) -> Any:
    """The result of ``work``, with a progress bar for its passes if the features ``X`` are not in memory."""
    if not is_streamed(X):
        return work()
    results = []
    with closing(watched(lambda: results.append(work()))) as statuses, _bar() as show:
        for task, _, left in statuses:
            show(Progress("set-up", "", task=task, seconds_left=left))
    return results[0]


@contextmanager
def counting(task: str) -> Iterator[Callable[[int, int], None]]:
    """A progress bar for a ``task`` in folds. It gives a function of the number done and the total."""
    with _bar() as show:
        yield lambda done, total: show(Progress("set-up", "", task=f"{task}: {done} of {total} folds done"))


def _abandon(threads: list[threading.Thread]) -> None:
    """Exit at once if a stopped set-up is still inside BLAS, whose own clean-up would wait for that call."""
    if any(thread.is_alive() for thread in threads):
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(130)


class _Checkpoints:
    def __init__(self, save: Callable[[Run], None]) -> None:
        self._save, self._started, self._due, self._warned = save, time.monotonic(), 0.0, False

    def offer(self, record: Progress) -> None:
        if (before := time.monotonic()) < self._due:
            return
        if not self._due:
            self._started = before
        try:
            self._save(record.run())
        except OSError as error:
            if not self._due:  # This is the first checkpoint, so stopping now loses no work.
                raise
            if not self._warned:
                tell("Warning", [f"A checkpoint failed ({error.strerror}); sampling goes on."])
            self._warned = True
        now = time.monotonic()
        interval = min(max((now - self._started) / 4, SHORTEST_INTERVAL), LONGEST_INTERVAL)
        self._due = now + max(interval, (now - before) / SAVE_SHARE)


@contextmanager
def _bar() -> Iterator[Callable[[Progress], None]]:
    screen = console(stderr=True)
    columns = bars.TextColumn("{task.description}"), bars.BarColumn(), bars.TextColumn("{task.fields[count]}")
    bar = bars.Progress(*columns, console=screen, transient=True, disable=not screen.is_terminal)
    task = bar.add_task("Starting", total=None, count="")
    recent: list[Progress] = []
    logged = time.monotonic()

    def show(record: Progress) -> None:
        nonlocal logged
        if not bar.disable:
            update(record)
        elif time.monotonic() - logged >= LOG_SECONDS:
            update(record)
            shown, logged = bar.tasks[0], time.monotonic()
            tell("Progress", [", ".join(filter(None, [shown.description, shown.fields["count"]]))])

    def update(record: Progress) -> None:
        if record.stage in WAITING or record.task:
            doing = "" if record.stage == "compiling" else record.task
            left = f"{timedelta(seconds=round(record.seconds_left))} left" if record.seconds_left else ""
            bar.update(task, description=doing or WAITING[record.stage], count=left)
            return
        recent[:] = [*recent[-39:], record]
        count = f"{record.step:,} of {record.total_steps:,} steps{_time_left(recent[0], record)}"
        description = f"{record.sampler}: {record.stage}"
        bar.update(
            task, description=description, completed=record.step, total=record.total_steps, count=count
        )

    with showing(bar):
        yield show


def _time_left(earlier: Progress, record: Progress) -> str:
    """Estimate it from the recent pace. Finer levels cost more, so a step counts by its level's columns."""
    done = _work(record, record.step)
    if (gained := done - _work(record, earlier.step)) <= 0:
        return ""
    pace = (record.sampling_seconds - earlier.sampling_seconds) / gained
    return f", {timedelta(seconds=round(pace * (_work(record, record.total_steps) - done)))} left"


def _work(record: Progress, steps: int) -> int:
    work = 0
    for visit in record.schedule:
        taken = min(steps, visit.dropped + visit.kept)
        work, steps = work + taken * record.sizes[visit.level], steps - taken
    return work + steps * record.sizes[-1]
