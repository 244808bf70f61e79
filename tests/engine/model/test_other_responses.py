"""Ordinal, censored and binomial responses, against known answers and against the models they extend."""

import numpy as np
import pandas as pd
import pytest
from mlgibbs.data import load, read
from mlgibbs.engine import Priors, Problem, Run, Settings, sample, stream
from mlgibbs.engine.model.responses import Forecast, Observed
from mlgibbs.engine.model.responses.censored import Censored
from mlgibbs.engine.model.responses.intervals import MOST_DRAWN_SINGLY, Intervals, draw_latent
from mlgibbs.engine.results.run import results_of
from mlgibbs.engine.results.scores import Outcomes
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

INF = np.inf
RNG = np.random.default_rng(0)
GROUP, X = np.arange(72) % 12, RNG.standard_normal(72)
ETA = 0.8 * RNG.standard_normal(12)[GROUP] + 0.5 * X
Z = ETA + RNG.standard_normal(72)
ROWS = {"fixed": pd.DataFrame({"x": X}), "groups": {"g": GROUP}}
TRIALS = RNG.choice([1, 2, 5, 80], 72)
SUCCESSES = RNG.binomial(TRIALS, special.ndtr(ETA))
BOUNDS = np.column_stack([np.where(Z < -1, -INF, Z.clip(max=1)), np.where(Z > 1, INF, Z.clip(min=-1))])
BOUNDS[:6] = np.floor(Z[:6, None]) + np.arange(2)
TARGETS = {
    "ordinal": {"y": 10 * np.digitize(Z, [-1, 0, 1]), "response": "ordinal"},
    "censored": {"y": BOUNDS, "response": "censored", "weights": 1.0 + GROUP % 3},
    "counts": {"y": np.column_stack([SUCCESSES, TRIALS - SUCCESSES]), "response": "binary"},
}


def fitted(draws=1500, **arguments):
    return sample(Problem(None, **ROWS | arguments), Settings(seed=1, draws=draws, chains=2, threads=1))


def assert_same_posterior(ours, theirs):
    """Means and SDs agree, within Monte Carlo error, and so do the shares of variance."""
    ours, theirs = ours.summary(), theirs.summary()
    for key, row in theirs.table.iterrows():
        left, right = (
            np.log(each.draws[key]) if key[0] == "variance" else each.draws[key] for each in (ours, theirs)
        )
        error = right.std() * np.sqrt(1 / row["ess"] + 1 / ours.table.loc[key, "ess"])
        assert abs(left.mean() - right.mean()) < 4 * error and abs(left.std() - right.std()) < 4 * error
    assert ours.shares == pytest.approx(theirs.shares, abs=0.015)
    assert ours.priors == theirs.priors


@pytest.mark.parametrize(
    ("lower", "upper"), [(-1, 0.5), (-3, 4), (0.2, 3), (30, 30.01), (-9, -8), (-INF, -5)]
)
def test_a_latent_value_is_right_in_any_interval(lower, upper):
    intervals = Intervals.of(*np.full((5000, 2), [1 + lower / 6, 1 + upper / 6]).T, np.full(5000, 2.0))
    z = draw_latent(np.random.default_rng(0), intervals, np.ones(5000), 3.0)
    assert stats.kstest(6 * (z - 1), stats.truncnorm(lower, upper).cdf).pvalue > 0.001


