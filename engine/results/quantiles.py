"""Quantiles of a mixture of normals or of Student's t, for each of many rows."""

from typing import Any

import numpy as np
from scipy import special

from ..numerics.arrays import Array

# Within these limits the expansion errs by less than 0.01 SD, which a test checks against the roots. The
# Monte Carlo error of a quantile from a few thousand draws is several times that.
_MOST_SKEW, _MOST_KURTOSIS, _FARTHEST_TAIL = 0.1, 0.1, 0.025


def mixture_quantiles(
    means: Array,
    variances: Array,
    weights: Array,
    variance_of_means: Array,
    probabilities: Array,
    freedom: Array | None = None,
    approximate: bool = False,
) -> Array:
    """Each row's quantiles about its mean, as (probabilities, rows).

    Args:
        means, variances: of each row's components, one a column.
        weights: of the components. They add up to 1.
        variance_of_means: each row's means are rescaled to have this variance. So a few components are enough
            to give the shape, while the variance comes from all of them.
        probabilities: those of the quantiles.
        freedom: the components' degrees of freedom, or None if they are normal.
        approximate: whether a row that is nearly normal may take its quantiles from its first four cumulants.
    """
    means = means - (means @ weights)[:, None]
    squares = means * means
    found = squares @ weights
    scale = np.sqrt(np.divide(variance_of_means, found, out=np.ones_like(found), where=found > 0))
    quantiles, rest = np.empty((len(probabilities), len(means))), np.ones(len(means), bool)
    if approximate and freedom is None and abs(probabilities - 0.5).max() <= 0.5 - _FARTHEST_TAIL + 1e-12:

        def mean(left: Array, right: Array) -> Array:
            return np.einsum("ij,ij->i", left, right) / weights.size  # Draws have equal weights.

        total = variance_of_means + variances @ weights
        third = scale**3 * mean(squares, means) + 3 * scale * mean(means, variances)
        fourth = scale**4 * mean(squares, squares) + 6 * scale**2 * mean(squares, variances)
        skew, kurtosis = third / total**1.5, (fourth + 3 * mean(variances, variances)) / total**2 - 3
        quantiles[:] = np.sqrt(total) * _cornish_fisher(special.ndtri(probabilities)[:, None], skew, kurtosis)
        # Four cumulants suffice only if the components are wide enough to smooth over their separate means.
        rest = ~(
            (abs(skew) <= _MOST_SKEW) & (abs(kurtosis) <= _MOST_KURTOSIS) & (5 * variance_of_means <= total)
        )
    if rest.any():
        means, variances = means[rest] * scale[rest, None], variances[rest]
        quantiles[:, rest] = [_root(means, variances, weights, freedom, each) for each in probabilities]
    return quantiles


def _cornish_fisher(z: Array, skew: Array, kurtosis: Array) -> Array:
    return z + (z**2 - 1) * skew / 6 + (z**3 - 3 * z) * kurtosis / 24 - (2 * z**3 - 5 * z) * skew**2 / 36


def _root(means: Array, variances: Array, weights: Array, freedom: Array | None, probability: float) -> Array:
    from scipy.optimize import elementwise  # slow to import

    degrees = 1e12 if freedom is None else freedom
    scales = np.sqrt(variances * (1 - 2 / degrees))
    unit = np.median(scales, axis=1, keepdims=True)
    means, scales = means / unit, scales / unit

    def excess(point: Array, row: Array) -> Array:
        z = (point[:, None] - means[row]) / scales[row]
        return (special.ndtr(z) if freedom is None else special.stdtr(freedom, z)) @ weights - probability

    own = means + scales * special.stdtrit(degrees, probability)
    bracket, rows = (own.min(axis=1) - 0.01, own.max(axis=1) + 0.01), np.arange(len(own))
    found: Any = elementwise.find_root(excess, bracket, args=(rows,), tolerances={"xatol": 1e-7})
    return found.x * unit[:, 0]
