"""The Fit of a run in the page, and its repeat on all rows."""

from collections.abc import Generator
from contextlib import closing
from dataclasses import replace
from typing import Any
from weakref import WeakKeyDictionary

from ...engine import Problem, Settings, stream
from ...engine.hierarchy.hierarchy import on_rows_of
from ...engine.hierarchy.own_levels import OwnLevels
from ...engine.options.settings import until_enough
from ..style import waiting_for
from .choices import OWN_LEVELS
from .fitted import Fit
from .head_start import COMPILING
from .limits import Limits
from .menu import applicable, settings_for
from .own_data import OwnData
from .record import RunRecord

_FITS: WeakKeyDictionary[RunRecord, Fit] = WeakKeyDictionary()
#: The repeats that have been made. Each lasts as long as its record, and so outlives a reload.
REPEATS: WeakKeyDictionary[RunRecord, Fit] = WeakKeyDictionary()


def fit_of(record: RunRecord) -> Fit:
    """The Fit of a record that has its run. It is made once."""
    assert record.run and record.experiment
    if record not in _FITS:
        _FITS[record] = Fit.made(record.run, record.experiment.train, record.experiment.test)
    return _FITS[record]


def settings_for_all_rows(record: RunRecord, limits: Limits) -> Settings:
    """Those of the `record`. If the visitor has left Draws as it was, the fit draws until it has enough."""
    settings = settings_for(record.sampler, record.values, limits)
    return until_enough(settings) if settings.draws == Settings.draws else settings


def own_levels_of(record: RunRecord, given: OwnLevels | None) -> OwnLevels | None:
    """As many of the levels that were `given` with the data as the `record` uses, if it uses any."""
    values = record.values
    is_used = values["clustering"] == OWN_LEVELS and "levels" in applicable(record.sampler, values)
    return given.finest(values["levels"]) if given and is_used and values["levels"] > 1 else None


def repeat_on_all_rows(
    record: RunRecord, own: OwnData, limits: Limits, failure: str = ""
) -> Generator[str, None, Fit]:
    """Yield the progress in words, and return the Fit.

    Args:
        record: the run with rows held out, which lends its score.
        own: its data, for when no rows could be held out at all.
        limits: those of the page.
        failure: why that run failed, if it did. A rare level among the held-out rows must not cost the fit.
    """
    given = record.experiment or own
    dataset = given.dataset
    settings = settings_for_all_rows(record, limits)
    doing = "Fitting all rows" if own.has_traits else "Step 2 of 2, fitting all rows"
    yield waiting_for(doing, "Preparing the model")
    problem, levels = Problem.from_data(dataset, given.priors), own_levels_of(record, given.levels)
    hierarchy = levels and on_rows_of(problem, levels, settings.cluster_rows)
    with closing(stream(problem, settings, hierarchy)) as updates:
        while (progress := next(updates)).stage != "done":
            yield _progress_in_words(doing, progress, settings.draws)
    yield "Summarising…"
    fit = Fit.made(progress.run(), dataset, held_out=fit_of(record).held_out if record.run else None)
    # This fit went on past Draws, which it does only while Draws has its default. So a visitor who raised
    # Draws a little would get fewer draws than now.
    if settings.ess:
        advice = f"Set “Draws” to more than {fit.run.draw_levels.size:,}"
        fit = replace(fit, warnings=[each.replace("Raise draws", advice) for each in fit.warnings])
    if failure:
        fit = replace(fit, warnings=[*fit.warnings, f"There is no held-out score. {failure}"])
    REPEATS[record] = fit
    return fit


def _progress_in_words(doing: str, progress: Any, draws: int) -> str:
    if progress.stage == "compiling":
        return f"{doing}. {COMPILING}"
    if progress.task or not progress.total_steps:
        return waiting_for(doing, progress.task or "Setting up the sampler", progress.seconds_left)
    if progress.draws > draws:
        return f"{doing}: {progress.draws:,} draws so far, and going on until the estimates are precise."
    return f"{doing}: draw {progress.step:,} of {progress.total_steps:,}."