@pytest.mark.parametrize("eta", [-30.0, -4.0, 0.0, 2.0, 9.0])
def test_the_mean_of_many_latent_values_is_drawn_at_once_like_the_mean_of_single_draws(eta):
    rng, count, rows = np.random.default_rng(0), MOST_DRAWN_SINGLY + 1, 30_000
    single = Intervals.of(np.zeros(count * rows), np.full(count * rows, INF))
    theirs = draw_latent(rng, single, np.full(count * rows, eta), 1.0).reshape(rows, count).mean(axis=1)
    many = Intervals.of(np.zeros(rows), np.full(rows, INF))._replace(counts=np.full(rows, float(count)))
    ours = draw_latent(rng, many, np.full(rows, eta), 1.0)
    assert stats.ks_2samp(ours, theirs).pvalue > 0.001
    assert abs(stats.skew(ours) - stats.skew(theirs)) < 4 * np.sqrt(2 * 6 / rows)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "formula", "response", "expected"),
    [
        (
            "wine.csv",
            "rating ~ temp + contact + (1|judge)",
            "ordinal",
            {"1|2": -0.926, "2|3": 0.889, "3|4": 2.467, "4|5": 3.536, "judge": 0.440}
            | {"temp[warm]": (1.800, 0.327), "contact[yes]": (1.048, 0.286)},
        ),
        (
            "cbpp.csv",
            "cbind(incidence, size - incidence) ~ factor(period) + (1|herd)",
            "binary",
            {"intercept": (-0.832, 0.126), "herd": 0.115}
            | {
                f"factor(period)[{k}]": value
                for k, value in zip("234", (-0.526, -0.615, -0.798), strict=True)
            },
        ),
    ],
)
def test_fits_agree_with_adaptive_quadrature_in_r(outside_data, file, formula, response, expected):
    data = read(outside_data / "ordinal" / file, formula=formula, response=response)
    summary = sample(Problem.from_data(data), Settings(seed=1, chains=2, threads=1)).summary()
    assert {name for _, name in summary.draws} == {*expected}
    for (kind, name), draws in summary.draws.items():
        estimate, *error = np.atleast_1d(expected[name])
        assert np.quantile(draws, 0.1) < estimate < np.quantile(draws, 0.9)
        assert kind == "variance" or abs(draws.mean() - estimate) < 0.25 * draws.std()
        assert not error or draws.std() == pytest.approx(error[0], rel=0.2)


@pytest.mark.slow
def test_two_classes_equal_the_probit():
    probit, ordinal = (fitted(y=Z > 0, response=kind) for kind in ("binary", "ordinal"))
    theirs, ours = probit.summary().table.droplevel(0), ordinal.summary().table.droplevel(0)
    ours.loc["False|True", "mean"] *= -1
    ours = ours.rename({"False|True": "intercept"}).loc[theirs.index]
    assert (abs(ours["mean"] - theirs["mean"]) < 4 * np.hypot(ours["mc_error"], theirs["mc_error"])).all()
    theirs, ours = (run.predict(None, **ROWS) for run in (probit, ordinal))
    assert (abs(ours.probabilities[True] - theirs.mean) < 5 * np.hypot(ours.mc_error, theirs.mc_error)).all()


@pytest.mark.slow
def test_no_censoring_equals_the_gaussian_model():
    y, weights = 1e6 + Z, 1.0 + GROUP % 3
    ours, theirs = (fitted(y=y, weights=weights, response=kind) for kind in ("censored", "gaussian"))
    assert_same_posterior(ours, theirs)
    assert ours.trace("prediction").mean() == pytest.approx(theirs.trace("prediction").mean(), abs=0.05)
    intervals = (run.predict(None, **ROWS, weights=weights).interval() for run in (ours, theirs))
    assert_allclose(*intervals, rtol=0, atol=0.1)


@pytest.mark.slow
def test_k_of_n_equals_its_rows_written_out():
    rows = np.arange(72).repeat(TRIALS)
    y = np.concatenate([np.arange(n) < k for k, n in zip(SUCCESSES, TRIALS, strict=True)])
    table = ROWS["fixed"].iloc[rows]
    written = fitted(y=y, response="binary", fixed=table, groups={"g": GROUP[rows]}, slopes={"g": table})
    counted = fitted(**TARGETS["counts"], slopes={"g": ROWS["fixed"]})
    assert_same_posterior(counted, written)
    p = special.ndtr(ETA)
    family = results_of(counted).specification.family
    by_row = Outcomes(family, p, Observed.of(SUCCESSES / TRIALS, TRIALS), {})
    by_trial = Outcomes(family, p[rows], Observed.of(y), {})
    assert by_row.scores | by_row.errors == pytest.approx(by_trial.scores | by_trial.errors)


class Rows:
    """As much of a Dataset as scoring reads."""

    truth = weights = trials = None

    def __init__(self, y, bounds=None):
        self.y, self.bounds = y, bounds


