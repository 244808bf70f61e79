"""A term with d correlated effects for each level, and their covariance Σ, given the other terms.

A round takes these steps:

1. Draw the d effects of each level jointly.
2. Draw Σ given the effects, and τ given the residual.
3. Write Σ = KᵀK for a lower triangular K, and a level's effects as Kᵀw. Draw each entry of K given w.

Step 2 moves Σ far in the directions where the data hold the effects tightly, and step 3 in those where they
do not, as at a correlation near 1. Interweaving the two is due to Yu and Meng (2011). The rounds work on the
term's own part of the Gram matrix, so several rounds cost little more than one.
"""

from typing import NamedTuple

import numpy as np

from ..model.priors.conjugate import draw_precision, draw_precision_matrix, factor_of, log_tail
from ..numerics.arrays import Array
from ..numerics.jit import routine, uncounted
from ..numerics.slice_sampling import slice_draw
from ..numerics.triangular import factorise, solve_lower, solve_transposed, times_transpose
from .gram_system import GramState, GramSystem, precision_of, residual_squares, set_coordinate, subtract_row

_ROUNDS = 4


class _Term(NamedTuple):
    """The term during its rounds.

    Attributes:
        first: its first coordinate.
        effects: one level a row.
        gradient: t − Da at those effects, for every coordinate.
        precision, prior: Σ⁻¹, and its ``Prior.table``.
    """

    first: int
    effects: Array
    gradient: Array
    precision: Array
    prior: Array


@routine
def draw_correlated_term(rng: np.random.Generator, system: GramSystem, state: GramState, index: int) -> None:
    first, last, d = system.ends[index], system.ends[index + 1], system.dimensions[index]
    a, t, flat, gradient = state.a, state.t, np.empty(last - first), np.empty(state.a.size)
    for i in range(first, last):
        flat[i - first], gradient[i] = a[i], t[i] - system.squares[i] * a[i]
    precision = precision_of(system, state, index).copy()
    term = _Term(first, flat.reshape(-1, d), gradient, precision, system.priors[index])

    before = residual_squares(system, state)
    for _ in range(_ROUNDS):
        _draw_levels(rng, system, term, state.tau[0])
        draw_precision_matrix(rng, term.prior, precision, term.effects)
        squares = before
        for i in range(first, last):
            squares -= (flat[i - first] - a[i]) * (gradient[i] + t[i] - system.squares[i] * a[i])
        state.tau[0] = draw_precision(rng, system.noise, state.tau[0], system.rows, max(squares, 0.0))
        _draw_root(rng, system, term, state.tau[0])

    for i in range(first, last):
        set_coordinate(system.cross, a, t, i, float(flat[i - first]))
    for i in range(d):
        for j in range(d):
            state.precisions[index, i, j] = precision[i, j]


@uncounted
def factor_level(grams: Array, precision: Array, tau: float, start: int, factor: Array) -> None:
    """The Cholesky factor of τG + Σ⁻¹, for the level whose first coordinate is ``start``."""
    for i in range(len(factor)):
        for j in range(i + 1):
            factor[i, j] = tau * grams[start + i, j] + precision[i, j]
    factorise(factor)


@routine
def _draw_levels(rng: np.random.Generator, system: GramSystem, term: _Term, tau: float) -> None:
    first, effects, gradient, precision, _ = term
    count, d = effects.shape
    factor, step = np.empty((d, d)), np.empty(d)
    for level in range(count):
        start = first + level * d
        factor_level(system.level_grams, precision, tau, start, factor)
        for i in range(d):
            step[i] = tau * gradient[start + i]
            for j in range(d):
                step[i] -= precision[i, j] * effects[level, j]
        solve_lower(factor, step)
        for i in range(d):
            step[i] += rng.standard_normal()
        solve_transposed(factor, step)
        for i in range(d):
            effects[level, i] += step[i]
            subtract_row(system.within, start + i, step[i], gradient)


class _Entry(NamedTuple):
    """An entry (j, i) of K, about to change by δ.

    F = K⁻¹ then loses c F[:, j] F[i], where c = δ/(1 + δF[i, j]).

    Attributes:
        unit: of δ, close to its SD.
        slope, curvature: of the log likelihood at δ = 0.
        corner, power: F[i, j], which is 0 off the diagonal; and the power of K[j, j] in the prior.
        diagonal: for each m, the polynomial in c that gives Σ⁻¹[m, m].
        prior: the ``Prior.table``.
    """

    unit: float
    slope: float
    curvature: float
    corner: float
    power: float
    diagonal: Array
    prior: Array


@routine
def _log_density(value: float, entry: _Entry) -> float:
    change, diagonal, prior = value * entry.unit, entry.diagonal, entry.prior
    ratio = 1 + change * entry.corner
    if ratio <= 0:
        return -np.inf
    c = change / ratio
    density = change * (entry.slope - entry.curvature * change / 2) + entry.power * np.log(ratio)
    for m in range(len(diagonal)):
        precision = max(diagonal[m, 0] + c * (diagonal[m, 1] + c * diagonal[m, 2]), 0.0)
        density += log_tail(factor_of(prior, m), precision) - prior[m, 1] * precision
    return density


@routine
def _draw_root(rng: np.random.Generator, system: GramSystem, term: _Term, tau: float) -> None:
    first, effects, gradient, precision, prior = term
    count, d = effects.shape
    factor, w = precision.copy(), np.zeros((d, count))
    factorise(factor)
    for j in range(d):
        for i in range(j, d):
            for level in range(count):
                w[j, level] += factor[i, j] * effects[level, i]

    image, diagonal = np.empty(gradient.size), np.empty((d, 3))
    for j in range(d):
        for i in range(j + 1):
            # The entry (j, i) adds w_j to each level's effect i. ``image`` is what that does to the gradient.
            for k in range(first, first + effects.size):
                image[k] = 0.0
            for level in range(count):
                subtract_row(system.within, first + level * d + i, w[j, level], image)
            slope = curvature = 0.0
            for level in range(count):
                slope += tau * w[j, level] * gradient[first + level * d + i]
                curvature -= tau * w[j, level] * image[first + level * d + i]
            _fill_diagonal(factor, j, i, diagonal)
            unit, corner = 2 / np.sqrt(max(curvature, 0.0) + 1 / prior[i, 3]), factor[j, j] if i == j else 0.0
            entry = _Entry(unit, slope, curvature, corner, j - d - 2 * prior[0, 0], diagonal[j:], prior[j:])
            change = unit * slice_draw(rng, _log_density, 0.0, entry)

            for level in range(count):
                effects[level, i] += change * w[j, level]
            for k in range(first, first + effects.size):
                gradient[k] += change * image[k]
            for m in range(d - 1, j - 1, -1):  # Row i may be among these, so it goes last.
                weight = change / (1 + change * corner) * factor[m, j]
                for k in range(i + 1):
                    factor[m, k] -= weight * factor[i, k]
    times_transpose(factor, precision)


@uncounted
def _fill_diagonal(factor: Array, j: int, i: int, diagonal: Array) -> None:
    """The rows of ``_Entry.diagonal`` from j on. The earlier ones do not depend on the entry."""
    for m in range(j, len(factor)):
        own = shared = other = 0.0
        for k in range(m + 1):
            own += factor[m, k] ** 2
        for k in range(i + 1):
            shared, other = shared + factor[m, k] * factor[i, k], other + factor[i, k] ** 2
        diagonal[m, 0], diagonal[m, 1], diagonal[m, 2] = (
            own,
            -2 * factor[m, j] * shared,
            factor[m, j] ** 2 * other,
        )
