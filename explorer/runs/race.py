"""Samplers taking turns on one problem, in the worker."""

import math
import time
from collections.abc import Callable, Generator, Mapping, Sequence
from contextlib import closing, suppress
from functools import partial
from importlib import import_module
from typing import Any

from ...engine import stream
from ...engine.numerics.clock import is_compiling
from ...engine.numerics.progress import relayed
from ...engine.results.scores import rms
from ..style import sampler_label, waiting_for
from . import head_start
from .entrants import entrant
from .experiment import Experiment, loading
from .limits import Limits
from .menu import applicable, resolve, settings_for
from .own_data import OwnData
from .pace import Grant, Pace
from .record import Point, RunRecord
from .reference import in_sds

# A run is scored whenever its clock has grown by this factor, so a long one has few more points than a short.
_SCORE_GROWTH = 1.06
# A turn adds at most this share to a run's draws, so that a quick sampler's curve has its early points too.
_STEP_GROWTH, _FEWEST_STEPS = 0.25, 8
_COMPILING_SECONDS = 0.05
_LARGEST_WARM_UP = 10**7  # With more cells than this, the set-up takes too long to be done twice.


class Racer:
    """One sampler's stream, copied into its record turn by turn."""

    def __init__(self, record: RunRecord, experiment: Experiment, limits: Limits) -> None:
        self.record, self.experiment, self.limits = record, experiment, limits
        self.goal = math.inf  # It takes no step beyond this one.
        self._stream: Any = None
        self._progress: Any = None

    @property
    def clock(self) -> float:
        return self._progress.setup_seconds + self.sampling_seconds if self._progress else -1.0

    @property
    def sampling_seconds(self) -> float:
        return self._progress.sampling_seconds if self._progress else 0.0

    @property
    def setting_up(self) -> bool:
        return self._progress is not None and not self._progress.total_steps

    def advance(self) -> None:
        record = self.record
        if self._stream is None:
            self._stream = self._begin()
            progress = next(self._stream)
        else:
            most = max(_FEWEST_STEPS, _STEP_GROWTH * (record.draws or record.step))
            progress = self._stream.send(int(min(most, self.goal - record.step)))
        self._progress = progress
        if record.outcome:  # The run was stopped during this turn, and the page has shown its end.
            return
        if progress.sampler != self._name:  # The sampler has chosen another one to do its work.
            record.label, record.chosen = f"{self._name}: {progress.sampler}", progress.sampler
        if progress.total_steps and not record.total_steps:
            record.notes = progress.run().notes
        stage = f"Setting up {record.name}"
        record.waiting_for = (
            "" if progress.total_steps else waiting_for(stage, progress.task, progress.seconds_left)
        )
        record.sizes, record.schedule = tuple(progress.sizes), tuple(progress.schedule)
        record.step, record.total_steps, record.draws = progress.step, progress.total_steps, progress.draws
        record.extend_trace(progress.trace)
        done = progress.stage == "done"
        due = not record.points or progress.sampling_seconds > _SCORE_GROWTH * record.last.sampling_seconds
        if progress.draws and (done or due):
            record.levels = tuple(progress.levels)
            record.points.append(self._score())
        record.stage = progress.stage
        if done:
            self.hand_over()
            record.outcome = record.outcome or "finished"
        elif progress.total_steps and self.clock > (record.values["time_limit"] or math.inf):
            self.hand_over()
            record.timed_out, record.outcome = True, "stopped"

    def hand_over(self) -> None:
        """Give the record a Run of all that was drawn, and the figures that need one."""
        record = self.record
        if not record.points or record.run is not None:
            return
        record.step, record.draws = self._progress.step, self._progress.draws  # Stop may come within a turn.
        if self._progress.draws > record.last.draws:
            record.points.append(self._score())
        run = self._progress.run()
        prediction = self.experiment.predict(run)
        if self.experiment.family.is_latent:  # So far, its predictions have come from a few of its draws.
            record.points[-1] = record.last._replace(**self.experiment.scores(prediction.mean))
        record.mc_error = rms(prediction.mc_error)
        sd = record.reference.sd if record.reference else prediction.sd
        record.mc_error_sds = in_sds(prediction.mc_error, sd)
        summary = run.summary()
        record.warnings = tuple(summary.warnings)
        if record.reference:
            means = summary.table.xs("variance", level="kind")["mean"]
            record.variance_sds = record.reference.variance_error(means.to_dict())
        # A telescoping sum has few draws on its fine levels, so R-hat judges it only if nothing else can.
        if not record.approximate and not (record.telescoping and record.reference):
            record.r_hat = float(summary.table["r_hat"].max())
        record.notes, record.run = run.notes, run

    def close(self) -> None:
        if self._stream is not None:
            self._stream.close()

    def _begin(self) -> Generator[Any, Any, None]:
        record, values = self.record, self.record.values
        info, solver = resolve(record.sampler, values["solver"])
        record.experiment = self.experiment
        record.reference = self.experiment.exact_reference or self.experiment.sampled_reference
        record.exact, record.telescoping = info.exact, info.telescoping
        record.applies = applicable(record.sampler, values)
        self._name, record.label = info.name, sampler_label(info, solver)
        record.label += " on one level" * record.entrant.one_level
        record.settings = settings_for(record.sampler, values, self.limits)
        record.stage = "set-up"
        hierarchy = self.experiment.hierarchy(values, timed=True) if "levels" in record.applies else None
        return stream(self.experiment.problem, record.settings, hierarchy)

    def _score(self) -> Point:
        progress, reference = self._progress, self.record.reference
        mean = self.experiment.mean_so_far(progress)
        return Point(
            progress.draws,
            progress.setup_seconds,
            progress.sampling_seconds,
            progress.passes,
            **self.experiment.scores(mean),
            distance=rms(mean - reference.mean) if reference else math.nan,
            sds=in_sds(mean - reference.mean, reference.sd) if reference else math.nan,
        )


