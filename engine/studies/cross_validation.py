"""A study's data as a worker holds them, and one fit on one fold."""

import math
from collections.abc import Generator
from contextlib import closing
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..hierarchy.build import build_hierarchy
from ..hierarchy.hierarchy import Hierarchy, on_rows_of
from ..hierarchy.own_levels import OwnLevels
from ..model.priors import Priors
from ..model.problem import Problem, take_released_priors
from ..numerics.arrays import Array
from ..options.own_samplers import unpack
from ..options.registry import SAMPLERS
from ..options.settings import Settings
from ..results.exact import exact_posterior, why_not_exact
from ..results.run import Run
from ..results.scores import Outcomes, rms
from ..sampling.stream import stream
from .plans import chooses_levels

_LEVEL_FIELDS = ("variance", "difference_variance", "inconsistency")

#: What a fit measured, as JSON values; or {"error": why it failed}.
Result = dict[str, Any]


class Task(NamedTuple):
    """One configuration on one fold."""

    fold: int
    label: str
    settings: Settings
    own_levels: bool = False


class Fold:
    """What the fits on one fold share. All of it is learned from the training rows alone."""

    def __init__(self, study_data: "StudyData", number: int) -> None:
        self.number, held_out = number, study_data.held_out[number]
        train, self._test = study_data.data.partition(
            np.delete(np.arange(len(study_data.data.y)), held_out), held_out
        )
        self.problem = Problem.from_data(train, study_data.priors)
        if study_data.has_released_priors:
            take_released_priors(self.problem)
        self._hierarchies: dict[tuple[Any, ...], Hierarchy] = {}
        self._own_levels, self._exact_mean, self._notes = study_data.own_levels, None, []
        if not why_not_exact(self.problem):
            try:
                self._exact_mean = exact_posterior(self.problem).predict(self._test).mean
            except MemoryError:
                self._notes.append(
                    "The exact posterior did not fit in memory, so there is no distance from it."
                )

    def hierarchy(self, task: Task) -> Hierarchy | None:
        """The hierarchy of a ``task``. It is kept for the next fit, which still counts its time."""
        settings, own = task.settings, self._own_levels if task.own_levels else None
        applies = SAMPLERS[settings.sampler].applies("levels", settings.solver)
        if not (self.problem.features and applies) or chooses_levels(settings):
            return None
        options = (
            settings.levels,
            settings.threshold,
            settings.coarse_size,
            settings.cluster_rows,
            settings.clustering,
        )
        if (key := (*options, task.own_levels)) not in self._hierarchies:
            self._hierarchies.clear()
            self._hierarchies[key] = (
                on_rows_of(self.problem, own, settings.cluster_rows)
                if own
                else build_hierarchy(self.problem, *options)
            )
        return self._hierarchies[key]

    def measure(self, run: Run) -> Result:
        """The cost of ``run``, and its scores on the held-out rows."""
        prediction, exact, test = run.predict(self._test), self._exact_mean, self._test
        outcomes = Outcomes.of(prediction, test)
        return {
            "sizes": " ".join(map(str, run.sizes)),
            "draws_per_level": " ".join(map(str, run.draws_per_level)),
            "setup_seconds": run.setup_seconds,
            "sampling_seconds": run.sampling_seconds,
            "passes": float(run.passes),
            **outcomes.errors | outcomes.scores,
            "distance": math.nan if exact is None else rms(prediction.mean - exact),
            "exact_rmse": math.nan if exact is None else outcomes._replace(mean=exact).errors["rmse"],
            "mc_error": rms(prediction.mc_error),
            "per_level": [
                {name: float(getattr(level, name)) for name in _LEVEL_FIELDS} for level in run.levels
            ],
            "notes": [*run.notes, *self._notes],
        }


@dataclass(eq=False)
class StudyData:
    """Everything that a worker needs, sent to it once. It keeps one fold at a time."""

    data: Any
    priors: Priors | None
    held_out: list[Array]
    has_released_priors: bool = False
    own_levels: OwnLevels | None = None
    own_samplers: bytes = b""
    _fold: Fold | None = field(default=None, repr=False)

    def fit(self, task: Task) -> Generator[None, None, Result]:
        """Make the fit of ``task``, and return its result. A failure is a result too.

        It yields about every 50 ms of sampling, so that it can be abandoned.
        """
        try:
            if self.own_samplers:  # A worker that outlives a study may hold older code under the same name.
                unpack(self.own_samplers)
            if self._fold is None or self._fold.number != task.fold:
                self._fold = None  # This frees its memory for the next.
                self._fold = Fold(self, task.fold)
                yield
            fold = self._fold
            with closing(stream(fold.problem, task.settings, fold.hierarchy(task))) as records:
                while (progress := next(records)).stage != "done":
                    yield
                return fold.measure(progress.run())
        except Exception as error:
            return failure(error)


def failure(error: BaseException) -> Result:
    """The result of a fit that raised ``error``."""
    expected = isinstance(error, ValueError | MemoryError) and str(error)
    return {"error": expected or f"{type(error).__name__}: {error}"}
