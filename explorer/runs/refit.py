"""The Fit of a run in the page, and its repeat on all rows."""

from collections.abc import Generator
from contextlib import closing
from dataclasses import replace
from weakref import WeakKeyDictionary

from ...engine import Problem, stream
from .fitted import Fit
from .limits import Limits
from .menu import settings_for
from .record import RunRecord

_STEP_TWO = "Step 2 of 2: fitting all rows"
_FITS: WeakKeyDictionary[RunRecord, Fit] = WeakKeyDictionary()
#: The repeats that have been made. Each lasts as long as its record, and so outlives a reload.
REPEATS: WeakKeyDictionary[RunRecord, Fit] = WeakKeyDictionary()


def fit_of(record: RunRecord) -> Fit:
    """The Fit of a record that has its run. It is made once."""
    assert record.run and record.experiment
    if record not in _FITS:
        _FITS[record] = Fit.made(record.run, record.experiment.train, record.experiment.test)
    return _FITS[record]


def repeat_on_all_rows(record: RunRecord, limits: Limits, failure: str = "") -> Generator[str, None, Fit]:
    """Yield the progress in words, and return the Fit.

    Args:
        record: the run with rows held out, which lends its score.
        limits: those of the page.
        failure: why that run failed, if it did. A rare level among the held-out rows must not cost the fit.
    """
    assert record.experiment
    dataset = record.experiment.dataset
    settings = settings_for(record.sampler, record.values, limits)
    yield f"{_STEP_TWO}…"
    with closing(stream(Problem.from_data(dataset, record.experiment.priors), settings)) as updates:
        while (progress := next(updates)).stage != "done":
            yield f"{_STEP_TWO}, {progress.step / max(progress.total_steps, 1):.0%}"
    yield "Summarising…"
    fit = Fit.made(progress.run(), dataset, held_out=fit_of(record).held_out if record.run else None)
    if failure:
        fit = replace(fit, warnings=[*fit.warnings, f"There is no held-out score. {failure}"])
    REPEATS[record] = fit
    return fit
