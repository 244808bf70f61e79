from pathlib import Path

import numpy as np
import pytest
from engine_cases import make_case
from mlgibbs.engine import Priors, Problem, Run, Settings, sample
from mlgibbs.engine.model import kinship as kinship_term
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from stored_cases import binary_trial, kinship, mixed_trial, trial

arviz = pytest.importorskip("arviz")
pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning")
IS_VERSION_0 = arviz.__version__.startswith("0.")
STORED = Path(__file__).parent.parent / "stored"
CASE = make_case("tall", fixed=True)


def stacked(variable):
    """A row for each draw of every chain."""
    return variable.values.reshape(variable.shape[0] * variable.shape[1], -1)


def regression(data, X, fixed):
    """Each draw's fit, from the posterior group alone."""
    names = ["intercept", *(name for name in data.posterior if name.startswith("fixed_"))]
    v = np.hstack([stacked(data.posterior[name]) for name in names])
    return v[:, :1] + v[:, 1:] @ np.asarray(fixed, float).T + stacked(data.posterior["u"]) @ X.T


def assert_normal_likelihood(data, fitted, y, weights=1):
    sd = (stacked(data.posterior["tau"]) * weights) ** -0.5
    assert_allclose(stacked(data.log_likelihood["y"]), stats.norm.logpdf(y, fitted, sd), atol=1e-4, rtol=1e-4)
    assert_array_equal(data.observed_data["y"], y)
    errors = (stacked(data.posterior_predictive["y"]) - fitted) / sd
    assert stats.kstest(errors.ravel(), "norm").pvalue > 1e-3


@pytest.mark.parametrize("sign", [1, -1])
def test_a_mixed_model_has_labelled_effects_that_give_its_likelihood(monkeypatch, sign):
    """Another LAPACK may give the kinship's eigenvectors other signs."""
    eigh = kinship_term.eigh
    monkeypatch.setattr(kinship_term, "eigh", lambda K: (eigh(K.copy())[0], sign * eigh(K)[1]))
    run, (X, y, extras) = Run.load(STORED / "version-2-mixed.run"), mixed_trial()
    priors = Priors(blocks={"line": (1, 0.5)})
    with pytest.raises(ValueError, match="other data or priors"):
        run.to_arviz(Problem(X, y, kinship={"line": kinship()["line"] ** 1.001}, priors=priors, **extras))
    data = run.to_arviz(Problem(X, y, kinship=kinship(), priors=priors, **extras))
    assert data.posterior["feature"].values.tolist() == [f"x{j}" for j in range(8)]
    assert data.posterior["line_level"].values.tolist() == list("012345")
    assert_array_equal(data.posterior["correlation_day|site"], run.trace("correlation_day|site"))
    site, line = extras["groups"].values()
    fitted = regression(data, X, extras["fixed"] == "m") + stacked(data.posterior["line"])[:, line]
    slopes = {
        "day|site": extras["slopes"]["site"]["day"],
        "dose|site": extras["independent_slopes"]["site"]["dose"],
    }
    for name, covariate in {"site": 1, **slopes}.items():
        fitted += stacked(data.posterior[name])[:, site] * np.asarray(covariate)
    assert_normal_likelihood(data, fitted, y, extras["weights"])


def test_a_binary_response_has_the_probit_likelihood():
    run, (X, y, extras) = Run.load(STORED / "version-2-binary.run"), binary_trial()
    data = run.to_arviz(Problem(X, y, response="binary", priors=Priors(sparse=True), **extras))
    sites = stacked(data.posterior["site"])[:, extras["groups"]["site"]]
    chances = stats.norm.cdf(regression(data, X, extras["fixed"] == "m") + sites)
    assert_array_equal(data.observed_data["y"], y == "well")
    likelihood = np.exp(stacked(data.log_likelihood["y"]))
    assert_allclose(likelihood, np.where(y == "well", chances, 1 - chances), atol=1e-5)
    assert_allclose(chances.mean(axis=0), run.predict(X, **extras).mean, atol=1e-5)
    assert_allclose(
        stacked(data.posterior_predictive["y"]).mean(axis=0), chances.mean(axis=0), atol=2 / 60**0.5
    )
    assert "tau" not in data.posterior


def test_a_telescoping_run_of_version_1_gives_its_finest_level():
    run, (X, y, extras) = Run.load(STORED / "version-1.run"), trial()
    data = run.to_arviz(Problem(X, y, **extras))
    assert_array_equal(data.posterior["tau"], run.trace("tau")[:, 20:])
    sites = stacked(data.posterior["site"])[:, extras["groups"]["site"]]
    assert_normal_likelihood(data, regression(data, X, extras["fixed"] == "m") + sites, y)


def assert_draws_belong_together(data, X, fixed, y):
    """Given the effects and τ of the same draw, the mean residual is N(0, 1/(nτ))."""
    residuals = (y - regression(data, X, fixed)).mean(axis=1)
    errors = residuals * np.sqrt(len(y) * data.posterior["tau"].values.ravel())
    assert stats.kstest(errors, "norm").pvalue > 1e-3


