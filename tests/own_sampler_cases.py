"""Samplers as a user would write them."""

import numpy as np
import pytest
from mlgibbs.engine import register_sampler
from scipy import linalg


def cholesky(level, noise=1.0):
    """Two-block Gibbs sampling. With any other ``noise`` than 1, its draws have the wrong spread."""
    gram, products = level.X.T @ level.X, level.correlate(level.y)

    def step(state, rng):
        state = level.draw_variances(state, rng)
        root = np.linalg.cholesky(state.tau * gram + np.diag(level.precisions(state)))
        centre = linalg.solve_triangular(root, state.tau * products, lower=True, check_finite=False)
        drawn = centre + noise * rng.standard_normal(centre.size)
        return state._replace(effects=linalg.solve_triangular(root.T, drawn, check_finite=False))

    return step


def with_coarse_moves(level):
    """Exact on the data: a draw along the level below, a Metropolis step for λ, and then a Gibbs step."""
    gibbs, coarse = cholesky(level), level.coarser.X

    def log_density(state):
        squares = state.effects @ state.effects
        return (
            level.log_prior(state) + (state.effects.size * np.log(state.lam[0]) - state.lam[0] * squares) / 2
        )

    def step(state, rng):
        state = gibbs(state, rng)
        precision = state.tau * coarse.T @ coarse + state.lam[0] * np.eye(coarse.shape[1])
        residuals = level.y - level.multiply(state.effects)
        gradient = level.restrict(state.tau * level.correlate(residuals) - state.lam[0] * state.effects)
        noise = np.linalg.cholesky(precision) @ rng.standard_normal(len(gradient))
        state = state._replace(
            effects=state.effects + level.prolong(np.linalg.solve(precision, gradient + noise))
        )
        proposal = state._replace(lam=state.lam * np.exp(0.5 * rng.standard_normal()))
        return proposal if np.log(rng.random()) < log_density(proposal) - log_density(state) else state

    return step


@pytest.fixture
def own_samplers():
    register_sampler("cholesky", cholesky, exact=True, description="Gibbs by a Cholesky factor")
    register_sampler("coarse-moves", with_coarse_moves, exact=True, uses_levels=True)
    register_sampler("pooled", cholesky, exact=False, visits_levels=True)
    register_sampler("too-narrow", lambda level: cholesky(level, 0.9), exact=True)
