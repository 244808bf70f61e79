"""A study under way: its tasks, the results so far, and the loop that gets the rest."""

import hashlib
import os
import time
from collections import Counter
from collections.abc import Generator, Sequence
from contextlib import closing
from dataclasses import asdict, replace
from importlib.metadata import version
from numbers import Integral
from statistics import median
from typing import Any

import numpy as np
import pandas as pd

from ..hierarchy.build import build_hierarchy
from ..hierarchy.hierarchy import require_columns
from ..hierarchy.own_levels import OwnLevels
from ..model.inputs import is_dataset
from ..model.priors import Priors
from ..model.problem import Problem, model_of, take_released_priors
from ..numerics.arrays import Array
from ..options.comparison import BASELINE_SAMPLER
from ..options.own_samplers import packed
from ..options.registry import SAMPLERS
from ..options.settings import Settings, changed
from ..results.exact import LARGEST_EXACT, TOO_LARGE, why_not_exact
from ..sampling.setup import why_not
from .advice import recommend
from .checkpoint import Checkpoint, has_released_priors
from .cross_validation import Result, StudyData, Task
from .dispatch import Dispatcher
from .executors.processes import ProcessExecutor
from .executors.serial import Executor, SerialExecutor
from .plans import Planner, check, plan
from .tables import fits_table, notes_of

_SHARES_KEPT = (0.75, 0.5, 0.25, 0.1)  # The hierarchy study tries thresholds that keep so much of X.
_MOST_DEATHS = 3  # If this many workers have died on one task, the task is taken to be the cause.
_MOST_JOBS = 256


class Study:
    """A study that can be run step by step. ``compare`` explains the arguments.

    ``levels`` are those of its ``hierarchy``.

    Attributes:
        configurations: what it fits, with the baseline first.
        tasks: each configuration on each fold.
        cross_validation: the data, the priors and the rows that each fold holds out.
        records: each result so far, second timings of Gibbs included.
        workers: the names of those that are at hand.
    """

    def __init__(
        self,
        data: Any,
        name: str = "overview",
        settings: Settings | None = None,
        *,
        priors: Priors | None = None,
        folds: int = 5,
        holdout: float | None = None,
        checkpoint: str | os.PathLike[str] | None = None,
        samplers: Sequence[str] = (),
        only: bool = False,
        levels: OwnLevels | None = None,
    ) -> None:
        if not is_dataset(data):
            raise ValueError(f"data is a {type(data).__name__}. Pass mlgibbs.data.Dataset(X, y).")
        if data.y is None:
            raise ValueError("The data has no target. Give it one, or call .with_simulated_target().")
        if data.y.ndim == 2:
            raise ValueError(
                f"A study takes one target, and these data have several ({data.target_name}). Study one of "
                "them at a time, or fit them together with mlgibbs fit."
            )
        if not isinstance(settings := settings or Settings(), Settings):
            raise ValueError(f"settings must be a Settings object, not {settings!r}.")
        self.name, self.seed = name, settings.seed or 0
        self.settings = replace(settings, seed=self.seed, threads=settings.threads or 1)
        design = check(name, self.settings, samplers, only)
        whole = Problem.from_data(data, priors)
        if released := has_released_priors(checkpoint):
            take_released_priors(whole)
        if design.needs and not whole.features:
            raise ValueError(f"The {name} study needs features to cluster. Try the overview study.")
        if levels:
            require_columns(levels, whole.features)
            self.settings = _for_own_levels(self.settings, levels)
        held_out = data.held_out(folds, holdout, self.seed)
        self.cross_validation = StudyData(data, priors, held_out, released, levels)
        self.folds = len(held_out)

        rows = whole.rows - min(map(len, held_out))
        inexact = why_not_exact(whole, rows)
        self.configurations, notes = plan(
            name,
            Planner(
                self.settings,
                lambda: _thresholds(whole),
                not why_not(whole, BASELINE_SAMPLER),
                samplers,
                only,
                levels is not None,
            ),
            lambda chosen: _obstacle(chosen, whole, rows),
        )
        self._warnings, self._notes = list(whole.warnings), [*whole.warnings, *notes]
        if inexact:
            self._notes.append(f"There is no distance from the exact posterior: {inexact}")
        if note := model_of(whole).specification.family.rmse_note:
            self._notes.append(note)
        if data.weights is not None:
            self._notes.append("The scores are weighted, as the fits are.")
        self.tasks = [
            Task(fold, label, replace(chosen, seed=(self.seed + fold) % 2**64), own_levels)
            for fold in range(self.folds)
            for label, chosen, own_levels in self.configurations
        ]
        fingerprint = _fingerprint(whole, data, held_out, self.seed)
        identity = {"study": name, "data": fingerprint, "folds": self.folds, "holdout": holdout}
        identity |= asdict(self.settings) | {
            "sets_levels": self.settings.sets_levels,
            "mlgibbs": version("mlgibbs"),
        }
        identity |= {} if released else {"default_priors": "half-t"}
        identity |= {"samplers": list(samplers), "only": only, "own_levels": levels and levels.digest()[:16]}
        self._checkpoint = None if checkpoint is None else Checkpoint(checkpoint, identity)
        self.records: list[Result] = self._checkpoint.records if self._checkpoint else []
        self._done = {(record["fold"], record["fit"]) for record in self.records}
        self._running: dict[str, tuple[Task, float]] = {}
        self._deaths: Counter[Task] = Counter()
        self.workers: list[str] = []

    @property
    def done(self) -> int:
        """The number of tasks that have finished or failed."""
        return len(self._done)

    def run(self, jobs: int = 1, scheduler: str | None = None) -> Generator[None, None, None]:
        """Make the remaining fits on ``jobs`` processes or a Dask ``scheduler``, yielding now and then."""
        executor = self._executor(jobs, scheduler)
        timed = [(r["fold"], r["worker"]) for r in self.records if r["fit"] == self.configurations[0].label]
        dispatcher = Dispatcher(
            filter(self._wanted, self.tasks), self.tasks[:: len(self.configurations)], timed
        )
        with closing(executor):
            while self.done < len(self.tasks):
                self.workers = executor.workers()
                for worker in self.workers:
                    if worker not in self._running and (task := dispatcher.next_for(worker, self.workers)):
                        executor.start(worker, task)
                        self._running[worker] = task, time.monotonic()
                for worker, result in executor.poll().items():
                    self._receive(worker, result, dispatcher)
                yield

    def seconds_left(self) -> float | None:
        """An estimate from what each configuration took on other folds, or None before the first fit."""
        taken: dict[str, list[float]] = {}
        for record in self.records:
            taken.setdefault(record["fit"], []).append(record["elapsed"])
        if not taken:
            return None
        usual = {label: median(seconds) for label, seconds in taken.items()}
        unknown, now = median(usual.values()), time.monotonic()
        spent = {task: now - started for task, started in self._running.values()}
        left = [
            max(usual.get(task.label, unknown) - spent.get(task, 0), 0)
            for task in filter(self._wanted, self.tasks)
        ]
        return max([sum(left) / max(len(self.workers), 1), *left])

    def table(self) -> pd.DataFrame:
        """One row for each fit so far. Its ``attrs`` hold the notes and, at the end, the recommendation."""
        records = self.records[:]
        fits = fits_table(self.name, self.configurations, self.tasks, records)
        notes = self._notes + notes_of(records)
        advice = recommend(self.name, fits, self.configurations) if len(fits) == len(self.tasks) else []
        fits.attrs = {"notes": notes, "warnings": self._warnings, "recommendation": advice}
        return fits

    def _wanted(self, task: Task) -> bool:
        return (task.fold, task.label) not in self._done

    def _receive(self, worker: str, result: Result | None, dispatcher: Dispatcher) -> None:
        task, started = self._running.pop(worker)
        if result is None:
            self._deaths[task] += 1
            if self._deaths[task] < _MOST_DEATHS:
                return dispatcher.put_back(task, worker, self._wanted(task))
            result = {
                "error": f"Its worker died or stalled {_MOST_DEATHS} times, perhaps for lack of memory."
            }
        record = {
            "fold": task.fold,
            "fit": task.label,
            "worker": worker,
            "elapsed": time.monotonic() - started,
        }
        record |= result
        if self._checkpoint and "error" not in result:  # Resuming then tries a failed task again.
            self._checkpoint.add(record)
        self.records.append(record)
        self._done.add((task.fold, task.label))

    def _executor(self, jobs: int, scheduler: str | None) -> Executor:
        if isinstance(jobs, bool) or not isinstance(jobs, Integral) or not 1 <= jobs <= _MOST_JOBS:
            raise ValueError(f"jobs must be a whole number from 1 to {_MOST_JOBS}, not {jobs!r}.")
        if scheduler is None and jobs == 1:
            return SerialExecutor(self.cross_validation)
        own_samplers = packed(each.settings.sampler for each in self.configurations)
        for_workers = replace(self.cross_validation, own_samplers=own_samplers, _fold=None)
        if scheduler is None:
            return ProcessExecutor(for_workers, jobs)
        if jobs > 1:
            raise ValueError("jobs and scheduler both say where the fits run. Give only one of them.")
        from .executors.cluster import DaskExecutor

        return DaskExecutor(for_workers, scheduler)


