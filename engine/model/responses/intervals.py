"""Latent values that are known only to lie within intervals, and their draw given the linear predictor η."""

import math
from typing import NamedTuple, Self

import numpy as np

from ...numerics.arrays import Array
from ...numerics.jit import kernel, routine

_TAIL = 0.4  # From this bound on, exponential proposals are accepted more often than normal ones.
_NARROW = 1.2  # If the log density falls by less than this across an interval, uniform proposals are best.
_FAR_TAIL = 25.0  # Beyond it the normal's tail is as good as an exponential one, and soon underflows.
#: Up to so many latent values of one interval are drawn one by one.
MOST_DRAWN_SINGLY = 32


class Intervals(NamedTuple):
    """What the target says of the latent values z ~ N(η, 1/(τ w)). A row may have several entries.

    Attributes:
        rows: the row of each entry.
        lower, upper: its ends. One of them may be infinite, and they are equal for a value that is known.
        counts: how many latent values it stands for. More than one needs an infinite end.
        scales: √w.
    """

    rows: Array
    lower: Array
    upper: Array
    counts: Array
    scales: Array

    @classmethod
    def of(cls, lower: Array, upper: Array, scales: Array | None = None) -> Self:
        """One latent value for each row."""
        ones = np.ones(lower.size)
        return cls(
            np.arange(lower.size), lower.copy(), upper.copy(), ones, ones if scales is None else scales
        )


@routine
def _draw_above(rng: np.random.Generator, bound: float) -> float:
    """How far a standard normal lies above the ``bound``. Robert's (1995) proposals are safe in any tail."""
    if bound < _TAIL:
        excess = rng.standard_normal() - bound
        while excess <= 0:
            excess = rng.standard_normal() - bound
        return excess
    rate = (bound + np.sqrt(bound**2 + 4)) / 2
    excess = rng.standard_exponential() / rate
    while rng.standard_exponential() < (bound + excess - rate) ** 2 / 2:
        excess = rng.standard_exponential() / rate
    return excess


@routine
def _draw_between(rng: np.random.Generator, bound: float, width: float) -> float:
    """The same, but at most ``width`` above it. The ``bound`` is the end that is nearer to zero."""
    mode = max(bound, 0.0)
    if (bound + width - mode) * (bound + width + mode) < 2 * _NARROW:
        excess = width * rng.random()
        while rng.standard_exponential() < (bound + excess - mode) * (bound + excess + mode) / 2:
            excess = width * rng.random()
        return excess
    excess = _draw_above(rng, bound)
    while excess > width:
        excess = _draw_above(rng, bound)
    return excess


@routine
def _draw_sum_above(rng: np.random.Generator, bound: float, count: float) -> float:
    """The sum of ``count`` draws of ``_draw_above``, at a cost that does not depend on their number.

    The sum has no closed form. A shifted Gamma with its mean, variance and skewness stands in for it.
    """
    if bound > _FAR_TAIL:
        return rng.standard_gamma(count) / (bound + 2 / bound)
    hazard = np.sqrt(2 / np.pi) * np.exp(-(bound**2) / 2) / math.erfc(bound / np.sqrt(2))
    mean = hazard - bound
    variance = 1 - hazard * mean
    skewness = hazard * (mean**2 - variance) / (variance**1.5 * np.sqrt(count))
    if skewness < 1e-6:
        return count * mean + np.sqrt(count * variance) * rng.standard_normal()
    shape = 4 / skewness**2
    return count * mean + np.sqrt(count * variance / shape) * (rng.standard_gamma(shape) - shape)


@kernel
def draw_latent(rng: np.random.Generator, intervals: Intervals, eta: Array, root_tau: float) -> Array:
    """The mean of each row's latent values, each of which is drawn within its interval."""
    rows, lower, upper, counts, scales = intervals
    sums, totals = np.zeros(eta.size), np.zeros(eta.size)
    for i in range(rows.size):
        row, scale, count = rows[i], root_tau * scales[i], counts[i]
        # Draws start from the end that is nearer to η, and point into the interval.
        end, sign = (lower[i], 1.0) if eta[row] - lower[i] <= upper[i] - eta[row] else (upper[i], -1.0)
        bound, width, excess = sign * scale * (end - eta[row]), scale * (upper[i] - lower[i]), 0.0
        if count > MOST_DRAWN_SINGLY:
            excess = _draw_sum_above(rng, bound, count)
        elif count == 1 and width == np.inf:
            excess = _draw_above(rng, bound)
        elif width > 0:
            for _ in range(int(count)):
                excess += _draw_between(rng, bound, width)
        sums[row] += count * end + sign * excess / scale
        totals[row] += count
    for row in range(eta.size):
        sums[row] /= totals[row]
    return sums
