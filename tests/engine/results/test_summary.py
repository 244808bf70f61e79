import dataclasses

import numpy as np
import pandas as pd
import pytest
from engine_cases import make_case
from mlgibbs.engine import Priors, Problem, Settings, exact_posterior, sample
from mlgibbs.engine.results.run import results_of
from numpy.testing import assert_allclose

CASE = make_case("tall", fixed=True)


def warnings_of(run):
    return " ".join(run.summary().warnings)


def test_a_good_run_has_right_figures_and_no_warning():
    problem = CASE.problem()
    summary, exact = sample(problem, Settings(seed=0)).summary(), exact_posterior(problem)
    table = summary.table
    assert list(table.index.get_level_values("name")) == ["intercept", "w0", "w1", "noise", "u"]
    # The prediction for a row of zeros is the intercept.
    intercept = exact.predict(np.zeros((1, 24)), fixed=np.zeros((1, 2)))
    expected = [intercept.mean[0], *exact.variances.values()]
    assert (abs(table["mean"].iloc[[0, 3, 4]] - expected) < 4 * table["mc_error"].iloc[[0, 3, 4]]).all()
    assert table["sd"].iloc[0] == pytest.approx(intercept.sd[0], rel=4 / np.sqrt(2 * 4000))
    assert_allclose(table["ess"], 4000, rtol=0.2)
    assert sum(summary.shares.values()) == pytest.approx(1)
    assert summary.warnings == []


def test_pure_noise_explains_next_to_nothing_even_beside_a_strong_covariate():
    rng = np.random.default_rng(0)
    X, w = rng.standard_normal((400, 600)), rng.standard_normal(400)
    run = sample(Problem(X, 1000 * w + rng.standard_normal(400), fixed=w), Settings(seed=0, draws=300))
    assert run.summary().shares["u"] < 0.1


@pytest.mark.parametrize("chains", [1, 2])
def test_r_hat_is_taken_level_by_level(chains):
    run = sample(CASE.problem(), Settings(sampler="ml", draws=900, chains=chains, seed=0))
    assert "approximate" in warnings_of(run)
    noise = np.random.default_rng(0).uniform(1, 2, (chains, 900))

    results = results_of(run)

    def with_tau(tau):
        return dataclasses.replace(
            run, _results=dataclasses.replace(results, traces=results.traces | {"tau": tau})
        )

    assert with_tau(noise + 10 * run.draw_levels).summary().table["r_hat"]["variance", "noise"] < 1.02
    drifting = with_tau(noise + (np.arange(900) < 150))  # within level 0 alone
    compared = "The chains" if chains > 1 else "The two halves of the chain"
    assert f"{compared} disagree on 'variance of the noise'" in warnings_of(drifting)
    assert np.isnan(with_tau(np.ones((chains, 900))).summary().table["ess"]["variance", "noise"])


def test_too_few_draws_are_reported():
    assert "too few for" in warnings_of(sample(CASE.problem(), Settings(draws=30, seed=0)))
    assert "too few to check" in warnings_of(sample(CASE.problem(), Settings(draws=3, seed=0)))


def test_a_group_of_two_levels_reports_a_median():
    groups, settings = {"sex": np.arange(90) % 2}, Settings(draws=200, seed=0)
    assert "no finite SD" in warnings_of(sample(CASE.problem(groups=groups), settings))
    run = sample(CASE.problem(groups=groups, priors=Priors(blocks={"sex": (0.1, 0.01)})), settings)
    row = run.summary().table.loc["variance", "sex"]
    assert np.isnan(row["mean"])
    assert row["median"] > 0
    assert "'variance of sex' has no finite mean" in warnings_of(run)


def test_columns_with_very_different_sds_are_reported():
    assert "--standardize" in " ".join(Problem(CASE.X * np.geomspace(1, 1000, 24), CASE.y).warnings)


@pytest.fixture(scope="module")
def oddly_named():
    fixed = pd.DataFrame(CASE.fixed, columns=["<b>dose</b>", "mg/kg"])
    problem = Problem(CASE.X, CASE.y, fixed=fixed, groups={"<i>": np.arange(90) % 9})
    return sample(problem, Settings(sampler="coupled", draws=300, burn_in=20, seed=0))


def test_names_stay_text_in_a_notebook(oddly_named):
    page = oddly_named._repr_html_()
    assert "&lt;b&gt;dose" in page
    assert "<b>" not in page
    assert "<i>" not in page


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_arviz_summarises_and_plots_a_run(oddly_named):
    import arviz
    from matplotlib import pyplot

    pyplot.switch_backend("agg")
    data = oddly_named.to_arviz()
    theirs = arviz.summary(data, round_to="none")
    assert theirs["ess_bulk"]["fixed_<b>dose</b>".replace("/", "∕")] == pytest.approx(
        oddly_named.summary().table["ess"]["fixed", "<b>dose</b>"], rel=0.01
    )
    assert theirs["mean"]["tau"] == pytest.approx(oddly_named.trace("tau")[:, 200:].mean())
    arviz.plot_trace(data, var_names=["tau"], backend="matplotlib")
    assert len(pyplot.gcf().axes[-1].lines) == 2  # One line for each chain.
    pyplot.close()
