"""Predictions for held-out rows, beside what was observed."""

import numpy as np
from scipy import special

from ...data import Dataset
from ...engine.model.responses.ordinal import Ordinal
from ..runs.fitted import Fit
from ..runs.targets import family_of
from ..style import plain
from .finished import Plot, chart, guide, marks
from .other_targets import expected_classes, predicted_against_bounds

_MOST_ROWS = 300
_MOST_BINS = 10
_ROWS_IN_A_BIN = 15


def held_out_plot(fit: Fit, colour: str) -> Plot:
    """The plot of the rows that were held out from the `fit`."""
    assert fit.held_out
    data, prediction = fit.held_out.data, fit.held_out.prediction
    return tested_plot(data, np.arange(data.rows), prediction.mean, *prediction.interval(0.95), colour=colour)


def tested_plot(
    data: Dataset, tested: np.ndarray, mean: np.ndarray, lower: np.ndarray, upper: np.ndarray, colour: str
) -> Plot:
    """For the `tested` rows: calibration for classes, and otherwise predicted against observed."""
    family, observed, target = family_of(data), data.y[tested], data.target_name
    if isinstance(family, Ordinal):
        return expected_classes(_bins(mean), mean, family.values[observed.astype(int)], colour)
    if family.classes:
        trials = None if data.trials is None else data.trials[tested]
        return _calibration(mean, observed, trials, str(family.classes[1]), colour)
    if data.bounds is not None:
        return predicted_against_bounds(data.bounds[tested], mean, lower, upper, target, colour)
    covered = np.mean((lower <= observed) & (observed <= upper))
    rows, ends = slice(None, None, -(-observed.size // _MOST_ROWS)), [observed.min(), observed.max()]
    x = observed[rows]
    parts = [
        guide(ends, ends),
        marks("segment", x, lower[rows], x, upper[rows], color=colour, alpha=0.3, line_width=2),
        marks("scatter", x, mean[rows], color=colour, size=6),
    ]
    return Plot(
        "Predicted against observed",
        f"The {observed.size:,} rows left out of the fit, with 95% intervals. "
        f"Of those, {covered:.0%} contain the observed value.",
        chart(parts, f"observed {plain(target[:40])}", "predicted"),
    )


def _bins(predicted: np.ndarray) -> np.ndarray:
    """The number of each row's bin. The bins are of like size."""
    count = int(np.clip(predicted.size // _ROWS_IN_A_BIN, 2, _MOST_BINS))
    # Edges by value keep equal predictions together; a file sorted by class would otherwise part them.
    bins = np.searchsorted(np.quantile(predicted, np.arange(1, count) / count), predicted)
    return np.unique(bins, return_inverse=True)[1]


def calibration_bins(
    probability: np.ndarray, observed: np.ndarray, trials: np.ndarray | None = None
) -> np.ndarray:
    """For bins of like size: the mean probability, the share of cases, and Jeffreys' 95% interval."""
    bins, trials = _bins(probability), np.ones(observed.size) if trials is None else trials
    rows, cases = np.bincount(bins, trials), np.bincount(bins, observed * trials)
    lower, upper = (special.betaincinv(cases + 0.5, rows - cases + 0.5, end) for end in (0.025, 0.975))
    share = cases / rows
    return np.array(
        [np.bincount(bins, probability * trials) / rows, share, np.fmin(lower, share), np.fmax(upper, share)]
    )


def _calibration(
    probability: np.ndarray, observed: np.ndarray, trials: np.ndarray | None, case: str, colour: str
) -> Plot:
    predicted, share, lower, upper = calibration_bins(probability, observed, trials)
    parts = [
        guide([0, 1], [0, 1]),
        marks("segment", predicted, lower, predicted, upper, color=colour, alpha=0.5, line_width=3),
        marks("scatter", predicted, share, color=colour, size=9),
    ]
    return Plot(
        "Calibration",
        f"{observed.size:,} held-out rows, in bins. Honest probabilities lie on the line.",
        chart(parts, f"predicted probability of {plain(case[:30])}", "share observed"),
    )
