"""The λ of a term of one block, and τ, with its effects integrated out; and then its effects.

With the other terms' fit taken from y, this is the model of one block (``marginal.py``). In the terms of
``gram_system.py``, with k = λ/τ, S the sum of squares of that target, and A = α_e + α + n/2:

    B(k)                = β_e + β k + (S − Σ t²/(D + k))/2
    log p(log k, log τ) = α log k − ½ Σ log(1 + D/k) + A log τ − τ B(k) + the priors' tails
    a | k, τ            ~ N(t/(D + k), 1/(τ (D + k)))

Under Gamma priors τB(k) is independent of k, and under half-t priors it nearly is. So k is drawn with that
product held still, and then τ given k.
"""

from typing import NamedTuple

import numpy as np

from ..model.priors.conjugate import Conjugate, factor_of, gamma_rate, log_tail
from ..numerics.arrays import Array
from ..numerics.jit import routine
from ..numerics.slice_sampling import log_determinant, slice_draw
from .gram_system import GramState, GramSystem, residual_squares, set_coordinate


class _Block(NamedTuple):
    """The block's part of D and of t; S and A; and the priors of τ and λ."""

    squares: Array
    t: Array
    total: float
    shape: float
    noise: Conjugate
    prior: Conjugate


@routine
def _rate(k: float, block: _Block) -> float:
    """B(k)"""
    squares, t, fitted = block.squares, block.t, 0.0
    for i in range(t.size):
        fitted += t[i] * t[i] / (squares[i] + k)
    return block.noise.rate + block.prior.rate * k + max(block.total - fitted, 0.0) / 2


@routine
def _log_density(log_k: float, given: tuple) -> float:
    block, tau, held = given
    k = np.exp(log_k)
    rate = _rate(k, block)
    tau = tau if block.noise.is_known else held / rate
    of_k = (
        block.prior.shape * log_k - log_determinant(block.squares, 1 / k) / 2 + log_tail(block.prior, k * tau)
    )
    return of_k + block.shape * np.log(tau) - tau * rate + log_tail(block.noise, tau)


@routine
def draw_variances(rng: np.random.Generator, system: GramSystem, state: GramState, term: int) -> None:
    first, last, noise = system.ends[term], system.ends[term + 1], system.noise
    total, prior = residual_squares(system, state), factor_of(system.priors[term], 0)
    for i in range(first, last):
        total += state.a[i] * (2 * state.t[i] - system.squares[i] * state.a[i])
    shape = noise.shape + prior.shape + system.rows / 2
    block = _Block(system.squares[first:last], state.t[first:last], total, shape, noise, prior)

    # 1. Draw k.
    tau = state.tau[0]
    k = state.precisions[term, 0, 0] / tau
    held = tau * _rate(k, block)
    k = np.exp(slice_draw(rng, _log_density, np.log(k), (block, tau, held)))
    # 2. Draw τ given k.
    if not noise.is_known:
        rate = _rate(k, block)
        tau = held / rate
        rate += gamma_rate(rng, noise, tau) - noise.rate + k * (gamma_rate(rng, prior, k * tau) - prior.rate)
        tau = rng.standard_gamma(shape) / rate
    state.tau[0], state.precisions[term, 0, 0] = tau, k * tau


@routine
def draw_effects(rng: np.random.Generator, system: GramSystem, state: GramState, term: int) -> None:
    a, t, tau = state.a, state.t, state.tau[0]
    k = state.precisions[term, 0, 0] / tau
    for i in range(system.ends[term], system.ends[term + 1]):
        variance = 1 / (system.squares[i] + k)
        set_coordinate(
            system.cross, a, t, i, t[i] * variance + np.sqrt(variance / tau) * rng.standard_normal()
        )
