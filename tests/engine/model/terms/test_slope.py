"""Random slopes, against the reference sampler, lme4's estimates, and against what must not change."""

import numpy as np
import pandas as pd
import pytest
import reference_sampler as reference
from arviz_stats.base import array_stats
from mlgibbs.engine import Priors, Problem, Run, Settings, sample
from numpy.testing import assert_allclose

RNG = np.random.default_rng(0)
GROUP, X = np.arange(360) // 12, RNG.uniform(0, 4, 360)
EFFECTS = RNG.multivariate_normal([0, 0], [[4, -0.9], [-0.9, 0.5]], 30)
Y = 1 + X + EFFECTS[GROUP, 0] + EFFECTS[GROUP, 1] * X + RNG.standard_normal(360)


def rows(x=X, group=GROUP, keyword="slopes"):
    frame = pd.DataFrame({"x": x})
    return {"fixed": frame, "groups": {"g": group}, keyword: {"g": frame}}


def fit(x=X, **keywords):
    return sample(Problem(None, Y, **rows(x)), Settings(**{"seed": 0} | keywords))


def assert_matches_the_reference(summary, y, x, group, keyword):
    """Each variance's geometric mean is pinned to within a tenth, and a correlation to within 0.05."""
    (_, _, name, slope), Z = [name for _, name in summary.draws][1:5], pd.get_dummies(group).to_numpy(float)
    sets = [{name: 1, slope: x}] if keyword == "slopes" else [{name: 1}, {slope: x}]
    fixed = dict(zip(summary.draws, [np.ones(len(x)), x], strict=False))
    terms = [reference.Term(Z, covariates) for covariates in sets]
    expected = reference.sample(reference.Model(reference.Gaussian(y, np.ones(len(y))), fixed, terms), 70, 30)
    for key in list(summary.draws)[2:]:
        scale, widest = (np.log, 0.1) if key[0] == "variance" else (np.asarray, 0.05)
        ours, theirs = scale(summary.draws[key]), scale(expected[key])
        tolerance = 4 * np.hypot(array_stats.mcse(ours), array_stats.mcse(theirs))
        assert abs(ours.mean() - theirs.mean()) < tolerance < widest, key


@pytest.mark.slow
@pytest.mark.parametrize("keyword", ["slopes", "independent_slopes"])
def test_the_variances_are_those_of_the_reference(keyword):
    summary = sample(Problem(None, Y, **rows(keyword=keyword)), Settings(seed=0, draws=5000)).summary()
    assert_matches_the_reference(summary, Y, X, GROUP, keyword)


@pytest.mark.slow
@pytest.mark.parametrize("keyword", ["slopes", "independent_slopes"])
def test_many_groups_give_back_the_variances_of_their_effects(keyword):
    """With 400 groups the prior hardly counts, and the drawn effects' own covariance is known closely."""
    rng, group = np.random.default_rng(1), np.arange(4800) // 12
    correlation, x = 0.6 * (keyword == "slopes"), rng.normal(0.5, 1, 4800)
    effects = rng.multivariate_normal([0, 0], [[4, 2 * correlation], [2 * correlation, 1]], 400)
    noise = rng.standard_normal(4800)
    y = x + effects[group, 0] + effects[group, 1] * x + noise
    means = sample(Problem(None, y, **rows(x, group, keyword)), Settings(seed=0)).summary().table["mean"]
    # The noise moves these estimates by 1%, 1.6% and 3.2%, as standard errors.
    expected = [noise.var(), *effects.var(axis=0, ddof=1)]
    assert (abs(means["variance"][["noise", "g", "x|g"]] / expected - 1) < [0.03, 0.05, 0.1]).all()
    if keyword == "slopes":
        assert means["correlation", "x|g"] == pytest.approx(np.corrcoef(effects.T)[0, 1], abs=0.05)


@pytest.mark.parametrize(
    ("keyword", "reml", "errors"),
    [
        ("slopes", [654.94, 612.10, 35.072, 0.066], [6.825, 1.546]),
        ("independent_slopes", [653.58, 627.57, 35.858], [6.885, 1.560]),
    ],
)
def test_sleepstudy_agrees_with_lme4(outside_data, keyword, reml, errors):
    table = pd.read_csv(outside_data / "lme4" / "sleepstudy.csv")
    days = table[["Days"]]
    problem = Problem(
        None, table["Reaction"], fixed=days, groups=table[["Subject"]], **{keyword: {"Subject": days}}
    )
    summary = sample(problem, Settings(seed=0)).summary()
    names = [("variance", name) for name in ("noise", "Subject", "Days|Subject")] + [
        ("correlation", "Days|Subject")
    ]
    assert list(summary.draws)[2:] == names[: len(reml)]
    for name, estimate in zip(names, reml, strict=False):
        assert 0.1 < (summary.draws[name] < estimate).mean() < 0.9, name
    fixed = summary.table[:2]
    assert (abs(fixed["mean"] - [251.405, 10.467]) < 4 * fixed["mc_error"] + 1e-3).all()
    assert ((fixed["sd"] / errors).between(0.93, 1.25)).all()
    assert summary.warnings == []


