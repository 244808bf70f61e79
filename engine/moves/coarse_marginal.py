"""τ and one block's λ, with the effects in a coarse space integrated out.

The data hold some directions of u tightly, so u as a whole can hardly be rescaled, and given u the precisions
can hardly move. But a coarse move Δ can make up for much of the change in the fit. So the move is
u → s u + BΔ and λ → λ/s², with a new τ. With the block's fit f, c = Bᵀu, the coarse space's eigenvalues σ²
and k = λ/(τs²):

    ρ                   = r + (1 − s) f
    g                   = (MXB)ᵀρ − k s c
    log p(log τ, log s) = (α_e + n/2) log τ − β_e τ − 2α log s − βλ/s²
                          − ½ Σ log(1 + σ²/k) − τ (|ρ|² − Σ g²/(σ² + k))/2 + constant
    Δ | τ, s            ~ N(g/(σ² + k), 1/(τ(σ² + k)))
"""

from typing import NamedTuple

import numpy as np

from ..numerics.jit import routine
from ..numerics.slice_sampling import log_determinant, slice_draw, slice_reflection
from ..numerics.vectors import combine, dot
from .coarse_space import CoarseSpace, coarse_coordinates, image_products, move_along
from .sweep import SweepState

_STEP = 0.25  # A reflection steps out by this share of the least SD that its variable is likely to have.


class GammaPriors(NamedTuple):
    """α_e + n/2, β_e, α and β. A τ that is known stays as it is."""

    noise_shape: float
    noise_rate: float
    shape: float
    rate: float
    is_noise_known: bool


@routine
def _log_density(value: float, given: tuple) -> float:
    """``logs`` holds log τ, less its old value, and log s. ``value`` stands for the one at ``place``."""
    logs, place, (values, c, of_residual, of_fit), (rr, rf, ff), tau, lam, prior = given
    noise_shape, noise_rate, shape, rate, _ = prior
    log_tau, log_s = (value, logs[1]) if place == 0 else (logs[0], value)
    new_tau, s = tau * np.exp(log_tau), np.exp(log_s)
    k, squares = lam / (new_tau * s**2), rr + (1 - s) * (2 * rf + (1 - s) * ff)
    for i in range(values.size):
        squares -= (of_residual[i] + (1 - s) * of_fit[i] - k * s * c[i]) ** 2 / (values[i] + k)
    of_tau = noise_shape * log_tau - noise_rate * tau * np.expm1(log_tau)
    of_s = -2 * shape * log_s - rate * lam / s**2
    return of_tau + of_s - (log_determinant(values, 1 / k) + new_tau * squares) / 2


@routine
def draw_beside_coarse_space(
    rng: np.random.Generator, coarse: CoarseSpace, state: SweepState, prior: GammaPriors, reflection: float
) -> float:
    """Change the ``state`` in place, and return s. ``reflection`` is the chance of an over-relaxed draw."""
    u, fit, r, tau, lam = state.effects, state.fit, state.residual, state.tau[0], state.precision[0]
    # 1. Find the coarse coordinates of the effects, the residual and the fit.
    c = coarse_coordinates(coarse, u)
    of_residual, of_fit = image_products(coarse, r, fit)
    # 2. Draw τ, and then s.
    logs, vectors = np.zeros(2), (coarse.values, c, of_residual, of_fit)
    products = (dot(r, r), dot(r, fit), dot(fit, fit))
    for place in range(prior.is_noise_known, 2):
        given = (logs, place, vectors, products, tau, lam, prior)
        if rng.random() < reflection:
            step = _STEP / np.sqrt(2.0 * r.size if place else prior.noise_shape)
            logs[place] = slice_reflection(rng, _log_density, 0.0, given, step)
        else:
            logs[place] = slice_draw(rng, _log_density, 0.0, given)
    tau, s = tau * np.exp(logs[0]), np.exp(logs[1])
    # 3. Draw Δ, and move.
    k = lam / (tau * s**2)
    for i in range(c.size):
        variance, g = 1 / (coarse.values[i] + k), of_residual[i] + (1 - s) * of_fit[i] - k * s * c[i]
        c[i] = g * variance + np.sqrt(variance / tau) * rng.standard_normal()
    combine(r, 1.0, fit, 1.0)
    combine(u, s, u, 0.0)
    combine(fit, s, fit, 0.0)
    move_along(coarse, c, u, fit, 1.0)
    combine(r, 1.0, fit, -1.0)
    state.tau[0], state.precision[0] = tau, lam / s**2
    return s
