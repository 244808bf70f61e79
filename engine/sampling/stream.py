"""Sampling as a generator of progress records, and ``sample``, which runs it to the end."""

import secrets
import signal
from collections.abc import Generator, Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..hierarchy.hierarchy import Hierarchy, levels_of, with_own_levels
from ..model.model import Model
from ..model.problem import Problem, model_of
from ..numerics.arrays import Array, listed
from ..numerics.clock import is_compiling
from ..numerics.progress import Status, relayed, seconds, watched
from ..numerics.system import handling
from ..options.registry import SAMPLERS
from ..options.settings import SETTINGS, Settings, with_levels_set
from ..results.levels import LevelSummary
from ..results.run import Run, results_of
from ..samplers.auto import ACCURATE, choose, reconsider
from .estimates import PooledSums
from .fit import Fit, start_fit
from .observers import Quantities, checked_quantities
from .released_checkpoints import restore_released
from .schedule import KEPT, Visit
from .setup import why_not
from .snapshot import traces_of


@dataclass(frozen=True)
class Progress:
    """Where a run stands.

    Attributes:
        stage: "compiling", "set-up", "burn-in", "pilot", "sampling" or "done".
        sampler: its name; never "auto".
        step, total_steps: of each chain, dropped draws included.
        draws: kept so far by each chain.
        passes: the work of all chains, counted in passes: one pass reads the whole of X once.
        sizes: the columns on each level.
        setup_seconds, sampling_seconds: the time that each has taken, without any compiling.
        task, seconds_left: what is being done, and an estimate of the time left. They are given during the
            set-up, and during the last pass over features that stay on disk.
        levels: the figures of each level so far, as in ``Run.levels``.
        schedule: each visit's level, dropped steps and kept draws.
        trace: the steps since the last record. "step", "level" and "kept" have one entry for each, and
            "tau", "lambda_<block>" and "prediction" one row of those for each chain. A telescoping sum
            has "partner" too: the prediction of each draw's partner on the level below.
    """

    stage: str
    sampler: str
    step: int = 0
    total_steps: int = 0
    draws: int = 0
    setup_seconds: float = 0.0
    sampling_seconds: float = 0.0
    passes: float = 0.0
    sizes: tuple[int, ...] = ()
    schedule: tuple[Visit, ...] = field(default=(), repr=False)
    trace: Mapping[str, Array] = field(default_factory=dict, repr=False, compare=False)
    levels: tuple[LevelSummary, ...] = field(default=(), repr=False)
    task: str = ""
    seconds_left: float | None = None
    _source: Fit | Run | None = field(default=None, repr=False)
    _pooled: PooledSums | None = field(default=None, repr=False)

    def predict(self, X: Any, *, fixed: Any = None, groups: Any = None, **terms: Any) -> Array:
        """Return the mean prediction from the draws so far. The arguments are those of ``Run.predict``."""
        if isinstance(self._source, Run):
            return self._source.predict(X, fixed=fixed, groups=groups, **terms).mean
        if not (self._source and self._pooled and self.draws):
            raise ValueError("No draw has been kept yet. Wait until progress.draws is above 0.")
        return self._source.predict({"X": X, "fixed": fixed, "groups": groups} | terms, self._pooled)

    def run(self) -> Run:
        """Return a Run of all the draws so far. It can be saved, and ``stream(resume=)`` goes on from it."""
        if self._source is None:
            raise ValueError("There is no run before its set-up is over. Take another record first.")
        return self._source if isinstance(self._source, Run) else self._source.run()


def sample(
    problem: Problem,
    settings: Settings | None = None,
    hierarchy: Hierarchy | None = None,
    *,
    quantities: Quantities | None = None,
) -> Run:
    """Draw from the posterior.

    Args:
        problem: the model and its data.
        settings: the sampler and its settings; by default the fastest exact sampler.
        hierarchy: your own levels, or levels that you built earlier. The time that it took to build them
            still counts as set-up.
        quantities: by name, functions that take a draw of the feature effects and return one number. Each
            gets a ``Run.trace``, and a row in ``Run.quantities``.

    Returns:
        The finished Run.

    Example:
        >>> X = [[0, 1], [1, 0], [2, 1], [1, 2], [0, 0], [2, 2]]
        >>> run = sample(Problem(X, [1.2, 0.8, 3.1, 2.9, 0.1, 4.2]), Settings(draws=500, seed=1))
        >>> run.sampler, run.trace("tau").shape
        ('collapsed', (2, 500))
    """
    checked = _checked(problem, settings, hierarchy, None)
    quantities = checked_quantities(quantities, checked[0], None)
    with closing(_records(*checked, quantities, every_slice=False)) as records:
        return next(progress for progress in records if progress.stage == "done").run()


