"""Models of several blocks, against quadrature over dense algebra."""

from itertools import product

import numpy as np
import pytest
from engine_cases import make_case, mentions, paused, resumed, slow
from mlgibbs.engine import Priors, Problem, Run, Settings, sample

PRIOR = (3.0, 1.0)


def by_quadrature(y, W, blocks):
    """The posterior means of the variances and of the fitted values, on a grid over each λ/τ."""
    free = np.linalg.svd(W)[0][:, W.shape[1] :]
    grams, z = np.array([free.T @ Z @ Z.T @ free for Z in blocks]), free.T @ y
    ratios = np.exp(list(product(np.linspace(-4.5, 4.5, 19), repeat=len(blocks))))
    covariances = np.eye(z.size) + np.tensordot(1 / ratios, grams, 1)
    solved = np.linalg.solve(covariances, z[:, None])[..., 0]
    shape, rate = (
        PRIOR[0] * (1 + len(blocks)) + z.size / 2,
        PRIOR[1] * (1 + ratios.sum(axis=1)) + solved @ z / 2,
    )
    logs = (
        PRIOR[0] * np.log(ratios).sum(axis=1) - np.linalg.slogdet(covariances)[1] / 2 - shape * np.log(rate)
    )
    weights = np.exp(logs - logs.max()) / np.exp(logs - logs.max()).sum()
    noise = rate / (shape - 1)
    return [weights @ noise, *(weights @ (noise[:, None] / ratios))], y - free @ (weights @ solved)


@pytest.mark.parametrize("sampler", ["collapsed", *slow("multigrid")])
@pytest.mark.parametrize(
    ("shape", "form", "intercept"),
    [
        ("wide", "dense", True),
        ("tall", "sparse", True),
        pytest.param("tall", "integer", False, marks=pytest.mark.slow),
    ],
)
def test_features_beside_nested_groups(sampler, shape, form, intercept):
    case = make_case(shape, form, fixed=True)
    rows, X = np.arange(36), case.X[:36] if form == "integer" else case.X[:36] / 4
    groups = {"farm": rows // 9, "plot": rows // 3}
    y, fixed = case.y[:36] + np.cos(rows // 9) + np.sin(rows // 3), case.fixed[:36]
    problem = Problem(X, y, fixed=fixed, groups=groups, intercept=intercept, priors=Priors(PRIOR, PRIOR))
    run = sample(problem, Settings(sampler=sampler, draws=4000, seed=0))

    indicators = [np.eye(labels.max() + 1)[labels] for labels in groups.values()]
    W = np.column_stack([np.ones((36, int(intercept))), fixed])
    variances, fitted = by_quadrature(
        y, W, [X.toarray() if form == "sparse" else X.astype(float), *indicators]
    )
    table, prediction = run.summary().table.loc["variance"], run.predict(X, fixed=fixed, groups=groups)
    assert (abs(table["mean"] - variances) < 4 * table["mc_error"]).all()
    assert (table["mc_error"] < 0.03 * table["mean"]).all()
    assert np.sqrt(np.mean(((prediction.mean - fitted) / prediction.mc_error) ** 2)) < 2


def test_nested_groups_are_drawn_jointly_and_mix_well():
    rng, groups = np.random.default_rng(0), {"farm": np.arange(160) // 20, "block": np.arange(160) // 5}
    y = rng.normal(50, 3, 8)[groups["farm"]] + rng.normal(0, 1.5, 32)[groups["block"]]
    run = sample(Problem(None, y + rng.normal(0, 0.5, 160), groups=groups), Settings(seed=0))
    assert mentions(run.notes, "'farm', 'block' jointly")
    assert run.summary().table["ess"].min() > 0.2 * 4000


def slopes_beside_a_crossed_group(levels):
    """Each cell has the covariate at −1 and 1, so the slope's columns are orthogonal to the other group's."""
    rng, rows = np.random.default_rng(0), np.arange(2 * 8 * levels)
    groups, x = {"day": rows // 2 % levels, "subject": rows // 2 // levels}, rows % 2 * 2.0 - 1
    y = 2 * rng.normal(size=8)[groups["subject"]] * (1 + x / 2) + rng.normal(size=rows.size)
    return Problem(None, y + np.cos(groups["day"]), fixed=x, groups=groups, slopes={"subject": x})


def test_correlated_slopes_resume_to_the_same_draws(tmp_path):
    problem, settings = slopes_beside_a_crossed_group(4), Settings(draws=1500, seed=0)
    paused(problem, settings, 667).save(tmp_path / "half.run")
    finished, whole = resumed(problem, settings, Run.load(tmp_path / "half.run")), sample(problem, settings)
    for name in ("tau", "intercept", "prediction"):
        assert np.array_equal(finished.trace(name), whole.trace(name))


@pytest.mark.slow
def test_a_seed_fixes_every_bit_wherever_the_arrays_lie():
    problem, settings, ballast = slopes_beside_a_crossed_group(4), Settings(draws=300, seed=0), []
    first = sample(problem, settings).trace("correlation_x0|subject")
    for size in range(1, 400, 10):
        ballast.append(np.empty(size))
        assert np.array_equal(sample(problem, settings).trace("correlation_x0|subject"), first)


def test_variances_that_no_proposal_fits_are_drawn_in_turn():
    """The data tell only the sum of the first five variances, so their posterior has five long arms."""
    labels = np.arange(60) % 6
    y = 10 * np.cos(labels) + np.random.default_rng(0).normal(size=60)
    priors = Priors(effects=(1e-3, 1e-12))
    run = sample(Problem(None, y, groups=dict.fromkeys("abcde", labels), priors=priors), Settings(draws=10))
    assert mentions(run.notes, "collapsed draws the parts of this model in turn")
