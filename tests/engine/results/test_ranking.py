"""Rankings, against dense algebra at fixed variances."""

import numpy as np
import pandas as pd
import pytest
from mlgibbs.data import read
from mlgibbs.engine import Priors, Problem, Settings, sample
from numpy.testing import assert_allclose

DRAWS = 8000
FIXED = Priors(noise=(1e7, 2e7), effects=(1e7, 0.05e7))  # The variances are 2 and 0.05.
RNG = np.random.default_rng(0)
X, NAMES = RNG.integers(3, size=(24, 60)), [f"L{k:02}" for k in range(24)]
LINES = RNG.integers(20, size=70)  # The last four lines have no record.
Y = (X @ RNG.normal(0, 0.25, 60))[LINES] + RNG.normal(0, 2**0.5, 70)


def assert_as_dense_algebra(table, G, top):
    Z = np.eye(24)[LINES]
    inverse = np.linalg.inv(Z @ G @ Z.T + 2 * np.eye(70))
    P = inverse - np.outer(inverse.sum(axis=0), inverse.sum(axis=0)) / inverse.sum()
    mean, error = G @ Z.T @ P @ Y, G - G @ Z.T @ P @ Z @ G
    assert table["mean"].is_monotonic_decreasing and table["p_top"].sum() == pytest.approx(top)
    table, sd = table.loc[NAMES], np.sqrt(np.diag(error))
    assert (abs(table["mean"] - mean) < 4 * sd / DRAWS**0.5).all()
    assert_allclose(1 - table["reliability"], sd**2 / np.diag(G), rtol=4 * (2 / DRAWS) ** 0.5)
    assert (abs(table["upper"] - mean - 1.96 * sd) < 4 * 2.7 * sd / DRAWS**0.5).all()
    draws = np.random.default_rng(1).multivariate_normal(mean, error, 100_000, method="eigh")
    assert_allclose(
        table["p_top"], ((-draws).argsort().argsort() < top).mean(axis=0), atol=4 * 0.52 / DRAWS**0.5
    )


@pytest.mark.parametrize("related", [True, False])
def test_the_levels_of_a_group(related):
    K = (X - 1) @ (X - 1).T if related else np.eye(24)
    kinship = {"line": pd.DataFrame(K, NAMES, NAMES)} if related else None
    problem = Problem(None, Y, groups={"line": np.array(NAMES)[LINES]}, kinship=kinship, priors=FIXED)
    run = sample(problem, Settings(seed=0, draws=DRAWS // 2))
    assert list(run.heritability().index) == ["line"] * related
    if related:
        assert_as_dense_algebra(run.ranking("line", top=3), 0.05 * K, 3)
        assert run.heritability().loc["line", "mean"] == run.summary().shares["line"]
        assert "kinship of 'line'" in run.heritability().loc["line", "basis"]
    worst, best = run.ranking("line", top=1, lowest=True), run.ranking("line", top=1)
    assert list(worst.index) == list(best.index[::-1]) and worst["p_top"].iloc[0] > best["p_top"].iloc[-1]


@pytest.fixture(scope="module")
def by_markers():
    markers = pd.DataFrame(X).add_prefix("m").assign(id=NAMES)
    data = read(markers, phenotypes=pd.DataFrame({"id": np.array(NAMES)[LINES], "y": Y}), target="y")
    return sample(Problem.from_data(data, FIXED), Settings(seed=0, draws=DRAWS // 2)), data, markers


def test_individuals_by_their_markers_with_records_or_without(by_markers):
    run, data, markers = by_markers
    centred = X - X[LINES].mean(axis=0)
    assert_as_dense_algebra(run.ranking("u", data, top=5), 0.05 * centred @ centred.T, 5)
    assert "the markers explain" in run.heritability().loc["u", "basis"]
    assert_allclose(run.ranking("u", markers).loc[NAMES], run.ranking("u", data).loc[NAMES], atol=1e-9)


def test_twins_share_their_chance_and_missing_calls_lower_the_reliability(by_markers):
    run, _, markers = by_markers
    twins = markers.iloc[[0, 0, 0]].assign(id=["a", "b", "c"]).reset_index(drop=True)
    assert_allclose(run.ranking("u", twins, top=1)["p_top"], 1 / 3)
    twins.iloc[2, :50] = np.nan
    reliability = run.ranking("u", twins)["reliability"]
    assert reliability["c"] < reliability["a"] / 2


def test_what_cannot_be_ranked_is_refused(by_markers):
    run, data, markers = by_markers
    with pytest.raises(ValueError, match=r"run.ranking\('u', data\)"):
        run.ranking("u")
    with pytest.raises(ValueError, match="top must be"):
        run.ranking("u", data, top=0)
    with pytest.raises(ValueError, match="records of 'L00' differ"):
        run.ranking("u", read(markers.assign(id="L00"), recipe=run.recipe))
