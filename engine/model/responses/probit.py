"""The moves of a probit model's latent z, given the linear predictor η. ``signs`` is ±1 by a row's class."""

import math

import numpy as np

from ...numerics.acceptance import counted
from ...numerics.arrays import Array
from ...numerics.jit import kernel, routine
from ...numerics.overrelaxation import reflected
from ...numerics.vectors import combine
from .response import Predictor

_TAIL = 0.4  # From this bound on, exponential proposals are accepted more often than normal ones.
_REFLECTION = 0.95


@kernel
def draw_latent(rng: np.random.Generator, signs: Array, eta: Array) -> Array:
    """z ~ N(η, 1), cut to its class's side of zero. Robert's (1995) proposals are safe in any tail."""
    z = np.empty(eta.size)
    for i in range(z.size):
        bound = -signs[i] * eta[i]
        if bound < _TAIL:
            excess = rng.standard_normal() - bound
            while excess <= 0:
                excess = rng.standard_normal() - bound
        else:
            rate = (bound + np.sqrt(bound**2 + 4)) / 2
            excess = rng.standard_exponential() / rate
            while rng.standard_exponential() < (bound + excess - rate) ** 2 / 2:
                excess = rng.standard_exponential() / rate
        z[i] = signs[i] * excess
    return z


@routine
def _around(s: float, signs: Array, eta: Array, fit: Array, prior: Array) -> tuple:
    """The log density of log s, and the mean and SD of the normal that a Gauss–Newton step fits to it."""
    shape, penalty = prior[0], prior[1]
    value, product = -2 * shape * np.log(s) - penalty / s**2, 1.0
    slope, curvature = 2 * (penalty / s**2 - shape), 1 + 4 * penalty / s**2
    for i in range(eta.size):
        x, change = signs[i] * (eta[i] + (s - 1) * fit[i]), signs[i] * s * fit[i]
        if x < -20:  # Φ would underflow, and its asymptotic series is exact enough.
            value -= x * x / 2 + np.log(-x * np.sqrt(2 * np.pi)) + 1 / x**2
            ratio = -x - 1 / x
        else:
            chance = math.erfc(-x / np.sqrt(2)) / 2
            product, ratio = product * chance, np.exp(-x * x / 2) / (np.sqrt(2 * np.pi) * chance)
        if product < 1e-200:
            value, product = value + np.log(product), 1.0
        slope, curvature = slope + ratio * change, curvature + ratio * (x + ratio) * change**2
    return value + np.log(product), np.log(s) + min(max(slope / curvature, -1), 1), 1 / np.sqrt(curvature)


@kernel
def rescale_without_latent(
    rng: np.random.Generator, signs: Array, predictor: Predictor, tally: Array
) -> Array:
    """The factor s of the move u → s u, Σ → s²Σ for each part of η, with z integrated out.

    Σ and z hold each other back, and this Metropolis move frees them. Its target for log s is the probit
    likelihood times s^(−2α) exp(−c/s²). η is updated.
    """
    eta, fits, priors = predictor
    factors = np.ones(len(fits))
    for k in range(len(fits)):
        # 1. Propose an over-relaxed draw from the normal that fits here.
        here, mean, sd = _around(1.0, signs, eta, fits[k], priors[k])
        score = reflected(rng, -mean / sd, _REFLECTION)
        log_s = mean + sd * score
        # 2. Weigh it against the way back, from the normal that fits there.
        there, mean_back, sd_back = _around(np.exp(log_s), signs, eta, fits[k], priors[k])
        forth, back = (
            score - _REFLECTION * mean / sd,
            (_REFLECTION * (log_s - mean_back) - mean_back) / sd_back,
        )
        asymmetry = np.log(sd / sd_back) + (forth**2 - back**2) / (2 * (1 - _REFLECTION**2))
        if counted(tally, np.log(rng.random()) < there - here + asymmetry):
            factors[k] = np.exp(log_s)
            combine(eta, 1.0, fits[k], factors[k] - 1)
    return factors