def warm_up(
    experiment: Experiment, values: Mapping[str, Any], limits: Limits
) -> Generator[str, None, list[RunRecord]]:
    """Load or compile ahead of Run the kernels that it would wait for. Errors are for Run to report.

    Returns a record of each sampler that could start, with its levels and schedule but no draws.
    """
    if experiment.train.rows * experiment.problem.features > _LARGEST_WARM_UP:
        return []
    yield from head_start.finishing()
    plans = []
    for name in values["samplers"]:
        with suppress(ValueError, MemoryError):
            limits.check(values)
            bound = entrant(name).bound(values)
            hierarchy = experiment.hierarchy(bound) if "levels" in applicable(name, values) else None
            with closing(
                stream(experiment.problem, settings_for(name, values, limits), hierarchy)
            ) as updates:
                while not (progress := next(updates)).step:
                    yield ""
            sizes, schedule = tuple(progress.sizes), tuple(progress.schedule)
            plan = RunRecord(0, 0, name, dict(values), sizes=sizes, schedule=schedule)
            plan.total_steps = progress.total_steps
            plans.append(plan)
    import_module("arviz_stats.base.array")  # The verdict at the end of a race would wait for it.
    return plans


def prepare(
    records: Sequence[RunRecord], limits: Limits, own_data: Mapping[str, OwnData]
) -> Generator[None, None, Experiment]:
    """Compute, in turns, what the runs of a race share. The first record says what is being waited for."""
    first, values = records[0], records[0].values

    def stages() -> Generator[str, None, Experiment]:
        experiment = yield from loading(values, limits, own_data)
        for record in records:
            if "levels" in applicable(record.sampler, record.values):
                yield from experiment.clustering(record.values, timed=True)
        experiment.wants_exact |= len(records) > 1 or not first.entrant.info.exact
        exact = yield from experiment.solving()
        yield from head_start.finishing()
        # A lone run is a fit and no race. It is judged by its own diagnostics, and need not wait.
        if exact is None and len(records) > 1:
            yield from experiment.sampling_reference(limits.threads)
        return experiment

    experiment = yield from relayed(stages(), partial(setattr, first, "waiting_for"))
    first.waiting_for = ""
    return experiment


def race(
    records: Sequence[RunRecord],
    experiment: Experiment,
    limits: Limits,
    seconds: float,
    fail: Callable[[Exception, RunRecord], None],
    settle: Callable[[], None],
    pace: Pace,
) -> Generator[None, None, float]:
    """Yields after each turn, and returns the seconds of sampling that it used, out of at most `seconds`.

    A run that fails is reported to `fail`, and the others go on. `settle` is called whenever a record gets
    its Run. No run takes more steps than `pace` has granted.
    """
    racers, grant = [Racer(record, experiment, limits) for record in records], Grant(-1, 0)
    try:
        while going := [racer for racer in racers if not racer.record.outcome]:
            if sum(racer.sampling_seconds for racer in racers) > seconds:
                for racer in going:
                    racer.record.outcome = "stopped"
                raise ValueError(
                    f"In this classroom one press of Run gets {limits.seconds:g} s of sampling, and they are "
                    "used up. Lower Draws, or choose smaller data."
                )
            if grant != pace.grant:
                grant = pace.grant
                for racer in going:
                    racer.goal = racer.record.step + grant.steps
            if not (going := [racer for racer in going if racer.record.step < racer.goal]):
                pace.rest(grant)
                yield
                continue
            racer = _whose_turn(going, any(record.points for record in records))
            if racer is None:
                time.sleep(_COMPILING_SECONDS)
                yield
                continue
            try:
                racer.advance()
            except Exception as error:
                racer.record.outcome = "failed"
                fail(error, racer.record)
            if racer.record.run is not None:
                settle()
            yield
    finally:
        for racer in racers:
            try:
                if racer.record.outcome == "stopped":
                    racer.hand_over()
            except Exception as error:
                fail(error, racer.record)
            racer.close()
        settle()
    return sum(racer.sampling_seconds for racer in racers)


def _whose_turn(racers: Sequence[Racer], drawn: bool) -> Racer | None:
    """The racer whose clock is behind, so that the curves grow together.

    Until there is a point to show, the first racer gets every turn. One that is setting up keeps the turn,
    because its set-up runs on a thread that would slow the others. While a kernel is compiling, all clocks
    stand still, and so nobody may draw.
    """
    if setting_up := next((racer for racer in racers if racer.setting_up), None):
        return setting_up
    if is_compiling():
        return None
    return min(racers, key=lambda racer: racer.clock) if drawn else racers[0]
