"""A run as the page knows it: what was asked for, and a thinned history of what has come of it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ...engine.options.settings import Settings
from ..style import plain_name, sampler_colour, shades, tinted
from .choices import DATA_FIELDS, PRIOR_FIELDS
from .entrants import Entrant, entrant, find_sampler

if TYPE_CHECKING:
    from ...engine import Run
    from .experiment import Experiment
    from .reference import ReferencePosterior

TRACE_POINTS = 700
_OVERVIEW_POINTS = 400
_LATEST_POINTS = 20
_FIRST_HORIZON = 2500
_BARS_SHOWN = 300
_LONGEST_HEADING = 34


class Point(NamedTuple):
    """A run's cost and scores at one moment.

    `distance` is the RMS gap to the exact predictions, and `sds` the same in posterior SDs. A binary
    response has the last three scores too.
    """

    draws: int
    setup_seconds: float
    sampling_seconds: float
    passes: float
    rmse: float
    mae: float
    pearson: float
    distance: float
    sds: float = math.nan
    brier: float = math.nan
    log_loss: float = math.nan
    auc: float = math.nan


@dataclass(eq=False)
class RunRecord:
    """The worker replaces fields whole, or appends to `points`, so the page reads them without a lock."""

    number: int
    race: int  # Runs that took turns share this number.
    sampler: str
    values: dict[str, Any]  # These are the choices that it was started with.
    settings: Settings = field(default_factory=Settings)  # This is set when the run begins.
    label: str = ""  # This is its sampler in the tables that are downloaded.
    chosen: str = ""  # This is the sampler that does the work of an automatic one.
    exact: bool = True
    telescoping: bool = False
    applies: frozenset[str] = frozenset()  # These settings bear on its sampler.
    stage: str = "waiting"  # Then come the engine's stages.
    waiting_for: str = ""  # This is the stage of its set-up in words, with the time that is left.
    notes: tuple[str, ...] = ()  # These say what its set-up chose, and why.
    outcome: str | None = None  # It ends as "finished", "stopped" or "failed".
    timed_out: bool = False  # It was stopped by the race's time limit.
    experiment: Experiment | None = None
    reference: ReferencePosterior | None = None
    step: int = 0
    total_steps: int = 0
    draws: int = 0
    sizes: tuple[int, ...] = ()
    schedule: tuple[Any, ...] = ()
    levels: tuple[Any, ...] = ()
    points: list[Point] = field(default_factory=list)
    trace: dict[str, np.ndarray] = field(default_factory=dict)  # Only the first chain is traced.
    overview: dict[str, np.ndarray] = field(default_factory=dict)  # This is thinned alike on all levels.
    latest: dict[str, np.ndarray] = field(default_factory=dict)  # These last steps are never thinned.
    run: Run | None = None
    mc_error: float = math.nan  # This is the RMS Monte Carlo error of the held-out predictions.
    mc_error_sds: float = math.nan  # This is the same in posterior SDs.
    r_hat: float = math.nan  # This is the worst of any parameter, for a finished run on one level.
    variance_sds: float = math.nan  # This is the largest error of a variance at its end, in posterior SDs.
    warnings: tuple[str, ...] = ()  # These are its summary's.
    _traced: dict[int, int] = field(default_factory=dict)  # This counts the steps of each level.

    def __post_init__(self) -> None:
        if find_sampler(self.sampler):
            self.values = dict(entrant(self.sampler).bound(self.values))

    @property
    def entrant(self) -> Entrant:
        """Its sampler, with the solver that it uses."""
        listed = entrant(self.sampler)
        two_level = self.settings.solver == "two-level" and listed.info.applies("solver")
        return listed._replace(solver="two-level") if two_level else listed

    @property
    def plain_name(self) -> str:
        """Its sampler, as the page calls it everywhere."""
        own = self.entrant.plain_name
        return f"{own}: {plain_name(self.chosen)}" if self.chosen else own

    @property
    def name(self) -> str:
        return f"#{self.number} {self.plain_name}"

    @property
    def short_name(self) -> str:
        return f"#{self.number} {self.entrant.short_name}"

    @property
    def heading(self) -> str:
        """Its name where there is a plot's width for it. A run that is only planned has no number."""
        if not self.number:
            return self.plain_name
        return self.name if len(self.name) <= _LONGEST_HEADING else self.short_name

    @property
    def colour(self) -> str:
        """Its sampler's colour. An automatic sampler has a darker shade of the one that it chose."""
        return tinted(sampler_colour(self.chosen), -0.3) if self.chosen else self.entrant.colour

    @property
    def visits_levels(self) -> bool:
        """Whether it draws on several levels. Until it has a schedule, that is what its settings ask for."""
        if self.schedule:
            return len({visit.level for visit in self.schedule}) > 1
        return self.entrant.visits_levels and self.values["levels"] > 1

    @property
    def highest_level(self) -> int:
        """The finest level on which it keeps draws: by its schedule, or else before it was stopped."""
        if self.outcome and self.run:
            return int(self.run.draw_levels.max())
        return max((visit.level for visit in self.schedule if visit.kept), default=len(self.sizes) - 1)

    @property
    def approximate(self) -> bool:
        """Whether it can be biased. On a single level, every sampler is exact."""
        return not self.exact and len(self.sizes) != 1

    @property
    def main_score(self) -> str:
        """The field of Point by which its kind of response is judged: "rmse" or "brier"."""
        return self.experiment.family.main_score if self.experiment else "rmse"

    @property
    def last(self) -> Point:
        return self.points[-1]

    @property
    def planned_draws(self) -> int:
        """A cycle makes whole visits, and so may keep slightly fewer draws than were asked for."""
        return sum(visit.kept for visit in self.schedule) or self.values["draws"]

    @property
    def bias(self) -> float:
        """The distance from the exact answer in Monte Carlo errors: about 1 for an exact sampler."""
        if not (self.points and self.mc_error > 0):
            return math.nan
        # A reference run has an error of its own, which adds to the distance.
        share = self.reference.error / self.mc_error_sds if self.reference and self.reference.error else 0.0
        return self.last.distance / (self.mc_error * math.hypot(1, share))

    def shares_data_with(self, other: RunRecord) -> bool:
        return all(self.values[name] == other.values[name] for name in DATA_FIELDS)

    def shares_problem_with(self, other: RunRecord) -> bool:
        """Whether both have the same posterior to find."""
        return all(self.values[name] == other.values[name] for name in (*DATA_FIELDS, *PRIOR_FIELDS))

    def curve(self, measure: str, axis: str, count_setup: bool) -> tuple[np.ndarray, np.ndarray]:
        """Cost along `axis` ("seconds" or "passes"), and the score `measure` (a field of Point).

        The measure "rmse" stands for the `main_score`.
        """
        measure = self.main_score if measure == "rmse" else measure
        table = np.array(self.points[:], dtype=float).reshape(-1, len(Point._fields))
        column = dict(zip(Point._fields, table.T, strict=True))
        seconds = column["sampling_seconds"] + count_setup * column["setup_seconds"]
        return column["passes"] if axis == "passes" else seconds, column[measure]

    def per_level(self, figure: str) -> np.ndarray:
        """A field of the engine's LevelSummary, coarsest level first."""
        return np.array([getattr(level, figure) for level in self.levels], float)

    def difference_variances(self) -> np.ndarray:
        """V[y_l − y_(l−1)] for each level; 0 where it is only rounding, which would stretch a log axis."""
        pairs = [(level.difference_variance, level.variance) for level in self.levels]
        return np.array([0.0 if difference < 1e-10 * own else difference for difference, own in pairs])

    def extend_trace(self, new: dict[str, np.ndarray]) -> None:
        """Keep evenly spaced steps of each level, so that a long trace is as small as a short one."""
        if not len(new.get("step", ())):
            return
        rows = {name: np.atleast_2d(values)[0] for name, values in new.items()}
        levels = rows.setdefault("level", np.zeros(len(rows["step"]), int))
        rows["rank"] = np.empty(levels.size, int)  # This is a step's place among those of its level.
        for level in np.unique(levels).tolist():
            before, own = self._traced.get(level, 0), levels == level
            self._traced[level] = before + int(own.sum())
            rows["rank"][own] = np.arange(before, self._traced[level])
        self.latest = {name: row[-_LATEST_POINTS:] for name, row in _joined(self.latest, rows).items()}
        stride = 2 ** math.ceil(math.log2(max((rows["step"][-1] + 1) / _OVERVIEW_POINTS, 1)))
        overview = _joined(self.overview, rows)
        self.overview = {name: row[overview["step"] % stride == 0] for name, row in overview.items()}
        rows, room = _joined(self.trace, rows), TRACE_POINTS / len(self._traced)
        strides = np.ones(max(self._traced) + 1, int)
        for level, count in self._traced.items():
            strides[level] = 2 ** math.ceil(math.log2(max(count / room, 1)))
        kept = rows["rank"] % strides[rows["level"]] == 0
        self.trace = {name: row[kept] for name, row in rows.items()}

    def horizon(self, step: int) -> int:
        """Where the axis of the traces ends: at the last step, or for a long run a little after `step`."""
        return min(
            max(self.total_steps, 1), _FIRST_HORIZON * 2 ** int(max(step, 0) // _FIRST_HORIZON).bit_length()
        )

    def trace_columns(self, latest: bool = False, even: bool = False) -> dict[str, np.ndarray]:
        """The trace, with the first block's precision as "lambda". Gaps are NaN.

        Args:
            latest: give only the last few steps.
            even: give evenly spaced steps. Otherwise a level with few draws keeps more of them.
        """
        trace = self.latest if latest else self.overview if even else self.trace
        columns = {name: trace.get(name, np.empty(0, int)) for name in ("step", "level", "kept")}
        first = next(
            (name for name in ("lambda_u", *trace) if name in trace and name.startswith("lambda_")), ""
        )
        names = {"tau": "tau", "lambda": first, "prediction": "prediction", "partner": "partner"}
        gaps = np.full(len(columns["step"]), np.nan)
        return columns | {name: trace.get(source, gaps) for name, source in names.items()}

    def schedule_bars(self) -> dict[str, np.ndarray]:
        """Two bars for each visit: its dropped and its kept draws. A long schedule is shown in parts."""
        visits = np.array([(visit.level, visit.dropped, visit.kept) for visit in self.schedule]).reshape(
            -1, 3
        )
        lengths = visits[:, 1:].ravel()
        right = np.cumsum(lengths)
        cursor = min(int(np.searchsorted(right, self.step)), max(len(right) - 1, 0))
        page = slice(first := cursor - cursor % _BARS_SHOWN, first + _BARS_SHOWN)
        bars = {
            "left": right - lengths,
            "right": right,
            "level": visits[:, 0].repeat(2),
            "alpha": np.tile([0.3, 1.0], len(visits)),
        }
        return {name: values[page][lengths[page] > 0] for name, values in bars.items()}


def _joined(first: dict[str, np.ndarray], second: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    return {name: np.concatenate([first[name], row]) for name, row in second.items()} if first else second


def first_focus(rivals: Sequence[RunRecord]) -> RunRecord:
    """The run of a race that has most details to show: one that moves between levels, if there is one."""
    return min(rivals, key=lambda record: not record.visits_levels)


def run_colours(records: Sequence[RunRecord]) -> list[str]:
    """Each run's sampler's colour; in several shades, where runs share a sampler."""
    own = [record.colour for record in records]
    return [shades(colour, own.count(colour))[own[:place].count(colour)] for place, colour in enumerate(own)]
