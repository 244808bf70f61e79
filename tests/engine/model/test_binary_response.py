"""Binary responses, against quadrature, peers' figures and simulated truth."""

import numpy as np
import pandas as pd
import pytest
from mlgibbs.data import simulate_snps
from mlgibbs.engine import Priors, Problem, Run, Settings, exact_posterior, sample, stream
from mlgibbs.engine.model.responses import Observed
from mlgibbs.engine.model.responses.binary import Binary
from mlgibbs.engine.model.responses.intervals import Intervals, draw_latent
from mlgibbs.engine.results.monte_carlo import mean_errors
from mlgibbs.engine.results.scores import Outcomes
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal, special, stats

RNG = np.random.default_rng(0)
X = RNG.standard_normal((40, 1)) + 1
Y = np.where(X[:, 0] - 1.4 + RNG.standard_normal(40) > 0, "yes", "no")
NEW = np.array([[-1.0], [1.0], [3.0]])


def scores(probabilities, outcomes):
    return Outcomes(Binary(), probabilities, Observed.of(outcomes), {}).scores


@pytest.mark.parametrize("sampler", ["collapsed", "multigrid", pytest.param("gibbs", marks=pytest.mark.slow)])
def test_one_feature_and_an_intercept_match_quadrature(sampler):
    v, b = (grid.ravel() for grid in np.meshgrid(np.linspace(-6, 3, 200), np.linspace(-2, 5, 200)))
    logs = special.log_ndtr(np.where(Y == "yes", 1, -1)[:, None] * (v + X * b)).sum(axis=0)
    weights = special.softmax(logs + stats.t.logpdf(b, 6, scale=np.sqrt(2 / 3)))  # λ ~ Gamma(3, 2)
    problem = Problem(X, Y, response="binary", priors=Priors(effects=(3, 2)))
    run = sample(problem, Settings(sampler=sampler, seed=0))
    ours, probabilities, intercept = run.predict(NEW), special.ndtr(v + NEW * b), run.summary().table.iloc[0]
    assert run.classes == ("no", "yes")
    assert (abs(ours.mean - probabilities @ weights) < 4 * ours.mc_error).all()
    assert abs(intercept["mean"] - v @ weights) < 4 * intercept["mc_error"] < 0.1
    for end, share in zip(ours.interval(0.8), (0.1, 0.9), strict=True):
        assert_allclose(
            (probabilities < end[:, None]) @ weights, share, atol=4 * np.sqrt(0.09 / intercept["ess"])
        )


@pytest.mark.parametrize("eta", [-40.0, -3.0, 0.0, 40.0])
def test_the_latent_value_is_right_in_any_tail(eta):
    positive = Intervals.of(np.zeros(5000), np.full(5000, np.inf))
    z = draw_latent(np.random.default_rng(0), positive, np.full(5000, eta), 1.0)
    assert stats.kstest(z, stats.truncnorm(-eta, np.inf, eta).cdf).pvalue > 0.001


@pytest.mark.slow
def test_probabilities_are_calibrated():
    data, rng = simulate_snps(3500, 300, seed=0), np.random.default_rng(0)
    y = data.truth / data.truth.std() - 0.5 + rng.standard_normal(3500) > 0
    run = sample(Problem(data.X[:500], y[:500], response="binary"), Settings(seed=0, draws=600))
    predicted = run.predict(data.X[500:]).mean
    for fifth in np.array_split(predicted.argsort(), 5):
        # The error of the 500 training rows' intercept comes on top of that of these 600.
        assert y[500:][fifth].mean() == pytest.approx(
            predicted[fifth].mean(), abs=3 * np.sqrt(0.25 / 600 + 0.25 / 500)
        )
    assert run.summary().scale == "liability"
    assert list(run.summary().table.loc["variance"].index) == ["u"]