def stream(
    problem: Problem,
    settings: Settings | None = None,
    hierarchy: Hierarchy | None = None,
    *,
    resume: Run | None = None,
    quantities: Quantities | None = None,
) -> Generator[Progress, int | None, None]:
    """Draw from the posterior, a short slice at a time. Between slices, the chains and their clock stop.

    Args:
        problem, settings, hierarchy, quantities: as for ``sample``.
        resume: an unfinished Run to continue. The draws are exactly those of an uninterrupted run. It
            remembers any levels of your own, but you must give its quantities again.

    Yields:
        A Progress about every 50 ms. The last has the stage "done". ``send(n)``, in place of ``next``,
        ends the next slice after at most n steps; the draws stay the same.

    Example:
        >>> X = [[0, 1], [1, 0], [2, 1], [1, 2], [0, 0], [2, 2]]
        >>> for progress in stream(Problem(X, [1.2, 0.8, 3.1, 2.9, 0.1, 4.2]), Settings(draws=500)):
        ...     pass  # Plot progress.trace here, or stop early.
        >>> progress.stage, progress.run().draws_per_level
        ('done', [500])
    """
    checked = _checked(problem, settings, hierarchy, resume)
    return _records(*checked, checked_quantities(quantities, checked[0], resume), every_slice=True)


def _checked(
    problem: Problem, settings: Settings | None, hierarchy: Hierarchy | None, resume: Run | None
) -> tuple[Model, Settings, Hierarchy | None, Run | None]:
    settings = Settings() if settings is None else settings
    given = {"problem": (problem, Problem), "settings": (settings, Settings)}
    given |= {} if hierarchy is None else {"hierarchy": (hierarchy, Hierarchy)}
    given |= {} if resume is None else {"resume": (resume, Run)}
    for name, (value, kind) in given.items():
        if not isinstance(value, kind):
            raise ValueError(f"{name} must be a {kind.__name__}, not a {type(value).__name__}.")
    if reason := why_not(problem, settings.sampler):
        raise ValueError(reason)
    if settings.accuracy and SAMPLERS[settings.sampler].automatic and (reason := why_not(problem, ACCURATE)):
        raise ValueError(f"accuracy needs a telescoping sum, but {reason} With those, give ess instead.")
    if resume is not None:
        return (
            _resumed_model(model_of(problem), resume),
            _resumed_settings(settings, resume),
            _resumed_hierarchy(model_of(problem), hierarchy, resume),
            resume,
        )
    if settings.seed is None:
        settings = replace(settings, seed=secrets.randbits(32))
    return model_of(problem), settings, hierarchy, resume


def _resumed_model(model: Model, run: Run) -> Model:
    if sampled := results_of(run).sampled_model(model):
        return sampled
    related_slopes = (
        each.term.root is not None and each.name != vars(each.term).get("group") for each in model.blocks
    )
    if results_of(run).has_released_priors and any(related_slopes):
        raise ValueError(
            "The saved run is from a release in which a group's slopes did not follow its kinship, so it "
            "fitted a different model and cannot be resumed. Start afresh."
        )
    raise ValueError("The saved run was made from other data or priors. Give the same, or start afresh.")


def _resumed_hierarchy(model: Model, given: Hierarchy | None, run: Run) -> Hierarchy | None:
    saved = results_of(run).own_levels
    if given is None:
        return saved and with_own_levels(model.feature_matrix, saved, run.settings.cluster_rows)
    is_own = given.clustering == "own" and len(run.sizes) > 1
    if (saved or is_own) and (saved and saved.digest()) != levels_of(given).digest():
        raise ValueError(
            "The saved run has other levels. Leave the hierarchy out to keep those, or start afresh."
        )
    return given


def _resumed_settings(settings: Settings, run: Run) -> Settings:
    if settings.seed is None:
        settings = replace(settings, seed=run.settings.seed)
    names = (name for name in SETTINGS if name != "threads")
    if other := [name for name in names if getattr(settings, name) != getattr(run.settings, name)]:
        stored = ", ".join(f"{name}={getattr(run.settings, name)!r}" for name in other)
        raise ValueError(f"The saved run has other settings: {stored}. Give the same, or start afresh.")
    return with_levels_set(settings, run.settings.sets_levels)