def _for_own_levels(settings: Settings, levels: OwnLevels) -> Settings:
    """The ``settings`` with the number of the user's ``levels``, which the built-in clusterings take too."""
    count = len(levels.sizes)
    others = [name for name in changed(settings) if name in ("threshold", "coarse_size", "clustering")]
    if others or settings.levels not in (count, Settings.levels):
        raise ValueError(f"Your own levels are given, so leave out {[*others, 'levels'][0]}.")
    return replace(settings, levels=count)


def _obstacle(settings: Settings, whole: Problem, rows: int) -> str | None:
    info = SAMPLERS[settings.sampler]
    if not whole.features and info.visits_levels:
        return "there are no features to cluster."
    if info.decomposes and min(rows, whole.features) > LARGEST_EXACT:
        return TOO_LARGE
    # Without the sampler's name at its start, one reason serves all that share it.
    return (reason := why_not(whole, info.name)) and reason.replace(f"{info.name} cannot", "they cannot", 1)


def _thresholds(whole: Problem) -> list[float]:
    """Distances differ a hundredfold between matrices, so the grid is set by how much it merges."""
    found = set()
    for share in _SHARES_KEPT:
        size = (max(1, int(0.95 * share * whole.features)), max(1, int(1.05 * share * whole.features)))
        found.update(build_hierarchy(whole, 2, coarse_size=size).thresholds)
    if not found:
        raise ValueError("These features make no coarser level, so there is no hierarchy to study.")
    return sorted({float(f"{threshold:.3g}") for threshold in found})


def _fingerprint(whole: Problem, data: Any, held_out: list[Array], seed: int) -> str:
    digest = hashlib.sha256(whole.fingerprint.encode())
    if data.truth is not None:
        digest.update(np.asarray(data.truth, float).tobytes())
    # Folds that were dealt row by row follow from the seed, and older checkpoints leave them out of the
    # digest.
    dealt = np.random.default_rng(seed).permutation(whole.rows)[: len(held_out[0])]
    if not np.array_equal(np.sort(dealt), held_out[0]):
        digest.update(np.concatenate(held_out).astype("<i8").tobytes())
    return digest.hexdigest()
