"""The spike-and-slab prior, against the sum over all models."""

from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest
from mlgibbs.engine import Priors, Problem, Run, Settings, sample
from mlgibbs.engine.results.run import results_of
from scipy import sparse, special

RNG = np.random.default_rng(0)
X = RNG.integers(0, 3, (40, 12))
X[:, 1], X[:36, 3] = X[:, 0], X[:36, 2]  # Exact twins, and near ones.
Y = X[:, 0] + 0.7 * X[:, 2] - 0.4 * X[:, 7] + 0.7 * RNG.standard_normal(40)
PRIORS = Priors(noise=(3, 1), effects=(2, 1), sparse=True)


@pytest.fixture(scope="module")
def models():
    """Every model, and its posterior probability, by quadrature over λ/τ."""
    subsets, k = np.array(list(product([False, True], repeat=12))), np.exp(np.linspace(-7, 5, 50))
    A, y, logs = X - X.mean(axis=0), Y - Y.mean(), []
    for subset in subsets:
        values, vectors = np.linalg.eigh(A[:, subset].T @ A[:, subset])
        fitted = (vectors.T @ A[:, subset].T @ y) ** 2 @ (1 / np.add.outer(values, k))
        given_k = 2 * np.log(k) - np.log1p(np.outer(values, 1 / k)).sum(axis=0) / 2
        given_k -= (5 + 39 / 2) * np.log(1 + k + (y @ y - fitted) / 2)
        logs.append(special.logsumexp(given_k) + special.betaln(1 + subset.sum(), 13 - subset.sum()))
    return subsets, special.softmax(logs)


@pytest.mark.parametrize("form", [np.int8, pytest.param(sparse.csr_array, marks=pytest.mark.slow)])
def test_inclusion_matches_the_sum_over_all_models(models, form, tmp_path):
    sample(Problem(form(X), Y, priors=PRIORS), Settings(seed=0, draws=20_000)).save(tmp_path / "run")
    run, (subsets, probabilities) = Run.load(tmp_path / "run"), models
    included = results_of(run).drawn.draws.effects != 0
    errors = included.reshape(40, -1, 12).mean(axis=1).std(axis=0, ddof=1) / np.sqrt(40)
    assert (abs(run.effects()["inclusion"] - probabilities @ subsets) < 4 * errors).all()
    assert errors.max() < 0.01
    clusters = run.clusters().set_index("first")
    assert clusters["size"].tolist()[:3] == [2, 2, 1]
    assert clusters["inclusion"]["x2"] == pytest.approx(
        probabilities @ subsets[:, 2:4].any(axis=1), abs=4 * errors[2]
    )
    assert not any("disagree" in warning for warning in run.summary().warnings)


def test_chains_that_keep_to_different_twins_are_reported():
    run = sample(Problem(X, Y, priors=PRIORS), Settings(seed=0, draws=100))
    effects = results_of(run).drawn.draws.effects
    effects[:, :2] = np.eye(2).repeat(100, axis=0)
    assert any("similar features has an effect: 'x0', 'x1'" in warning for warning in run.summary().warnings)


def test_a_binary_response_with_a_group_finds_its_one_feature():
    rng = np.random.default_rng(1)
    features, site = rng.integers(0, 3, (400, 200)), np.arange(400) % 20
    y = features[:, 17] - 1 + rng.normal(0, 0.5, 20)[site] + rng.standard_normal(400) > 0
    problem = Problem(features, y, groups={"site": site}, response="binary", priors=Priors(sparse=True))
    inclusion = sample(problem, Settings(seed=0, draws=600)).effects()["inclusion"]
    assert inclusion["x17"] > 0.99
    assert inclusion.drop("x17").max() < 0.5


@pytest.mark.slow
def test_ten_genes_in_mice(outside_data):
    markers = np.load(outside_data / "genomic" / "mice.npz")["X"]
    table = pd.read_csv(outside_data / "genomic" / "mice_ten_genes.csv")
    test = table["test"].to_numpy(bool)
    run = sample(
        Problem(markers[~test], table["y"][~test], priors=Priors(sparse=True)), Settings(seed=0, draws=300)
    )
    assert np.corrcoef(run.predict(markers[test]).mean, table["truth"][test])[0, 1] > 0.98


def test_what_cannot_have_sparse_effects_says_so():
    with pytest.raises(
        ValueError,
        match=r"gibbs cannot take a spike-and-slab prior. Use one of auto, multigrid",
    ):
        sample(Problem(X, Y, priors=PRIORS), Settings(sampler="gibbs"))
    with pytest.raises(ValueError, match="has no features"):
        Problem(None, Y, groups={"g": np.arange(40) % 4}, priors=PRIORS)
    with pytest.raises(ValueError, match="Only a run with a spike-and-slab prior"):
        sample(Problem(X, Y, priors=replace(PRIORS, sparse=False)), Settings(draws=10)).clusters()
