"""Weights, against the model whose rows were scaled by hand."""

import numpy as np
import pandas as pd
import pytest
from engine_cases import make_case, rms
from mlgibbs.engine import Priors, Problem, Settings, exact_posterior, sample
from mlgibbs.engine.model.responses import Observed
from mlgibbs.engine.model.responses.gaussian import Gaussian
from mlgibbs.engine.results.scores import Outcomes
from numpy.testing import assert_allclose

PRIORS = Priors(noise=(3, 1), effects=(3, 0.05))


def weighted_and_scaled(shape, form):
    """The problem with weights, and the exact predictions of the one with scaled rows."""
    case = make_case(shape, form, fixed=True)
    weights = np.random.default_rng(0).lognormal(0, 1, len(case.y))
    X, new_X = (part.toarray() if form == "sparse" else part for part in (case.X, case.new_X))
    root, W, new_W = (
        np.sqrt(weights)[:, None],
        *(np.insert(part, 0, 1, 1) for part in (case.fixed, case.new_fixed)),
    )
    scaled = exact_posterior(
        Problem(root * X, root[:, 0] * case.y, fixed=root * W, intercept=False, priors=PRIORS)
    )
    return case, case.problem(weights=weights, priors=PRIORS), scaled.predict(new_X, fixed=new_W)


@pytest.mark.parametrize(("shape", "form"), [("wide", "integer"), ("tall", "sparse")])
def test_the_exact_posterior_is_that_of_the_scaled_rows(shape, form):
    case, problem, expected = weighted_and_scaled(shape, form)
    ours = exact_posterior(problem).predict(case.new_X, fixed=case.new_fixed, weights=np.ones(30))
    assert_allclose(
        [ours.mean, ours.sd, *ours.interval()], [expected.mean, expected.sd, *expected.interval()], atol=1e-6
    )


@pytest.mark.parametrize(
    "keywords",
    [
        {"sampler": "collapsed"},
        {"sampler": "gibbs", "solver": "two-level"},
        {"sampler": "multigrid", "levels": 3},
        pytest.param({"sampler": "coupled", "cluster_rows": True, "draws": 6000}, marks=pytest.mark.slow),
        {"sampler": "ml", "levels": 1},
    ],
    ids=str,
)
def test_samplers_agree_with_it(keywords):
    case, problem, expected = weighted_and_scaled("wide", "integer")
    ours = case.predict(sample(problem, Settings(**{"draws": 1500, "chains": 1, "seed": 1} | keywords)))
    assert rms(ours.mc_error / expected.sd) < 0.15
    assert rms((ours.mean - expected.mean) / ours.mc_error) < 3


def test_a_constant_factor_changes_only_the_unit_of_the_noise_and_zero_sets_a_row_aside():
    case, weights = make_case("tall"), np.arange(90) % 4
    kept = weights > 0
    problems = (
        Problem(case.X, case.y, weights=1e6 * weights),
        Problem(case.X[kept], case.y[kept], weights=weights[kept]),
    )
    large, plain = (sample(problem, Settings(seed=0, draws=200)) for problem in problems)
    assert_allclose(large.coef, plain.coef, atol=1e-6)
    assert_allclose(1e6 * large.trace("tau"), plain.trace("tau"), rtol=1e-5)
    assert large.summary().shares == pytest.approx(plain.summary().shares, rel=1e-5)
    assert large.rows == kept.sum()


def test_a_new_rows_interval_follows_its_weight():
    case = make_case("tall")
    exact = exact_posterior(Problem(case.X, case.y, weights=1 + np.arange(90) % 3))
    given, absent = (
        exact.predict(case.new_X[[0, 0, 0]], weights=[1e-4, 1e-6, 2]),
        exact.predict(case.new_X[:1]),
    )
    widths = np.subtract(*given.interval()[::-1])
    assert widths[1] / widths[0] == pytest.approx(10, rel=1e-3)
    assert_allclose(np.ravel(absent.interval()), np.array(given.interval())[:, 2], rtol=1e-6)
    assert given.notes == ()
    assert "median training weight, 2" in " ".join(absent.notes)


def test_scores_count_a_row_as_often_as_its_weight():
    predicted, target, weights = np.array([1.0, 2, 4, 3]), np.array([0.0, 3, 5, 9]), np.array([3, 1, 2, 0])
    weighted = Outcomes(Gaussian(), predicted, Observed.of(target, weights), {})
    repeated = Outcomes(Gaussian(), predicted.repeat(weights), Observed.of(target.repeat(weights)), {})
    assert weighted.scores == pytest.approx(repeated.scores)


@pytest.mark.parametrize(
    ("bad", "message"), [(-1, r"'n' is negative in row 4"), (np.nan, "'n' holds NaN at row 4")]
)
def test_bad_weights_are_named(bad, message):
    case = make_case("tall")
    with pytest.raises(ValueError, match=message):
        case.problem(weights=pd.Series(np.where(np.arange(90) == 4, bad, 1.0), name="n"))


def test_a_single_number_is_the_weight_of_one_new_row():
    case = make_case("tall")
    exact, row = exact_posterior(case.problem(weights=np.ones(90))), case.new_X[:1]
    assert_allclose(exact.predict(row, weights=4.0).interval(), exact.predict(row, weights=[4.0]).interval())
    with pytest.raises(ValueError, match="1 weight for 30 rows"):
        exact.predict(case.new_X, weights=4.0)
    with pytest.raises(ValueError, match="nothing under weights="):
        exact_posterior(case.problem()).predict(row, weights=4.0)
