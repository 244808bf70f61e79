"""Predictions for held-out rows, beside what was observed."""

import numpy as np
from scipy import special

from ..runs.fitted import Fit, HeldOut
from ..style import plain
from .finished import Plot, chart, guide, marks

_MOST_ROWS = 300
_MOST_BINS = 10
_ROWS_IN_A_BIN = 15


def held_out_plot(fit: Fit, colour: str) -> Plot:
    """Calibration for a yes-or-no target, and otherwise predicted against observed."""
    assert fit.held_out
    if fit.run.classes is not None:
        return _calibration(fit.held_out, str(fit.run.classes[1]), colour)
    return _predicted(fit.held_out, fit.train.target_name, colour)


def _predicted(held_out: HeldOut, target: str, colour: str) -> Plot:
    observed, (lower, upper) = held_out.observed, held_out.prediction.interval(0.95)
    covered = np.mean((lower <= observed) & (observed <= upper))
    rows, ends = slice(None, None, -(-observed.size // _MOST_ROWS)), [observed.min(), observed.max()]
    x = observed[rows]
    parts = [
        guide(ends, ends),
        marks("segment", x, lower[rows], x, upper[rows], color=colour, alpha=0.3, line_width=2),
        marks("scatter", x, held_out.prediction.mean[rows], color=colour, size=6),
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


def _calibration(held_out: HeldOut, case: str, colour: str) -> Plot:
    predicted, share, lower, upper = calibration_bins(held_out.prediction.mean, held_out.observed)
    parts = [
        guide([0, 1], [0, 1]),
        marks("segment", predicted, lower, predicted, upper, color=colour, alpha=0.5, line_width=3),
        marks("scatter", predicted, share, color=colour, size=9),
    ]
    return Plot(
        "Calibration",
        f"{held_out.observed.size:,} held-out rows, in bins. Honest probabilities lie on the line.",
        chart(parts, f"predicted probability of {plain(case[:30])}", "share observed"),
    )
