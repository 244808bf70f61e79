"""Predictions for held-out rows, beside what was observed."""

from typing import Any

import numpy as np
from scipy import special

from ...data import Dataset
from ..runs.fitted import Fit
from ..runs.targets import family_of
from ..style import BAD, counted, plain
from .finished import Plot, chart, guide, marks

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
    family: Any = family_of(data)
    observed = data.y[tested]
    if family.mean_is == "probability":
        bins = calibration_bins(mean, observed, None if data.trials is None else data.trials[tested])
        labels = f"predicted probability of {plain(str(family.classes[1])[:30])}", "observed proportion"
        return _calibration(bins, (0, 1), mean.size, labels, colour)
    if family.mean_is == "expected class":
        bins = _class_bins(mean, family.values[observed.astype(int)], ends := family.values[[0, -1]])
        return _calibration(bins, ends, mean.size, ("expected class", "observed mean class"), colour)
    bounds = np.column_stack([observed, observed]) if data.bounds is None else data.bounds[tested]
    return _predicted_against_observed(bounds, mean, lower, upper, data.target_name, colour)


def _predicted_against_observed(
    bounds: np.ndarray, mean: np.ndarray, lower: np.ndarray, upper: np.ndarray, target: str, colour: str
) -> Plot:
    """The two `bounds` of a row are equal, unless its value is censored."""
    is_shown, is_measured = np.arange(mean.size) % -(-mean.size // _MOST_ROWS) == 0, np.equal(*bounds.T)
    seen = np.append(bounds[np.isfinite(bounds)], mean)
    ends = [seen.min() - 0.05 * np.ptp(seen), seen.max() + 0.05 * np.ptp(seen)]
    parts = [guide(ends, ends)]
    caption = f"Predictions for {counted(mean.size, 'held-out row')}, with 95% intervals. "
    if is_measured.all():
        covered = np.mean((lower <= bounds[:, 0]) & (bounds[:, 0] <= upper))
        caption += f"Of the intervals, {covered:.0%} contain the observed value."
    else:
        rows = is_shown & ~is_measured
        left, right = bounds[rows].clip(*ends).T
        parts.append(
            marks("segment", left, mean[rows], right, mean[rows], color=BAD, alpha=0.5, line_width=2)
        )
        caption += "A censored row is a horizontal line across the values that it may have."
    rows = is_shown & is_measured
    x = bounds[rows, 0]
    parts += [
        marks("segment", x, lower[rows], x, upper[rows], color=colour, alpha=0.3, line_width=2),
        marks("scatter", x, mean[rows], color=colour, size=6),
    ]
    return Plot(
        "Predicted against observed", caption, chart(parts, f"observed {plain(target[:40])}", "predicted")
    )


def _bins(predicted: np.ndarray) -> np.ndarray:
    """The number of each row's bin. The bins hold about equally many rows."""
    count = int(np.clip(predicted.size // _ROWS_IN_A_BIN, 2, _MOST_BINS))
    # Equal predictions must share a bin. Split by their order, they would mislead in a file sorted by class.
    bins = np.searchsorted(np.quantile(predicted, np.arange(1, count) / count), predicted)
    return np.unique(bins, return_inverse=True)[1]


def calibration_bins(
    probability: np.ndarray, observed: np.ndarray, trials: np.ndarray | None = None
) -> np.ndarray:
    """For each bin: the mean probability, the proportion of cases, and the ends of Jeffreys' 95% interval."""
    bins, trials = _bins(probability), np.ones(observed.size) if trials is None else trials
    rows, cases = np.bincount(bins, trials), np.bincount(bins, observed * trials)
    lower, upper = (special.betaincinv(cases + 0.5, rows - cases + 0.5, end) for end in (0.025, 0.975))
    share = cases / rows
    return np.array(
        [np.bincount(bins, probability * trials) / rows, share, np.fmin(lower, share), np.fmax(upper, share)]
    )


def _class_bins(mean: np.ndarray, values: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """For each bin: the mean prediction, the mean of the observed `values`, and its 95% t interval."""
    bins = _bins(mean)
    rows = np.bincount(bins)
    predicted, observed = (np.bincount(bins, each) / rows for each in (mean, values))
    freedom = np.maximum(rows - 1, 1)
    errors = np.sqrt(np.bincount(bins, (values - observed[bins]) ** 2) / freedom / rows)
    margins = special.stdtrit(freedom, 0.975) * errors
    return np.array([predicted, observed, *np.clip([observed - margins, observed + margins], *ends)])


def _calibration(bins: np.ndarray, ends: Any, rows: int, labels: tuple[str, str], colour: str) -> Plot:
    predicted, observed, lower, upper = bins
    parts = [
        guide(ends, ends),
        marks("segment", predicted, lower, predicted, upper, color=colour, alpha=0.5, line_width=3),
        marks("scatter", predicted, observed, color=colour, size=9),
    ]
    caption = (
        f"Each dot is a group of held-out rows with similar predictions ({rows:,} in all). If the "
        "predictions are right on average, the dots lie near the line."
    )
    return Plot("Calibration", caption, chart(parts, *labels))
