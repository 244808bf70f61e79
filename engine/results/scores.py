"""How close predictions come to their targets."""

import numpy as np

from ..model.responses.binary import Binary
from ..model.responses.gaussian import Gaussian
from ..numerics.arrays import Array

BEYOND_CHANCE = 3.0  # Monte Carlo errors from the exact answer; an exact sampler lies about one away
HIGHEST_R_HAT = 1.05  # Chains with a higher one disagree.


def rms(values: Array) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


def scores(
    predicted: Array, target: Array, weights: Array | None = None, binary: bool = False
) -> dict[str, float]:
    """RMSE, MAE and Pearson's correlation; or for a target of 0 and 1, the Brier score, log loss and AUC.

    A figure that a constant target or prediction leaves undefined is NaN.
    """
    weights = np.ones(len(target)) if weights is None else np.nan_to_num(np.asarray(weights, float))
    predicted, target, weights = predicted[weights > 0], target[weights > 0], weights[weights > 0]
    if not weights.size:
        raise ValueError("Every held-out row has the weight zero, so there is nothing to score.")
    return (Binary if binary else Gaussian).scores(predicted, target, weights)


def all_scores(predicted: Array, target: Array, weights: Array | None, binary: bool) -> dict[str, float]:
    """Both kinds for a ``binary`` target. Fits are judged by the RMSE, which is the Brier score's root."""
    return scores(predicted, target, weights) | (scores(predicted, target, weights, True) if binary else {})