@pytest.mark.slow
def test_wheat_agrees_with_bglr(outside_data):
    markers, table = (
        np.load(outside_data / "genomic" / "wheat.npz")["X"],
        pd.read_csv(outside_data / "genomic" / "wheat_binary.csv"),
    )
    test, y = table["test"].to_numpy(bool), table.drop(columns="test").iloc[:, -1].to_numpy()
    problem = Problem(markers[~test], y[~test], response="binary", priors=Priors(effects=(2.5, 0.00865062)))
    run = sample(problem, Settings(seed=0, draws=4000))
    variance = run.summary().table.loc["variance", "u"]
    assert abs(variance["mean"] - 0.0158) < 3 * np.hypot(variance["mc_error"], 0.0003)
    found = scores(run.predict(markers[test]).mean, y[test] == run.classes[1])
    assert (found["brier"], found["auc"]) == pytest.approx((0.219, 0.70), abs=0.01)


@pytest.mark.parametrize("sampler", ["collapsed", "multigrid", "gibbs"])
def test_a_run_resumes_to_the_same_draws_and_predicts_on_the_way(sampler, tmp_path):
    problem, settings = (
        Problem(X, Y, response="binary"),
        Settings(sampler=sampler, seed=0, draws=60, burn_in=5),
    )
    records = stream(problem, settings)
    while not next(records).total_steps:
        pass
    while (progress := records.send(7)).draws < 20:
        pass
    assert_allclose(progress.predict(NEW), progress.run().predict(NEW).mean)
    progress.run().save(tmp_path / "run")
    *_, last = stream(problem, settings, resume=Run.load(tmp_path / "run"))
    assert_array_equal(last.run().predict(NEW).mean, sample(problem, settings).predict(NEW).mean)


@pytest.mark.slow
def test_hard_cases_give_finite_answers():
    features = np.random.default_rng(0).standard_normal((1000, 3))
    for y in (features[:, 0] > 0, np.arange(1000) == 0):
        run = sample(Problem(features, y, response="binary"), Settings(seed=0, draws=300))
        prediction = run.predict(np.vstack([features, 1e4 * features]))
        assert np.isfinite([prediction.mean, prediction.sd, *prediction.interval()]).all()
        assert prediction.mean[:1000].mean() == pytest.approx(y.mean(), abs=0.01)


def test_the_scores_of_probabilities():
    found = scores(np.array([0.1, 0.4, 0.4, 0.8]), np.array([0, 0, 1, 1]))
    assert found == pytest.approx(
        {"brier": 0.1425, "log_loss": -np.log(0.9 * 0.6 * 0.4 * 0.8) / 4, "auc": 0.875}
    )


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: Problem(X, ["a"] * 40, response="binary"), "this one has 1: 'a'"),
        (lambda: Problem(X, np.arange(40) % 3, response="binary"), "this one has 3: 0, 1, 2"),
        (
            lambda: Problem(
                X, Y, response="binary", fixed={"age": X[:, 0] ** 2, "ill": (Y == "yes") & (X[:, 0] > 2)}
            ),
            "'ill' separate",
        ),
        (lambda: Problem(X, Y, response="binary", weights=np.ones(40)), "takes no weights"),
        (
            lambda: sample(Problem(X, Y, response="binary"), Settings(sampler="ml")),
            "ml cannot take.*collapsed",
        ),
        (lambda: exact_posterior(Problem(X, Y, response="binary")), "has a binary response"),
    ],
)
def test_mistakes_are_named(attempt, message):
    with pytest.raises(ValueError, match=message):
        attempt()


@pytest.mark.parametrize("memory", [0, 0.9, 0.995])
def test_the_error_of_a_probability_holds_in_a_slow_chain(memory):
    """The slowest has ten effective draws. There, 20 batches taken as independent give 0.6 of the error."""
    noise = np.random.default_rng(0).standard_normal((1000, 6000))
    draws = signal.lfilter([1], [1, -memory], noise)[:, 2000:]
    assert_allclose(np.sqrt(np.mean(mean_errors(draws) ** 2)), draws.mean(axis=1).std(), rtol=0.2)


def test_a_probability_that_is_one_in_every_draw_has_no_error():
    for count in (1, 2, 7, 500):
        assert_array_equal(mean_errors(np.ones((2, count))), 0)
