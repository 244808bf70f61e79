"""Samplers from outside the package, and the public check of exactness."""

import numpy as np
import pytest
from engine_cases import make_case, paused, resumed, slow
from mlgibbs.engine import SAMPLERS, Problem, Run, Settings, check_sampler, register_sampler, sample
from own_sampler_cases import cholesky, own_samplers  # noqa: F401

pytestmark = pytest.mark.usefixtures("own_samplers")


@pytest.mark.slow
@pytest.mark.parametrize("name", ["cholesky", "coarse-moves"])
def test_a_correct_sampler_passes_the_check(name):
    result = check_sampler(name)
    assert result, result.verdict
    assert len(result.table) == 20


@pytest.mark.parametrize("name", ["too-narrow", *slow("pooled")])
def test_a_wrong_sampler_fails_the_check(name):
    result = check_sampler(Settings(sampler=name, draws=1500))
    assert not result
    assert f"{name} fails" in result.verdict


def test_a_run_too_short_to_show_a_fault_does_not_pass():
    assert "cannot be judged yet" in check_sampler(Settings(sampler="cholesky", draws=60)).verdict


def test_an_own_sampler_sees_groups_weights_and_fixed_effects():
    case = make_case("tall", "sparse", fixed=True)
    problem = case.problem(groups={"site": np.arange(90) % 9}, weights=np.linspace(0.3, 3, 90))
    own, ours = (
        sample(problem, Settings(sampler=name, draws=800, seed=1)).summary().table
        for name in ("cholesky", "auto")
    )
    assert (abs(own["mean"] - ours["mean"]) < 4 * np.hypot(own.mc_error, ours.mc_error)).all()


def test_a_saved_run_opens_without_the_code_and_resumes_with_it(tmp_path):
    case, settings = make_case(), Settings(sampler="pooled", draws=60, cycle="V", visit=5, burn_in=5, seed=1)
    whole = sample(case.problem(), settings)
    paused(case.problem(), settings, 32).save(tmp_path / "half.run")
    del SAMPLERS["pooled"]
    half = Run.load(tmp_path / "half.run")
    assert "pooled" not in SAMPLERS
    assert "approximate" in repr(half)
    assert len(half.summary().table)
    assert np.isfinite(case.predict(half).mean).all()
    with pytest.raises(ValueError, match=r"holds no code.*--plugin"):
        resumed(case.problem(), settings, half)
    register_sampler("pooled", cholesky, exact=False, visits_levels=True)
    np.testing.assert_array_equal(resumed(case.problem(), settings, half).coef, whole.coef)


@pytest.mark.parametrize(
    ("step", "message"),
    [
        (lambda level, state: state.effects, "returned a ndarray. Return a state"),
        (lambda level, state: state._replace(effects=[1, 2]), r"shape \(2,\), and not \(96,\)"),
        (lambda level, state: state._replace(tau=-1), "not positive"),
        (lambda level, state: level.multiply(np.ones(3)), "multiply got effects"),
        (lambda level, state: level.restrict(state.effects), "uses_levels=True"),
    ],
)
def test_a_mistake_in_a_step_is_named(step, message):
    register_sampler("mine", lambda level: lambda state, rng: step(level, state), exact=True)
    with pytest.raises(ValueError, match=message):
        sample(make_case().problem(), Settings(sampler="mine"))


@pytest.mark.parametrize("name", ["gibbs", "ml-g", "<b>", "Mine", "", "x-one-level", None])
def test_a_bad_name_is_refused(name):
    with pytest.raises(ValueError, match="name"):
        register_sampler(name, cholesky, exact=True)


def test_models_that_a_state_cannot_describe_are_refused():
    case, settings = make_case("tall"), Settings(sampler="cholesky")
    with pytest.raises(ValueError, match="cholesky cannot take a binary response"):
        sample(Problem(case.X, case.y > 3, response="binary"), settings)
    sloped = case.problem(groups={"site": np.arange(90) % 9}, slopes={"site": {"x": case.X[:, 0]}})
    with pytest.raises(ValueError, match="cholesky cannot take correlated effects"):
        sample(sloped, settings)
