"""The priors' densities, against those of SciPy and a numerical Jacobian."""

import numpy as np
import pytest
from mlgibbs.engine.model.priors import GammaPrior, HalfT
from numpy.testing import assert_allclose
from scipy import special, stats


def assert_proportional(ours, theirs):
    assert_allclose(ours - theirs, (ours - theirs)[0], atol=1e-5)


def test_one_variance():
    points = np.linspace(-4, 6, 9)[:, None]
    precisions = np.exp(points[:, 0])
    gamma = stats.gamma(3, scale=1 / 2).logpdf(precisions) + np.log(precisions)
    assert_proportional(GammaPrior(3, 2).log_density(points), gamma)
    half_t = stats.t(2, scale=1.5).logpdf(precisions**-0.5) - np.log(precisions) / 2
    assert_proportional(HalfT(np.array([1.5**2])).log_density(points), half_t)


@pytest.mark.parametrize("d", [2, 3])
def test_a_covariance_is_a_mixture_of_inverse_wisharts(d):
    variances, upper = np.array([0.5, 2.0, 7.0])[:d], np.triu_indices(d)
    prior = HalfT(variances)
    points = np.random.default_rng(0).normal(size=(6, prior.point_size))

    def log_density(point):
        # Σ is inverse Wishart(d + 1, 4 diag(g)), and each g is Gamma(1/2, 1/A²): sum over a grid of log g.
        sigma, g = prior.covariance_at(point), np.exp(np.linspace(-30, 10, 2000))[:, None]
        terms = stats.gamma(0.5, scale=variances).logpdf(g) + (d + 3) / 2 * np.log(g)
        of_sigma = special.logsumexp(terms - 2 * g * np.diag(np.linalg.inv(sigma)), axis=0).sum()
        steps = 1e-5 * np.eye(point.size)
        jacobian = (prior.covariance_at(point + steps) - prior.covariance_at(point - steps))[:, *upper] / 2e-5
        return of_sigma - (d + 1) * np.linalg.slogdet(sigma)[1] + np.linalg.slogdet(jacobian)[1]

    assert_proportional(prior.log_density(points), np.array([log_density(point) for point in points]))
    covariances = prior.covariance_at(points)
    assert_allclose(prior.point_of(covariances), points)
    assert_allclose(prior.covariance(prior.parameters(covariances)), covariances)
