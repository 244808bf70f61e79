"""Rescaling a term's effects together with their prior, which undoes the slow coupling of the two.

The move is u → s u and Σ → s²Σ. With the term's fit f, the density of s is the product of the likelihood
N(s; 1 + fᵀr/fᵀf, 1/(τ fᵀf)) and of the prior s^(−2α−1) exp(−c/s²). Either can be far the narrower. So each
proposes s in turn, and the other accepts or refuses it.
"""

from typing import NamedTuple

import numpy as np

from ..numerics.acceptance import counted
from ..numerics.arrays import Array
from ..numerics.jit import routine
from ..numerics.overrelaxation import reflected


class ScaleDensity(NamedTuple):
    """The likelihood's curvature τ fᵀf and its gradient τ fᵀr at s = 1, and the prior's α and c."""

    curvature: float
    gradient: float
    shape: float
    penalty: float


@routine
def scale_factor(rng: np.random.Generator, density: ScaleDensity, reflection: float, tally: Array) -> float:
    """s, which is 1 if both proposals are refused."""
    curvature, gradient, shape, penalty = density
    # 1. The prior proposes.
    s = np.sqrt(penalty / rng.standard_gamma(shape))
    if not np.log(rng.random()) < (s - 1) * (gradient - curvature * (s - 1) / 2):
        s = 1.0
    # 2. The likelihood proposes, over-relaxed.
    if curvature > 0:
        mean, sd = 1 + gradient / curvature, 1 / np.sqrt(curvature)
        new = mean + sd * reflected(rng, (s - mean) / sd, reflection)
        if new > 0:
            log_ratio = (2 * shape + 1) * np.log(s / new) + penalty * (1 / s**2 - 1 / new**2)
            s = new if np.log(rng.random()) < log_ratio else s
    counted(tally, s != 1)
    return s