@pytest.mark.slow
@pytest.mark.parametrize("sampler", ["gibbs", "multigrid", "coupled", "ml"])
def test_samplers_agree_beside_a_wide_block(sampler):
    features = np.random.default_rng(1).integers(0, 3, (360, 30)).repeat(2, axis=1)
    problem = Problem(features, Y + features[:, ::7].sum(axis=1) / 3, **rows())
    # Levels that merge only twins leave the paper's sampler no bias.
    keywords = {"threshold": (0,), "settle": 30} if sampler in ("ml", "coupled") else {}
    ours = sample(problem, Settings(sampler=sampler, seed=1, draws=1500, **keywords)).summary().table
    theirs = sample(problem, Settings(sampler="collapsed", seed=1)).summary().table
    assert (abs(ours["mean"] - theirs["mean"]) < 4 * np.hypot(ours["mc_error"], theirs["mc_error"])).all()


def test_shifting_and_rescaling_the_covariate_change_only_what_they_should():
    plain, moved = fit(draws=30, burn_in=0), fit(1000 * (X + 20_000), draws=30, burn_in=0)
    new, labels = np.array([0.0, 3, 3]), [0, 1, "new"]
    before, after = (
        plain.predict(None, **rows(new, labels)),
        moved.predict(None, **rows(1000 * (new + 20_000), labels)),
    )
    assert_allclose([after.mean, after.sd], [before.mean, before.sd], rtol=1e-4)
    assert_allclose(moved.trace("lambda_x|g"), 1e6 * plain.trace("lambda_x|g"), rtol=1e-4)
    assert moved.summary().shares == pytest.approx(plain.summary().shares, rel=1e-4)
    slopes = plain.effects("x|g")["mean"]
    assert_allclose(moved.effects("g")["mean"], plain.effects("g")["mean"] - 20_000 * slopes, rtol=1e-4)
    assert moved.trace("correlation_x|g").max() < -0.999


def test_a_new_level_has_the_variance_of_its_intercept_and_slope(tmp_path):
    fit().save(tmp_path / "run")
    run, x = Run.load(tmp_path / "run"), np.array([0.0, 2.0, 10.0])
    draws = run.summary().draws
    first, second, correlation = draws["variance", "g"], draws["variance", "x|g"], draws["correlation", "x|g"]
    assert correlation.mean() < -0.3
    expected = [
        (first + 2 * at * correlation * np.sqrt(first * second) + at**2 * second).mean()
        + (draws["intercept", "intercept"] + at * draws["fixed", "x"]).var()
        for at in x
    ]
    assert_allclose(run.predict(None, **rows(x, ["new"] * 3)).sd ** 2, expected, rtol=0.02)


def test_a_group_may_have_slopes_and_no_intercept():
    assert Problem(None, Y, **rows(), slopes_only=["g"]).block_names == ["x|g"]


def test_each_block_takes_its_own_prior():
    priors = Priors(effects=(1, 1), blocks={"x|g": (1e6, 7e6), "noise": (1e6, 2e6)})
    run = sample(Problem(None, Y, **rows(keyword="independent_slopes"), priors=priors), Settings(draws=100))
    summary = run.summary()
    assert_allclose(summary.table.loc["variance"]["mean"][["noise", "x|g"]], [2, 7], rtol=0.01)
    assert summary.priors["g"] == "Gamma(1, 1) on the precision"


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        (rows() | {"slopes": {"g": {"dose": 0 * X + 2}}}, "'dose' is 2 in every row"),
        (rows() | {"slopes": {"h": X}}, "has 'h' under groups="),
        (rows() | {"priors": Priors(blocks={"cage": (1, 1)})}, "prior for 'cage', but the blocks are"),
        (rows() | {"priors": Priors(blocks={"g": (1, 1)})}, "'g' is correlated with"),
    ],
)
def test_mistakes_are_named(keywords, message):
    with pytest.raises(ValueError, match=message):
        Problem(None, Y, **keywords)
