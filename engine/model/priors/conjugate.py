"""The one family of priors that the moves need to know. For the d × d precision matrix Ω of a term's effects,

    p(Ω) ∝ |Ω|^(shape − (d + 1)/2) Π_j exp(−rate_j Ω_jj) (1 + scale_j Ω_jj)^(−power)

With d = 1 and a power of 0, this is a Gamma prior on λ. The half-t priors have a power above 0. Their last
factor is a mixture of exponentials, so one auxiliary draw for each j leaves a Gamma or a Wishart prior.
"""

from typing import NamedTuple

import numpy as np

from ...numerics.arrays import Array
from ...numerics.jit import kernel, shared
from ...numerics.triangular import factorise, solve_transposed


class Conjugate(NamedTuple):
    """The factor of one j. A precision that ``is_known`` is never drawn."""

    shape: float
    rate: float
    power: float
    scale: float
    is_known: bool = False


@shared
def factor_of(table: Array, j: int) -> Conjugate:
    """``table`` has a row of the first four fields for each j."""
    return Conjugate(table[j, 0], table[j, 1], table[j, 2], table[j, 3], False)


@shared
def log_tail(prior: Conjugate, precision: float) -> float:
    """The logarithm of the factor that a Gamma prior lacks."""
    return -prior.power * np.log1p(prior.scale * precision)


@shared
def gamma_rate(rng: np.random.Generator, prior: Conjugate, precision: float) -> float:
    """Draw the auxiliary variable, and return the rate of the Gamma prior that holds given it."""
    if prior.power == 0:
        return prior.rate
    return prior.rate + rng.standard_gamma(prior.power) * prior.scale / (1 + prior.scale * precision)


@shared
def draw_precision(
    rng: np.random.Generator, prior: Conjugate, precision: float, count: int, squares: float
) -> float:
    """The next precision, given ``count`` normal values with this sum of ``squares``."""
    if prior.is_known:
        return precision
    rate = gamma_rate(rng, prior, precision) + squares / 2
    return rng.standard_gamma(prior.shape + count / 2) / rate


@shared
def scaling_prior(
    rng: np.random.Generator, table: Array, precision: Array, factor: float
) -> tuple[float, float]:
    """α and c, such that a move Ω → Ω/s² meets the prior density s^(−2α) exp(−c/s²) in log s.

    Ω is ``precision`` after an earlier such move by ``factor``.
    """
    penalty = 0.0
    for j in range(len(precision)):
        entry = precision[j, j] / factor**2
        penalty += gamma_rate(rng, factor_of(table, j), entry) * entry
    return len(precision) * table[0, 0], penalty


@kernel
def draw_precision_matrix(rng: np.random.Generator, table: Array, precision: Array, effects: Array) -> None:
    """Draw Ω in place, given the ``effects`` of one level a row, by Bartlett's decomposition of a Wishart."""
    count, d = effects.shape
    scatter, column = np.zeros((d, d)), np.empty(d)
    for i in range(d):
        scatter[i, i] = 2 * gamma_rate(rng, factor_of(table, i), precision[i, i])
        for j in range(i + 1):
            precision[i, j] = precision[j, i] = 0.0
            for level in range(count):
                scatter[i, j] += effects[level, i] * effects[level, j]
    factorise(scatter)
    for k in range(d):
        for i in range(d):
            column[i] = rng.standard_normal() if i > k else 0.0
        column[k] = np.sqrt(2 * rng.standard_gamma(table[0, 0] + (count - k) / 2))
        solve_transposed(scatter, column)
        for i in range(d):
            for j in range(d):
                precision[i, j] += column[i] * column[j]
