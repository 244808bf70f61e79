"""Held-out predictions of ordered classes and of censored values."""

import numpy as np
from scipy import special

from ..style import plain
from .finished import Plot, chart, guide, marks

_MOST_ROWS = 300
_LIMIT_COLOUR = "#d55e00"


def expected_classes(bins: np.ndarray, mean: np.ndarray, values: np.ndarray, colour: str) -> Plot:
    """For each of the `bins` of rows, the `mean` prediction against the mean of the observed `values`."""
    rows = np.bincount(bins)
    predicted, observed = (np.bincount(bins, each) / rows for each in (mean, values))
    freedom = np.maximum(rows - 1, 1)
    errors = np.sqrt(np.bincount(bins, (values - observed[bins]) ** 2) / freedom / rows)
    ends, margins = [values.min(), values.max()], special.stdtrit(freedom, 0.975) * errors
    lower, upper = (np.clip(observed + sign * margins, *ends) for sign in (-1, 1))
    parts = [
        guide(ends, ends),
        marks("segment", predicted, lower, predicted, upper, color=colour, alpha=0.5, line_width=3),
        marks("scatter", predicted, observed, color=colour, size=9),
    ]
    return Plot(
        "Calibration",
        f"{mean.size:,} held-out rows, in bins. Honest predictions lie on the line.",
        chart(parts, "expected class", "mean class observed"),
    )


def predicted_against_bounds(
    bounds: np.ndarray, mean: np.ndarray, lower: np.ndarray, upper: np.ndarray, target: str, colour: str
) -> Plot:
    """A measured row is a dot with its interval. A censored one is a line over the values that it allows."""
    seen = np.append(bounds[np.isfinite(bounds)], mean)
    ends = [seen.min() - 0.05 * np.ptp(seen), seen.max() + 0.05 * np.ptp(seen)]
    is_shown, is_known = np.arange(mean.size) % -(-mean.size // _MOST_ROWS) == 0, np.equal(*bounds.T)
    known, hidden = is_shown & is_known, is_shown & ~is_known
    x, (left, right) = bounds[known, 0], bounds[hidden].clip(*ends).T
    parts = [
        guide(ends, ends),
        marks(
            "segment", left, mean[hidden], right, mean[hidden], color=_LIMIT_COLOUR, alpha=0.5, line_width=2
        ),
        marks("segment", x, lower[known], x, upper[known], color=colour, alpha=0.3, line_width=2),
        marks("scatter", x, mean[known], color=colour, size=6),
    ]
    return Plot(
        "Predicted against observed",
        f"The {mean.size:,} rows left out of the fit, with 95% intervals. Each of the "
        f"{(~is_known).sum():,} censored ones is a level line over the values that it allows.",
        chart(parts, f"observed {plain(target[:40])}", "predicted"),
    )
