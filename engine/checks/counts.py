"""A skewed count as the target, which normal noise suits badly."""

import numpy as np
from scipy import special

from .training import Training

_SKEWNESS = 0.8
_BELOW_ZERO = 0.05  # the mass that a normal distribution with the target's mean and SD has there
_FEWEST_ROWS = 20


def count_notes(training: Training) -> list[str]:
    """A note if the target is a count that piles up near zero."""
    if not training.is_measured:
        return []
    y = training.y
    if y.size < _FEWEST_ROWS or y.min() < 0 or (y != np.rint(y)).any() or np.unique(y).size < 3:
        return []
    mean, sd = y.mean(), y.std()
    if np.mean(((y - mean) / sd) ** 3) < _SKEWNESS or special.ndtr(-mean / sd) < _BELOW_ZERO:
        return []
    name = training.naming.target
    name = name if name and name.isidentifier() else "y"
    return [
        f"The values of {training.naming.the_target} look like skewed counts (median {np.median(y):g}, "
        f"largest {y.max():g}), and the model's noise is normal. So predictions and their intervals can fall "
        f"below zero. Write log1p({name}) or sqrt({name}) in the formula instead. Or recode the target as "
        "zero or not zero, and fit that with --response binary. mlgibbs has no Poisson model."
    ]
