"""The right answer, in the forms in which the page measures runs against it."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from contourpy import contour_generator
from scipy.ndimage import gaussian_filter

from ...engine.results.exact import trace_draws
from ...engine.results.scores import rms

REGIONS = (0.95, 0.5)  # The shares of the posterior that are outlined.
_CENTRAL = (0.025, 0.975)
_DRAWS, _BINS, _SMOOTHING_BINS = 100_000, 100, 3


class Variance(NamedTuple):
    """The posterior of one variance: its mean, its SD, and the ends of its central 95%."""

    mean: float
    sd: float
    lower: float
    upper: float


class ReferencePosterior(NamedTuple):
    """The exact posterior, or a reference run in its place.

    Attributes:
        posterior: the ExactPosterior, or None for a reference run.
        mean, sd, rmse: of the held-out predictions; the last is their held-out score.
        outlines: the corners (1/λ, the traced prediction) of each region of highest density.
        variances: by the names that a summary gives them. One whose SD is infinite is left out.
        traced: the ends of the central 95% of the traced prediction.
        error, description: a reference run's own Monte Carlo error in posterior SDs, and what it is.
    """

    posterior: Any
    mean: np.ndarray
    sd: np.ndarray
    rmse: float
    outlines: list[np.ndarray]
    variances: Mapping[str, Variance]
    traced: tuple[float, float]
    error: float = 0.0
    description: str = ""

    @property
    def name(self) -> str:
        """What captions call it."""
        return "reference" if self.posterior is None else "exact answer"

    def variance_error(self, means: Mapping[str, float]) -> float:
        """The largest error of a run's posterior `means` of the variances, in posterior SDs."""
        errors = [abs(means[name] - known.mean) / known.sd for name, known in self.variances.items()]
        return max(filter(math.isfinite, errors), default=math.nan)


def from_exact_posterior(posterior: Any, held_out: Any, rmse: float) -> ReferencePosterior:
    """The reference for an exact posterior, given its Prediction of the held-out rows and their score."""
    precisions, predictions = trace_draws(posterior, _DRAWS)
    lines = densest_regions(-np.log(precisions), predictions)
    outlines = [np.column_stack([np.exp(line[:, 0]), line[:, 1]]) for line in lines]
    variances = {
        name: _variance(mean, *posterior.density(name))
        for name, mean in posterior.variances.items()
        if math.isfinite(mean)
    }
    lower, upper = np.quantile(predictions, _CENTRAL).tolist()
    return ReferencePosterior(
        posterior, held_out.mean, held_out.sd, rmse, outlines, variances, (lower, upper)
    )


def _variance(mean: float, grid: np.ndarray, density: np.ndarray) -> Variance:
    weights = density * np.gradient(grid)
    weights /= weights.sum()
    lower, upper = np.interp(_CENTRAL, weights.cumsum(), grid).tolist()
    return Variance(mean, math.sqrt(weights @ (grid - mean) ** 2), lower, upper)


def in_sds(errors: np.ndarray, sd: np.ndarray) -> float:
    """The root mean square of errors in predictions, each over its posterior SD."""
    return rms(errors[sd > 0] / sd[sd > 0]) if (sd > 0).any() else math.nan


def densest_regions(x: np.ndarray, y: np.ndarray) -> list[np.ndarray]:
    """The closed outlines of the smallest regions that hold each of REGIONS of the points."""
    ends = np.quantile([x, y], [0.0005, 0.9995], axis=1).T
    ends += 0.1 * np.diff(ends) * [-1, 1]
    counts, *edges = np.histogram2d(x, y, _BINS, ends.tolist())
    density = gaussian_filter(counts, _SMOOTHING_BINS, mode="constant")
    density[[0, -1]] = density[:, [0, -1]] = 0  # This closes every outline.
    order = np.argsort(-density, axis=None)
    held = counts.ravel()[order].cumsum() / x.size
    across, up = ((edge[1:] + edge[:-1]) / 2 for edge in edges)
    contours = contour_generator(across, up, density.T)
    heights = density.ravel()[order[held.searchsorted(REGIONS)]]
    return [np.asarray(line) for height in heights for line in contours.lines(height)]