def _records(
    model: Model,
    settings: Settings,
    hierarchy: Hierarchy | None,
    resume: Run | None,
    quantities: Quantities,
    every_slice: bool,
) -> Generator[Progress, int | None, None]:
    if resume is not None and resume.finished:
        draws, times = resume.draw_levels.size, (resume.setup_seconds, resume.sampling_seconds)
        figures = (draws, draws, draws, *times, resume.passes, tuple(resume.sizes))
        yield Progress("done", resume.sampler, *figures, levels=resume.levels, _source=resume)
        return
    name, notes, automatic = settings.sampler, [], SAMPLERS[settings.sampler].automatic
    if resume is not None:
        name, notes = resume.sampler, list(resume.notes[:automatic])
    elif automatic:
        name, reason = choose(model, settings)
        notes = [f"auto chose {name}: {reason}."]
    yield Progress("set-up", name)

    def setting_up(status: Status) -> Progress:
        stage = "compiling" if is_compiling() else "set-up"
        return Progress(
            stage, name, setup_seconds=status.seconds, task=status.task, seconds_left=status.seconds_left
        )

    def set_up() -> Fit:
        runner = start_fit(model, settings, name, hierarchy)
        runner.observe(quantities)
        if resume is not None:
            _restore(runner, resume)
        elif automatic:
            started = seconds()
            better = reconsider(runner.sampler)
            runner.setup_seconds += seconds() - started
            if better:
                runner.close()
                notes[:], spent = [f"auto chose {better[0]}: {better[1]}."], runner.setup_seconds
                runner = start_fit(model, settings, better[0], hierarchy)
                runner.observe(quantities)
                runner.setup_seconds += spent
        return runner

    ready = yield from relayed(watched(set_up), setting_up)
    with closing(ready) as runner:
        runner.notes[:0] = notes
        most = (yield _progress(runner, runner.step)) if every_slice else None
        while not runner.finished:
            start = runner.step
            with _uninterrupted():
                runner.advance(most)
            if every_slice:
                most = yield _progress(runner, start)
        if last_pass := runner.last_pass:
            last = _progress(runner, runner.step)
            yield from relayed(
                watched(last_pass),
                lambda status: replace(last, task=status.task, seconds_left=status.seconds_left),
            )
            yield _progress(runner, runner.step)
        elif not every_slice:
            yield Progress("done", runner.info.name, _source=runner)


def _restore(runner: Fit, run: Run) -> None:
    checkpoint = results_of(run).checkpoint
    assert checkpoint is not None
    is_released = checkpoint.get("is_released", False)
    # A sampler that draws on the data alone may have chosen other coarse levels in an earlier release.
    if runner.sizes != run.sizes and not (is_released and len(runner.sampler.levels) == 1):
        raise ValueError(
            f"The saved run has levels of {listed(run.sizes, 16)} columns, and this one would have "
            f"{listed(runner.sizes, 16)}. Give the same hierarchy, or start afresh."
        )
    if is_released:
        restore_released(runner, checkpoint, results_of(run).posterior)
    else:
        runner.restore(checkpoint)
    runner.setup_seconds += run.setup_seconds
    runner.sampling_seconds = run.sampling_seconds


def _progress(runner: Fit, start: int) -> Progress:
    schedule, new, pooled = runner.schedule, slice(start, runner.step), runner.pooled()
    table = np.stack([record.table[new] for record in runner.records])
    trace = {"step": np.arange(start, runner.step), "kept": schedule.roles[new] == KEPT}
    trace["level"] = runner.first_level + schedule.levels[new].astype(int)
    trace |= {"partner": runner.partner_predictions} if runner.info.telescoping else {}
    shown = list(traces_of(runner.model, table).items())[: 1 + runner.model.specification.parameters]
    return Progress(
        stage=runner.stage,
        sampler=runner.info.name,
        step=runner.step,
        total_steps=schedule.levels.size,
        draws=runner.draws,
        setup_seconds=runner.setup_seconds,
        sampling_seconds=runner.sampling_seconds,
        passes=runner.passes,
        sizes=tuple(runner.sizes),
        schedule=runner.visits,
        trace=trace | dict(shown),
        levels=pooled.summaries(runner.info.telescoping),
        _source=runner,
        _pooled=pooled,
    )


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Hold Ctrl-C back until the chains are in step again, so that ``Progress.run`` still works after it."""
    received = []
    with handling([signal.SIGINT], lambda *_: received.append(True)):
        yield
    if received:
        signal.raise_signal(signal.SIGINT)
