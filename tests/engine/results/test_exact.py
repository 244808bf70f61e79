"""The exact posterior, against answers that share none of its code."""

import numpy as np
import pytest
from engine_cases import assert_matches_exact, make_case
from mlgibbs.data import simulate_curves
from mlgibbs.engine import Priors, Problem, Settings, exact_posterior, sample
from mlgibbs.engine.results.exact import trace_draws
from numpy.testing import assert_allclose
from scipy import linalg, stats

PRIORS = Priors(noise=(2, 1), effects=(3, 0.5))


def brute_force(X, y, W, new_X, new_W):
    """For each point of a grid over (τ, λ): its weight, and the normal posterior of new rows' means."""
    A, new = np.hstack([W, X]), np.hstack([new_W, new_X])
    tau, lam = (grid.ravel() for grid in np.meshgrid(*[np.exp(np.linspace(-7, 6, 130))] * 2))
    penalty = np.diag([0.0] * W.shape[1] + [1.0] * X.shape[1])
    precision = tau[:, None, None] * (A.T @ A) + lam[:, None, None] * penalty
    covariance = np.linalg.inv(precision)
    means = tau[:, None] * (covariance @ (A.T @ y))
    log_weight = (len(y) / 2 + 2) * np.log(tau) - tau + (X.shape[1] / 2 + 3) * np.log(lam) - 0.5 * lam
    log_weight -= (np.linalg.slogdet(precision)[1] + tau * (y @ y - means @ (A.T @ y))) / 2
    weights = np.exp(log_weight - log_weight.max())
    spreads = np.einsum("ij,gjk,ik->gi", new, covariance, new)
    return weights / weights.sum(), tau, lam, means[:, W.shape[1] :], means @ new.T, spreads


@pytest.mark.parametrize("shape", [(9, 14), (14, 4)])
@pytest.mark.parametrize("intercept", [True, False])
def test_against_brute_force_quadrature(shape, intercept):
    rng, rows = np.random.default_rng(0), shape[0]
    X, w = rng.standard_normal((rows + 3, shape[1])), rng.standard_normal((rows + 3, 1))
    X[:, 0] += 9  # stored with an offset
    y, W = 1 + X[:rows, 1] + rng.standard_normal(rows), np.hstack([np.ones((rows + 3, int(intercept))), w])
    exact = exact_posterior(Problem(X[:rows], y, fixed=w[:rows], intercept=intercept, priors=PRIORS))
    weights, tau, lam, effects, centres, spreads = brute_force(X[:rows], y, W[:rows], X[rows:], W[rows:])
    prediction, mean = exact.predict(X[rows:], fixed=w[rows:]), weights @ centres
    assert_allclose(exact.coef, weights @ effects, atol=1e-6)
    assert_allclose(prediction.mean, mean, atol=1e-6)
    assert_allclose(prediction.sd**2, weights @ (spreads + (centres - mean) ** 2), rtol=1e-5)
    assert_allclose(list(exact.variances.values()), [weights @ (1 / tau), weights @ (1 / lam)], rtol=1e-5)
    for end, probability in zip(prediction.interval(0.9), (0.05, 0.95), strict=True):
        reached = weights @ stats.norm.cdf(end, centres, np.sqrt(spreads + 1 / tau[:, None]))
        assert_allclose(reached, probability, atol=1e-5)
    for name, precision in (("noise", tau), ("u", lam)):
        grid, density = exact.density(name)
        assert np.trapezoid(density, grid) == pytest.approx(1, abs=1e-3)
        assert np.trapezoid(density / grid, grid) == pytest.approx(weights @ precision, rel=1e-3)


def test_against_bglr_on_wheat(outside_data):
    wheat = np.load(outside_data / "genomic" / "wheat.npz")
    priors = Priors(noise=(2.5, 1.75), effects=(2.5, 0.00821075))
    variances = exact_posterior(Problem(wheat["X"], wheat["y"], priors=priors)).variances
    assert variances == pytest.approx({"noise": 0.5453, "u": 0.002880}, rel=1e-3)  # BGLR's own error


def test_a_wide_matrix_of_low_numerical_rank():
    data = simulate_curves(120, 512)
    X, y, new = data.X[:100] + 0.5, data.y[:100], data.X[100:] + 0.5
    held = Priors(noise=(1e7, 1e7 / 5), effects=(1e7, 1e7 / 3000))  # τ = 5 and λ = 3000
    centred = new - X.mean(axis=0)
    covariance = linalg.inv(5 * 100 * np.cov(X.T, bias=True) + 3000 * np.eye(512))
    expected = np.sqrt(np.einsum("ij,jk,ik->i", centred, covariance, centred) + 1 / 500)
    assert_allclose(exact_posterior(Problem(X, y, priors=held)).predict(new).sd, expected, rtol=1e-4)
    case = make_case()._replace(X=X, y=y, new_X=new)
    assert_matches_exact(sample(case.problem(), Settings(sampler="collapsed", draws=500, seed=0)), case)


def test_several_blocks_are_refused():
    problem = make_case().problem(groups={"site": np.arange(40) % 4})
    with pytest.raises(ValueError, match=r"one block.*multigrid"):
        exact_posterior(problem)


@pytest.mark.parametrize("weighted", [False, True])
def test_exact_draws_of_the_traced_figures_are_those_of_a_chain(weighted):
    data, rng = simulate_curves(40, 96), np.random.default_rng(0)
    weights = np.append(6, rng.uniform(0.3, 3, 39)) if weighted else None
    problem = Problem(data.X, data.y, fixed=rng.normal(size=(40, 2)), weights=weights)
    run = sample(problem, Settings(sampler="collapsed", draws=5000, seed=1))  # The test needs independence.
    for name, exact in zip(
        ("lambda_u", "prediction"), trace_draws(exact_posterior(problem), 20_000), strict=True
    ):
        assert stats.ks_2samp(run.trace(name).ravel(), exact).pvalue > 0.001
