"""Kinship, against the marker model that it stands for."""

import numpy as np
import pandas as pd
import pytest
from engine_cases import make_case, rms
from mlgibbs.engine import Problem, Run, Settings, exact_posterior, sample
from numpy.testing import assert_allclose

CASE = make_case("wide", "integer")
MARKERS = np.vstack([CASE.X, CASE.new_X]).astype(float)
LINES = np.array([f"L{number}" for number in range(70)])
K = pd.DataFrame(MARKERS @ MARKERS.T, LINES, LINES)


def problem(kinship=K, X=None, **more):
    return Problem(X, CASE.y, groups={"line": LINES[:40], **more}, kinship={"line": kinship})


def test_individuals_without_a_record_get_the_marker_models_predictions():
    shuffled = K.sample(frac=1, random_state=0).sample(frac=1, axis=1, random_state=1)
    ours, theirs = exact_posterior(problem(shuffled)), exact_posterior(CASE.problem())
    new, expected = ours.predict(None, groups={"line": LINES[40:]}), CASE.predict(theirs)
    assert_allclose([new.mean, new.sd], [expected.mean, expected.sd], atol=1e-6)
    assert ours.variances["line"] == pytest.approx(theirs.variances["u"])


def test_a_saved_run_has_each_individuals_effect(tmp_path):
    sample(problem(), Settings(seed=0)).save(tmp_path / "run")
    run = Run.load(tmp_path / "run")
    effects, prediction = run.effects("line"), run.predict(None, groups={"line": [*LINES, "stranger"]})
    assert list(effects.index) == list(LINES)
    assert_allclose(prediction.mean[:70] - prediction.mean[70], effects["mean"], atol=1e-9)
    assert "related to no one" in " ".join(prediction.notes)
    assert prediction.sd[70] > prediction.sd[:70].max()


@pytest.mark.slow
@pytest.mark.parametrize("sampler", ["collapsed", "multigrid", "gibbs"])
def test_beside_features_and_a_group_it_equals_the_markers_beside_a_kinship(sampler):
    """Two sets of markers change places, so each is once the features and once a kinship."""
    other, site = np.random.default_rng(0).standard_normal((40, 20)), np.arange(40) % 5
    settings = Settings(sampler=sampler, seed=0, draws=3000)
    one = sample(problem(X=other, site=site), settings).predict(
        other, groups={"line": LINES[:40], "site": site}
    )
    swapped = problem(pd.DataFrame(other @ other.T, LINES[:40], LINES[:40]), CASE.X, site=site)
    two = sample(swapped, Settings(seed=1)).predict(CASE.X, groups={"line": LINES[:40], "site": site})
    assert rms((one.mean - two.mean) / np.hypot(one.mc_error, two.mc_error)) < 3


@pytest.mark.parametrize(
    ("kinship", "message"),
    [
        (K + 50 * np.eye(70, k=3) * (LINES == "L5"), "not symmetric: 'L2' with 'L5'"),
        (K - 500 * np.diag(LINES == "L7"), "not positive semi-definite.*'L7'"),
        (K.drop(index="L3", columns="L3"), r"lacks 1 individual with records: 'L3'"),
        (K.drop(columns="L60"), "'L60' among only its rows"),
        (K.to_numpy(), "matched by labels"),
        (K.mask(K.iloc[0, 0] == K), "kinship of 'line' holds NaN at row 0, column 'L0'"),
    ],
)
def test_a_matrix_that_is_no_kinship_is_refused(kinship, message):
    with pytest.raises(ValueError, match=message):
        problem(kinship)
