"""Metropolis moves that integrate out the latent values. Conditional on those values, a chain mixes slowly.

In units of the noise's SD, and measured from η, an interval from a to b has the likelihood Φ(b) − Φ(a). Each
move multiplies something by a factor s: a part of η, or the distance between two thresholds. All the ends
then move along straight lines, so one proposal serves every such move.
"""

import math
from typing import NamedTuple

import numpy as np

from ...numerics.acceptance import counted
from ...numerics.arrays import Array
from ...numerics.jit import kernel, routine
from ...numerics.overrelaxation import reflected
from ...numerics.vectors import combine
from .intervals import Intervals

REFLECTION = 0.95
_UNDERFLOW = -20.0  # Below it Φ nears underflow, and its asymptotic series is exact enough.
_POINT = 1e-5  # A narrower interval is treated as a point, since Φ(b) − Φ(a) would be mostly rounding error.
_ROOT_TWO_PI = math.sqrt(2 * math.pi)


class Predictor(NamedTuple):
    """The linear predictor of a draw. The moves keep all three fields up to date.

    Attributes:
        total: η.
        parts: a row for each part of η that can be rescaled. The last is that of the flat fixed effects.
        priors: for each part, the α and c of ``scaling_prior``.
    """

    total: Array
    parts: Array
    priors: Array


class MovingEnds(NamedTuple):
    """The ends of some intervals. At the factor s, a lower end is at ``lower + (s − 1) · lower_speed``."""

    lower: Array
    upper: Array
    lower_speed: Array
    upper_speed: Array
    counts: Array


@routine
def empty_ends(counts: Array) -> MovingEnds:
    room = np.empty((4, counts.size))
    return MovingEnds(room[0], room[1], room[2], room[3], counts)


@routine
def _log_tail(x: float) -> float:
    """log Φ(x) far below zero."""
    return -x * x / 2 - np.log(-x * _ROOT_TWO_PI) - 1 / x**2 + 2.5 / x**4


@routine
def _around(s: float, moving: MovingEnds, shape: float, penalty: float) -> tuple:
    """The log density of log s, and the mean and SD of the normal that a Gauss–Newton step fits to it."""
    lower, upper, lower_speed, upper_speed, counts = moving
    value, product = -2 * shape * np.log(s) - penalty / s**2, 1.0
    slope, curvature = 2 * (penalty / s**2 - shape), 1 + 4 * penalty / s**2
    for i in range(counts.size):
        a, b = lower[i] + (s - 1) * lower_speed[i], upper[i] + (s - 1) * upper_speed[i]
        da, db, count = s * lower_speed[i], s * upper_speed[i], counts[i]
        if a + b > 0:  # Φ is accurate below zero, and only the lower end is then ever infinite.
            a, b, da, db = -b, -a, -db, -da
        is_known = lower[i] == upper[i]
        if is_known or b - a < _POINT:
            value += (0.0 if is_known else np.log((b - a) / _ROOT_TWO_PI)) - (a + b) ** 2 / 8
            slope, curvature = slope - b * db, curvature + db**2
            continue
        # The density at each end, over the chance of the interval.
        if b < _UNDERFLOW:
            log_chance = _log_tail(b)
            log_chance += np.log1p(-np.exp(_log_tail(a) - log_chance))
            value, at_a, at_b = value + count * log_chance, 0.0, -b - 1 / b
        else:
            chance, at_a = math.erfc(-b / np.sqrt(2)) / 2, 0.0
            if a > -np.inf:
                chance -= math.erfc(-a / np.sqrt(2)) / 2
                at_a = np.exp(-a * a / 2) / (_ROOT_TWO_PI * chance)
            at_b = np.exp(-b * b / 2) / (_ROOT_TWO_PI * chance)
            if count == 1:  # One logarithm of many factors is far cheaper than one of each.
                product *= chance
            else:
                value += count * np.log(chance)
        if product < 1e-200:
            value, product = value + np.log(product), 1.0
        gradient, bend = at_b * db - at_a * da, b * at_b * db**2 - (a * at_a * da**2 if at_a else 0.0)
        slope, curvature = slope + count * gradient, curvature + count * max(gradient**2 + bend, 0.0)
    return value + np.log(product), np.log(s) + min(max(slope / curvature, -1), 1), 1 / np.sqrt(curvature)


@routine
def propose(
    rng: np.random.Generator, moving: MovingEnds, shape: float, penalty: float, reflection: float
) -> tuple[float, float]:
    """A factor s, and the log of its Metropolis ratio under the prior s^(−2 shape) exp(−penalty/s²) on log s.

    The ratio is NaN or −∞ where the ends of an interval have crossed.
    """
    # 1. Propose an over-relaxed draw from the normal that fits here.
    here, mean, sd = _around(1.0, moving, shape, penalty)
    score = reflected(rng, -mean / sd, reflection)
    log_s = mean + sd * score
    # 2. Weigh it against the way back, from the normal that fits there.
    there, mean_back, sd_back = _around(np.exp(log_s), moving, shape, penalty)
    forth, back = score - reflection * mean / sd, (reflection * (log_s - mean_back) - mean_back) / sd_back
    asymmetry = np.log(sd / sd_back) + (forth**2 - back**2) / (2 * (1 - reflection**2))
    return np.exp(log_s), there - here + asymmetry


@kernel
def rescale_parts(
    rng: np.random.Generator, intervals: Intervals, predictor: Predictor, root_tau: float, tally: Array
) -> Array:
    """The factor s of the move u → s u, Σ → s²Σ for each part of η in turn."""
    (rows, lower, upper, counts, scales), (eta, parts, priors) = intervals, predictor
    factors, moving = np.ones(len(parts)), empty_ends(counts)
    for k in range(len(parts)):
        for i in range(rows.size):
            scale = root_tau * scales[i]
            a, b = scale * (lower[i] - eta[rows[i]]), scale * (upper[i] - eta[rows[i]])
            moving.lower[i], moving.upper[i] = a, a if lower[i] == upper[i] else b
            moving.lower_speed[i] = moving.upper_speed[i] = -scale * parts[k, rows[i]]
        s, log_ratio = propose(rng, moving, priors[k, 0], priors[k, 1], REFLECTION)
        if counted(tally, np.log(rng.random()) < log_ratio):
            combine(eta, 1.0, parts[k], s - 1)
            for row in range(eta.size):
                parts[k, row] *= s
            factors[k], priors[k, 1] = s, priors[k, 1] / s**2
    return factors
