"""Over-relaxed draws (Adler, 1981), which tend to cross to the far side of a conditional distribution.

In a wide model a precision and its effects hold each other back. Crossing over nearly doubles the effective
draws there. ``reflection`` runs from 0, an ordinary draw, towards 1.
"""

import numpy as np

from .acceptance import counted
from .arrays import Array
from .jit import routine

_FARTHEST_SCORE = 7.0  # Only a chain that has just started lies beyond it, and it gets an ordinary draw.


@routine
def reflected(rng: np.random.Generator, score: float, reflection: float) -> float:
    """z → −a z + √(1 − a²) ε, a reversible move that keeps z standard normal."""
    return -reflection * score + np.sqrt(1 - reflection**2) * rng.standard_normal()


@routine
def overrelaxed_gamma(
    rng: np.random.Generator, value: float, shape: float, rate: float, reflection: float, tally: Array
) -> float:
    """A move from ``value`` that keeps Gamma(shape, rate).

    The cube root of a Gamma variate is almost normal (Wilson and Hilferty, 1931). So it is reflected as if
    it were, and a Metropolis test makes up the difference.
    """
    mean, sd = 1 - 1 / (9 * shape), 1 / np.sqrt(9 * shape)
    root = (value * rate / shape) ** (1 / 3)
    score = (root - mean) / sd
    if shape < 1 or abs(score) > _FARTHEST_SCORE:
        return rng.standard_gamma(shape) / rate
    new_score = reflected(rng, score, reflection)
    new_root = mean + sd * new_score
    log_ratio = -np.inf
    if new_root > 0 and abs(new_score) <= _FARTHEST_SCORE:
        log_ratio = (3 * shape - 1) * np.log(new_root / root) - shape * (new_root**3 - root**3)
    is_accepted = counted(tally, np.log(rng.random()) < log_ratio + (new_score**2 - score**2) / 2)
    return new_root**3 * shape / rate if is_accepted else value
