"""Which worker makes which fit.

A speed-up compares a fit's time with that of Gibbs on the same fold and the same worker. So each worker stays
with one fold. A worker that joins a fold, to help or to replace a dead one, first times Gibbs there.
"""

from collections import Counter
from collections.abc import Iterable, Sequence

from .cross_validation import Task

_WORTH_JOINING = 3  # A worker joins a fold if this many fits then wait for each worker on it.


class Dispatcher:
    """Deals out the fits.

    Args:
        tasks: those still to be made.
        baselines: the Gibbs task of each fold.
        timed: each (fold, worker) that has made it already.
    """

    def __init__(
        self, tasks: Iterable[Task], baselines: Sequence[Task], timed: Iterable[tuple[int, str]]
    ) -> None:
        self.waiting, self._baselines, self._timed = list(tasks), baselines, set(timed)

    def next_for(self, worker: str, alive: Sequence[str]) -> Task | None:
        """The next task for the idle ``worker``, or None if the others that are ``alive`` need no help."""
        waiting = Counter(task.fold for task in self.waiting)
        fold = next((fold for fold in waiting if (fold, worker) in self._timed), None)
        if fold is not None:
            task = next(task for task in self.waiting if task.fold == fold)
        else:
            busy_on = Counter(fold for fold, other in self._timed if other in alive)
            in_need = [
                f for f in waiting if not busy_on[f] or waiting[f] >= _WORTH_JOINING * (busy_on[f] + 1)
            ]
            if not in_need:
                return None
            fold = min(in_need, key=lambda f: (busy_on[f], -waiting[f] if busy_on[f] else 0))
            self._timed.add((fold, worker))
            task = self._baselines[fold]
        if task in self.waiting:
            self.waiting.remove(task)
        return task

    def put_back(self, task: Task, worker: str, wanted: bool) -> None:
        """Take note that a worker died on a task. The task is dealt again only if it is still ``wanted``."""
        if task == self._baselines[task.fold]:
            self._timed.discard((task.fold, worker))
        if wanted and task not in self.waiting:
            self.waiting.insert(0, task)
