"""The reference sampler judges the engine, so it is itself held to answers that need no sampler."""

import numpy as np
import reference_sampler as reference
from scipy import stats

RNG = np.random.default_rng(0)
GROUP, X = np.arange(30) // 5, RNG.normal(1, 1, 30)
Y = RNG.standard_normal(6)[GROUP] + RNG.standard_normal(6)[GROUP] * X + RNG.standard_normal(30)
Z, K = np.eye(6)[GROUP], 0.7 ** abs(np.subtract.outer(range(6), range(6)))


def test_it_agrees_with_importance_sampling_from_the_priors():
    """The prior of Σ is drawn by Huang and Wand's own two steps, and the likelihood is written by rows."""
    rng, count, centred = np.random.default_rng(1), 60_000, np.column_stack([np.ones(30), X - X.mean()])
    related, contrasts = Z @ K @ Z.T, np.linalg.svd(np.ones((1, 30)))[2][1:]
    spreads = [np.trace(contrasts @ (np.outer(x, x) * related) @ contrasts.T) / 30 for x in centred.T]
    noise = Y.var(ddof=1) * rng.standard_t(2, count) ** 2
    sds = np.sqrt(4 * rng.gamma(0.5, Y.var(ddof=1) / np.array(spreads), (count, 2)))
    covariance = stats.invwishart(3, np.eye(2)).rvs(count, rng) * sds[:, None] * sds[:, :, None]
    rows = contrasts @ (centred @ covariance @ centred.T * related) @ contrasts.T
    rows += noise[:, None, None] * np.eye(29)
    y = contrasts @ Y
    weights = np.exp(-(np.linalg.slogdet(rows)[1] + np.linalg.solve(rows, y) @ y) / 2)
    weights /= weights.sum()
    intercept = np.einsum("i,cij,j->c", [1, -X.mean()], covariance, [1, -X.mean()])

    response, term = reference.Gaussian(Y, np.ones(30)), reference.Term(Z, {"g": 1, "x|g": X}, K)
    draws = reference.sample(reference.Model(response, {"intercept": np.ones(30)}, [term]), 200, 40)
    for name, variances in {"noise": noise, "g": intercept, "x|g": covariance[:, 1, 1]}.items():
        expected, means = weights @ np.log(variances), np.log(draws["variance", name]).mean(axis=1)
        error = np.hypot(np.linalg.norm(weights * (np.log(variances) - expected)), stats.sem(means))
        assert abs(means.mean() - expected) < 4 * error < 0.3, name