@pytest.mark.slow
def test_intervals_cover_the_hidden_third_of_the_solubilities():
    data = load("solubility")
    y, limit = data.y, np.quantile(data.y, 2 / 3)
    is_hidden, settings = y > limit, Settings(seed=1, draws=500, chains=1, threads=1)
    bounds = np.column_stack([y.clip(max=limit), np.where(is_hidden, INF, y)])
    run = sample(Problem(data.X, bounds, response="censored"), settings)
    found, truth = run.predict(data.X[is_hidden]).hidden_values(bounds[is_hidden]), y[is_hidden]
    coverage = np.mean((found["lower"] <= truth) & (truth <= found["upper"]))
    assert abs(coverage - 0.95) < 3 * np.sqrt(0.95 * 0.05 / truth.size) and (found["lower"] > limit).all()
    # Fitting the limit as if it were the value misses far more of them.
    lower, upper = sample(Problem(data.X, bounds[:, 0]), settings).predict(data.X[is_hidden]).interval()
    assert np.mean((lower <= truth) & (truth <= upper)) < coverage - 0.1


def test_a_bound_is_scored_as_a_bound():
    observed = Observed.of([0, 0, 1, 2], bounds=np.array([[-INF, 0], [0, INF], [1, 1], [2, INF]]))
    assert Censored().errors(np.array([-5.0, -1, 3, 9]), observed)["mae"] == pytest.approx(3 / 4)
    found = Censored().row_scores(Forecast.certain(0.0), observed)
    assert_allclose(np.exp(-found["log_loss"]), [0.5, 0.5, stats.norm.pdf(1), stats.norm.sf(2)])
    assert_allclose(found["coverage"], [0.95, 0.95, 1, 0])
    lower, upper = BOUNDS.T
    centre, sd = stats.norm.fit(stats.CensoredData.interval_censored(lower, upper))
    baseline = Censored().baseline(Observed.of(Z, bounds=BOUNDS))
    assert [baseline.means.item(), baseline.noise.item()] == pytest.approx([centre, sd**2], abs=1e-3)