@pytest.mark.parametrize("offset", [10, 1e8])
def test_thinned_effects_meet_their_own_traces(offset):
    X = np.tile(CASE.X, 10) + offset
    problem = Problem(X, CASE.y, fixed=CASE.fixed)
    run = sample(problem, Settings(sampler="collapsed", draws=1500, keep_megabytes=1, seed=0))
    with pytest.warns(UserWarning, match="375 of each chain's 1,500 draws.*keep_megabytes"):
        data = run.to_arviz(problem)
    assert_array_equal(data.posterior["tau"], run.trace("tau")[:, ::4])
    assert np.array_equal(data.posterior["intercept"], run.trace("intercept")[:, ::4]) == (offset == 10)
    assert_draws_belong_together(data, X, CASE.fixed, CASE.y)
    assert_normal_likelihood(data, regression(data, X, CASE.fixed), CASE.y)
    assert_array_equal(run.to_arviz(effects=False).posterior["tau"], run.trace("tau"))


@pytest.fixture(scope="module")
def fitted():
    problem = CASE.problem()
    return sample(problem, Settings(draws=1000, seed=0)), problem


def test_the_budget_is_kept(fitted):
    run, problem = fitted
    with pytest.warns(UserWarning, match="250 of each chain's 1,000 draws.*Raise megabytes"):
        data = run.to_arviz(problem, megabytes=1)
    parts = data.posterior["u"], data.log_likelihood["y"], data.posterior_predictive["y"]
    assert 0.5e6 < sum(part.nbytes for part in parts) <= 1e6
    assert_draws_belong_together(data, CASE.X, CASE.fixed, CASE.y)
    with pytest.raises(ValueError, match="Pass megabytes=1 or more"):
        run.to_arviz(problem, megabytes=0.005)
    with pytest.raises(ValueError, match="positive number"):
        run.to_arviz(megabytes=0)


def test_the_rows_need_the_problem_that_was_sampled(fitted):
    run, _ = fitted
    data = run.to_arviz()
    assert not hasattr(data, "log_likelihood") and "to_arviz(problem)" in data.posterior.attrs["note"]
    with pytest.raises(ValueError, match="other data or priors"):
        run.to_arviz(Problem(CASE.X, CASE.y[::-1], fixed=CASE.fixed))
    with pytest.raises(ValueError, match="must be a Problem"):
        run.to_arviz(CASE.X)


def test_rows_without_weight_are_left_out_and_a_group_may_have_any_name():
    weights, labels = np.arange(90) % 3, np.arange(90) % 5
    problem = CASE.problem(weights=weights, groups={"tau": labels}, priors=Priors(fixed=(1, 1)))
    run, kept = sample(problem, Settings(sampler="gibbs", draws=50, seed=0)), weights > 0
    data = run.to_arviz(problem)
    assert_array_equal(data.observed_data["row"], np.flatnonzero(kept))
    fitted = regression(data, CASE.X, CASE.fixed) + stacked(data.posterior["tau_effect"])[:, labels]
    assert_normal_likelihood(data, fitted[:, kept], CASE.y[kept], weights[kept])


def test_features_that_are_not_in_memory_give_their_likelihood():
    case = make_case("wide", fixed=True)
    X = pytest.importorskip("dask.array").from_array(case.X, chunks=(-1, 32))
    problem = Problem(X, case.y, fixed=case.fixed)
    data = sample(problem, Settings(draws=100, seed=0)).to_arviz(problem)
    assert_draws_belong_together(data, case.X, case.fixed, case.y)
    assert_normal_likelihood(data, regression(data, case.X, case.fixed), case.y)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Estimated shape parameter")
def test_loo_agrees_with_leaving_each_row_out_and_ranks_models(fitted):
    from matplotlib import pyplot

    # Under these priors τ = 2 and λ = 20, and then leaving a row out has a closed form.
    problem = CASE.problem(priors=Priors(noise=(2e6, 1e6), effects=(2e7, 1e6)))
    data = sample(problem, Settings(draws=4000, seed=0)).to_arviz(problem)
    columns = np.column_stack([np.ones(90), CASE.fixed, CASE.X])
    hat = columns @ np.linalg.solve(columns.T @ columns + np.diag([0] * 3 + [10] * 24), columns.T)
    left = 1 - hat.diagonal()
    exact = stats.norm.logpdf((CASE.y - hat @ CASE.y) / left, scale=(2 * left) ** -0.5).sum()
    # Each row's Monte Carlo error is about 0.02. The likelihood of the fitted rows themselves is 15 higher.
    loo = arviz.loo(data)
    assert (loo.elpd_loo if IS_VERSION_0 else loo.elpd) == pytest.approx(exact, abs=0.6)

    poor = Problem(CASE.X[::-1], CASE.y, fixed=CASE.fixed)
    models = {"poor": sample(poor, Settings(seed=0)).to_arviz(poor), "good": fitted[0].to_arviz(fitted[1])}
    assert list(arviz.compare(models).index) == ["good", "poor"]
    pyplot.switch_backend("agg")
    if IS_VERSION_0:
        arviz.plot_ppc(models["good"], num_pp_samples=10)
    else:
        arviz.plot_ppc_dist(models["good"], num_samples=10, backend="matplotlib")
    assert len(pyplot.gca().lines) > 10
    pyplot.close()


@pytest.mark.parametrize("name", ["sample", "chain", "draw"])
def test_a_group_with_the_name_of_a_dimension_is_kept_by_extract(name):
    import arviz

    problem = Problem(None, np.random.default_rng(0).normal(size=30), groups={name: np.arange(30) % 5})
    run = sample(problem, Settings(draws=20, burn_in=10, chains=2, seed=0))
    assert arviz.extract(run.to_arviz())[f"{name}_effect"].shape == (5, 40)
