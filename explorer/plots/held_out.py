"""Predictions for held-out rows, beside what was observed."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import special

from ..runs.fitted import Fit
from ..style import plain
from .finished import Plot, chart, guide, marks

_MOST_ROWS = 300
_MOST_BINS = 10
_ROWS_IN_A_BIN = 15


def held_out_plot(fit: Fit, colour: str) -> Plot:
    """The plot of the rows that were held out from the `fit`."""
    assert fit.held_out
    observed, prediction = fit.held_out.observed, fit.held_out.prediction
    lower, upper = prediction.interval(0.95)
    return tested_plot(
        observed, prediction.mean, lower, upper, fit.train.target_name, fit.run.classes, colour
    )


def tested_plot(
    observed: np.ndarray,
    mean: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
    target: str,
    classes: Sequence[Any] | None,
    colour: str,
) -> Plot:
    """Calibration for a target with two `classes`, and otherwise predicted against observed."""
    if classes is not None:
        return _calibration(mean, observed, str(classes[1]), colour)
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


def calibration_bins(probability: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """For bins of like size: the mean probability, the share of cases, and Jeffreys' 95% interval."""
    count = int(np.clip(observed.size // _ROWS_IN_A_BIN, 2, _MOST_BINS))
    # Edges by value keep equal probabilities together; a file sorted by class would otherwise part them.
    bins = np.searchsorted(np.quantile(probability, np.arange(1, count) / count), probability)
    _, bins, rows = np.unique(bins, return_inverse=True, return_counts=True)
    cases = np.bincount(bins, observed)
    lower, upper = (special.betaincinv(cases + 0.5, rows - cases + 0.5, end) for end in (0.025, 0.975))
    share = cases / rows
    return np.array(
        [np.bincount(bins, probability) / rows, share, np.fmin(lower, share), np.fmax(upper, share)]
    )


def _calibration(probability: np.ndarray, observed: np.ndarray, case: str, colour: str) -> Plot:
    predicted, share, lower, upper = calibration_bins(probability, observed)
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