def test_a_prediction_has_a_probability_for_each_class():
    y = TARGETS["ordinal"]["y"]
    prediction = fitted(200, **TARGETS["ordinal"]).predict(None, **ROWS)
    chances = prediction.probabilities
    assert chances.columns.tolist() == [0, 10, 20, 30]
    assert_allclose(chances.sum(axis=1), 1)
    assert_allclose(chances @ [0, 10, 20, 30], prediction.mean)
    assert_allclose(chances.mean(), np.bincount(y // 10) / y.size, atol=0.03)
    outcomes = Outcomes.of(prediction, Rows(y // 10))
    assert outcomes.scores["log_loss"] == pytest.approx(
        -np.log(chances.to_numpy()[range(72), y // 10]).mean()
    )
    guess = Outcomes.guessed(outcomes.family, Rows(y // 10), Rows(y // 10)).scores
    assert guess["log_loss"] == pytest.approx(stats.entropy(np.bincount(y // 10)))
    assert outcomes.scores["rps"] < guess["rps"]


@pytest.mark.parametrize("name", TARGETS)
def test_a_run_is_saved_and_resumed_unchanged(name, tmp_path):
    problem, settings = (
        Problem(None, **ROWS | TARGETS[name]),
        Settings(seed=1, draws=40, burn_in=10, chains=2),
    )
    records = stream(problem, settings)
    progress = next(records)
    while not progress.draws:
        progress = records.send(15)
    progress.run().save(tmp_path / "part")
    assert not Run.load(tmp_path / "part").finished
    *_, last = stream(problem, settings, resume=Run.load(tmp_path / "part"))
    last.run().save(tmp_path / "whole")
    resumed, whole = Run.load(tmp_path / "whole"), sample(problem, settings)
    assert resumed.summary().table.equals(whole.summary().table)
    assert_array_equal(*(run.predict(None, **ROWS).interval() for run in (resumed, whole)))


@pytest.mark.parametrize("priors", [None, Priors(fixed=(2, 2))], ids=["flat", "shrunk"])
@pytest.mark.parametrize("name", TARGETS)
def test_arviz_gets_the_likelihood_of_each_row(name, priors):
    problem = Problem(None, **ROWS | TARGETS[name], priors=priors)
    found = sample(problem, Settings(seed=1, draws=20, burn_in=20, chains=1)).to_arviz(problem)
    draw = {str(key): values.to_numpy()[0, -1] for key, values in found.posterior.data_vars.items()}
    effects = dict(zip(map(int, found.posterior["g_level"].to_numpy()), draw["g"], strict=True))
    eta = draw.get("intercept", 0) + draw["fixed_x"] * X + [effects[level] for level in GROUP]
    if name == "ordinal":
        ends = np.array([-INF, *(draw[f"threshold_{k}|{k + 10}"] for k in (0, 10, 20)), INF])
        codes = TARGETS[name]["y"] // 10
        expected = special.ndtr(ends[codes + 1] - eta) - special.ndtr(ends[codes] - eta)
    elif name == "censored":
        normal, (lower, upper) = stats.norm(eta, (draw["tau"] * TARGETS[name]["weights"]) ** -0.5), BOUNDS.T
        expected = np.where(lower == upper, normal.pdf(lower), normal.cdf(upper) - normal.cdf(lower))
    else:
        expected = stats.binom.pmf(SUCCESSES, TRIALS, special.ndtr(eta))
    assert_allclose(found.log_likelihood["y"][0, -1], np.log(expected), atol=1e-3)
    observed, replicated = found.observed_data["y"].to_numpy(), found.posterior_predictive["y"].to_numpy()
    assert abs(replicated.mean() - observed.mean()) < 0.2 * observed.std()


def test_an_effect_for_each_row_is_told_from_the_noise_only_with_several_trials():
    rows = {"groups": {"row": np.arange(72)}, "response": "binary"}
    assert "cannot be told apart from the noise" in " ".join(Problem(None, Z > 0, **rows).warnings)
    assert not Problem(None, np.column_stack([GROUP % 5, 4 - GROUP % 5]), **rows).warnings


ARM = {"fixed": pd.DataFrame({"arm": np.where(Z > 1.2, "high", "other")})}


@pytest.mark.parametrize(
    ("name", "changes", "message"),
    [
        ("ordinal", {"y": np.where(Z > 0, "low", "high")}, "no order of their own"),
        ("ordinal", {"y": pd.Categorical(np.sign(Z), [-1, 0, 1], ordered=True)}, "No row has the class 0"),
        ("ordinal", {"y": np.ones(72)}, "from 2 to 100 classes"),
        ("ordinal", {"weights": TRIALS}, "takes no weights"),
        ("ordinal", {"intercept": False}, "take the place of the intercept"),
        ("ordinal", {"priors": Priors(noise=(1, 1))}, "has the variance 1"),
        ("ordinal", ARM, r"'high' \(always 30\)"),
        ("ordinal", {"fixed": pd.DataFrame({"z": Z})}, "'z' separates the classes"),
        ("censored", {"y": np.where(Z[:, None] > 0, [0, INF], [-INF, 0])}, "Every row .* is censored"),
        ("censored", {"y": BOUNDS[:, ::-1]}, "lower bound above the upper"),
        ("censored", {"y": np.where(Z[:, None] > 2, np.nan, BOUNDS)}, "no finite bound"),
        ("censored", {"y": ["<1"] * 72}, "only numbers"),
        ("censored", {"y": np.column_stack([Z - 20, Z + 20])}, "nothing shows that it varies"),
        (
            "censored",
            ARM | {"y": np.column_stack([Z.clip(max=1), np.where(Z > 1, INF, Z)])},
            "always above a limit",
        ),
        ("counts", {"y": np.column_stack([SUCCESSES, 3 - SUCCESSES])}, "k is above n"),
        ("counts", {"y": np.column_stack([SUCCESSES / 2, TRIALS])}, "not whole numbers"),
        ("counts", {"y": np.column_stack([0 * TRIALS, TRIALS])}, "No trial is a success"),
        ("counts", {"weights": TRIALS}, "takes no weights"),
    ],
)
def test_a_target_that_cannot_be_fitted_is_refused(name, changes, message):
    with pytest.raises(ValueError, match=message):
        Problem(None, **ROWS | TARGETS[name] | changes)
