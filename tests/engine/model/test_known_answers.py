"""Models that once gave a plausible wrong number: on simulated twins, and on the files that showed it."""

import numpy as np
import pandas as pd
import pytest
from mlgibbs.data import read
from mlgibbs.engine import SAMPLERS, Priors, Problem, Settings, exact_posterior, sample
from numpy.testing import assert_allclose
from slow_machine import slow_down

EXACT = [name for name, info in SAMPLERS.items() if info.exact]


def summary_of(problem, sampler="auto"):
    return sample(problem, Settings(sampler=sampler, seed=0)).summary()


def assert_central(summary, estimates):
    """A posterior is not a point estimate, but it should hold one within its central 80%."""
    for key, estimate in estimates.items():
        draws = summary.draws[key if isinstance(key, tuple) else ("variance", key)]
        assert 0.1 < (draws < estimate).mean() < 0.9, (key, np.median(draws), estimate)


def wide_groups(priors=None):
    """Thirty groups of three rows with an SD of 100, and the noise's variance by analysis of variance."""
    rng = np.random.default_rng(0)
    y = rng.normal(0, 100, (30, 1)) + rng.standard_normal((30, 3))
    problem = Problem(None, y.ravel(), groups={"g": np.arange(90) // 3}, priors=priors)
    return problem, y.var(axis=1, ddof=1).mean()


@pytest.mark.parametrize(
    "sampler", [name if name == "auto" else pytest.param(name, marks=pytest.mark.slow) for name in EXACT]
)
def test_large_groups_put_no_floor_under_the_noise(sampler):
    problem, noise = wide_groups()
    summary = summary_of(problem, sampler)
    assert_central(summary, {"noise": noise})
    assert not [warning for warning in summary.warnings if "prior" in warning]


def test_the_exact_posterior_has_no_floor_either():
    problem, noise = wide_groups()
    # With 60 degrees of freedom and a flat prior on the SD, the posterior mean is 60/57 of the estimate.
    assert exact_posterior(problem).variances["noise"] == pytest.approx(noise * 60 / 57, rel=0.01)


def test_a_large_group_does_not_inflate_a_small_one():
    rng, (g, h) = np.random.default_rng(0), np.divmod(np.arange(1200), 30)
    y = rng.normal(0, 12, 40)[g] + rng.normal(0, 0.25, 30)[h] + rng.standard_normal(1200)
    table = y.reshape(40, 30)
    noise = ((table - table.mean(axis=0) - table.mean(axis=1)[:, None] + y.mean()) ** 2).sum() / (39 * 29)
    estimates = {"noise": noise, "h": table.mean(axis=0).var(ddof=1) - noise / 40}
    assert_central(summary_of(Problem(None, y, groups={"g": g, "h": h})), estimates)


@pytest.mark.parametrize(
    ("file", "formula", "reml"),
    [
        ("wide_groups.csv", "y ~ (1|g)", {"g": 15_587, "noise": 0.961}),
        ("small_beside_large.csv", "y ~ (1|g) + (1|h)", {"g": 66.95, "h": 0.0641, "noise": 1.020}),
    ],
)
def test_variances_far_apart_agree_with_reml(outside_data, file, formula, reml):
    data = read(outside_data / "cases" / "formulas" / file, formula=formula)
    assert_central(summary_of(Problem.from_data(data)), reml)


def test_a_given_prior_is_kept():
    problem, noise = wide_groups(Priors(noise=(1, 150)))
    # The groups are all but fixed effects, so τ is Gamma(1 + 60/2, 150 + 60 × noise/2).
    assert summary_of(problem).table["mean"]["variance", "noise"] == pytest.approx(5 + noise, rel=0.02)


def test_a_given_prior_that_outweighs_the_data_gets_a_warning():
    def warnings(prior):
        found = summary_of(wide_groups(Priors(noise=prior))[0]).warnings
        return [warning for warning in found if "prior" in warning and "noise" in warning]

    assert warnings((1, 150))
    assert not warnings((1, 1))


def reaction_norms():
    """Sixty lines, of which the last 15 have no record, and their kinship."""
    rng, line, dose = np.random.default_rng(0), np.arange(180) // 4, np.arange(180) % 4
    root = np.hstack([np.eye(15)[np.arange(60) % 15] * 0.9**0.5, np.eye(60) * 0.1**0.5])
    effects = root @ rng.multivariate_normal([0, 0], [[2, 1.1], [1.1, 1]], 75)
    y = 20 + dose + effects[line, 0] + effects[line, 1] * dose + rng.normal(0, 0.7, 180)
    return pd.DataFrame({"line": line, "dose": dose, "y": y}), root @ root.T


def best_linear_prediction(table, K, covariance, new):
    """At the true variances."""
    both = pd.concat([table, new])
    W, lines, n = np.column_stack([np.ones(len(both)), both["dose"]]), both["line"].to_numpy(), len(table)
    C = W @ covariance @ W.T * K[np.ix_(lines, lines)] + 1e6 * W @ W.T
    return C[n:, :n] @ np.linalg.solve(C[:n, :n] + 0.49 * np.eye(n), table["y"])


@pytest.mark.parametrize(
    ("term", "covariance", "names"),
    [
        ("dose | line", [[2, 1.1], [1.1, 1]], ["line", "dose|line"]),
        ("dose || line", [[2, 0], [0, 1]], ["line", "dose|line"]),
        ("0 + dose | line", [[0, 0], [0, 1]], ["dose|line"]),
    ],
)
def test_slopes_follow_the_kinship(term, covariance, names):
    (table, K), new = reaction_norms(), pd.DataFrame({"line": range(45, 60), "dose": 4})
    expected = best_linear_prediction(table, K, np.array(covariance), new)
    ids = np.array([f"L{number}" for number in range(60)])
    table["line"], new["line"] = ids[table["line"]], ids[new["line"]]
    data = read(table, formula=f"y ~ dose + ({term})", kinship={"line": pd.DataFrame(K, ids, ids)})
    run = sample(Problem.from_data(data), Settings(seed=0))
    assert run.block_names == names
    assert (("correlation", "dose|line") in run.summary().draws) == (term == "dose | line")
    assert len(run.effects("dose|line")) == 60
    found = run.predict(read(new, recipe=run.recipe, require_target=False)).mean
    assert np.std(found - expected) < 0.08 * expected.std()


def test_reaction_norms_agree_with_reml(outside_data):
    folder = outside_data / "cases" / "kinship"
    data = read(folder / "norms.csv", formula="y ~ dose + (dose|line)", kinship={"line": folder / "K.csv"})
    run, new = sample(Problem.from_data(data), Settings(seed=0)), pd.read_csv(folder / "norms_new.csv")
    found = run.predict(read(new[["line", "dose"]], recipe=run.recipe, require_target=False)).mean
    assert np.sqrt(np.mean((found - new["observed"]) ** 2)) == pytest.approx(2.44, abs=0.05)
    summary = run.summary()
    assert_central(summary, {"line": 1.33, "dose|line": 0.787, "noise": 0.521})
    # So near to 1, the posterior of a correlation lies mostly below its estimate of 0.96.
    row = summary.table.loc["correlation", "dose|line"]
    assert 0.6 < row["lower"] < 0.96 < row["upper"]


def sloped(rows=360):
    rng, g = np.random.default_rng(0), np.arange(rows) // 12
    x, effects = rng.uniform(2, 6, rows), rng.multivariate_normal([0, 0], [[9, -1.7], [-1.7, 0.4]], 30)
    return pd.DataFrame(
        {"g": g, "x": x, "y": x + effects[g, 0] + effects[g, 1] * x + rng.normal(0, 0.5, rows)}
    )


def sloped_problem(table, keyword="slopes", **more):
    x = table[["x"]]
    return Problem(None, table["y"], fixed=x, groups=table[["g"]], **{keyword: {"g": x}} | more)


@pytest.mark.parametrize(
    ("keyword", "level"),
    [
        ("independent_slopes", 3),
        ("slopes", 3),
        ("slopes", 99),
        ("independent_slopes", 99),
    ],
)
def test_rows_of_weight_zero_change_nothing(keyword, level, monkeypatch):
    """Not even the draws, and not even where they alone have their level of the group."""
    table = sloped().assign(w=1.0 + np.arange(360) % 3)
    wild = pd.DataFrame({"g": [level] * 10, "x": 1e4, "y": -1e6, "w": 0.0})
    tables = table, pd.concat([wild[:5], table, wild[5:]], ignore_index=True)
    settings = Settings(draws=30, burn_in=5, seed=0)
    runs = (sample(sloped_problem(each, keyword, weights=each["w"]), settings) for each in tables)
    plain = next(runs)
    slow_down(monkeypatch)  # A busy machine draws in shorter slices, which changes some last digits.
    padded = next(runs)
    pd.testing.assert_frame_equal(padded.summary().table, plain.summary().table, rtol=1e-6)
    assert padded.summary().shares == pytest.approx(plain.summary().shares)
    assert padded.summary().priors == plain.summary().priors
    x = pd.DataFrame({"x": [0.0, 5, 5]})
    new = {"fixed": x, "groups": {"g": [0, 3, 99]}, keyword: {"g": x}, "weights": np.ones(3)}
    before, after = plain.predict(None, **new), padded.predict(None, **new)
    assert_allclose(
        [after.mean, after.sd, *after.interval()], [before.mean, before.sd, *before.interval()], 1e-6
    )


def assert_the_noise_has_its_share(problem, y, x):
    summary, left = summary_of(problem), y - np.polyval(np.polyfit(x, y, 1), x)
    expected = summary.table["mean"]["variance", "noise"] / left.var(ddof=2)
    assert summary.shares["noise"] == pytest.approx(expected, rel=0.05)
    assert sum(summary.shares.values()) == pytest.approx(1)
    for name, share in summary.shares.items():
        assert (
            0 <= summary.share_intervals[name]["lower"] < share < summary.share_intervals[name]["upper"] <= 1
        )


@pytest.mark.parametrize("keyword", ["slopes", "independent_slopes"])
def test_shares_are_of_the_variance_that_the_fixed_effects_leave(keyword):
    """Far from x = 0, independent intercepts and slopes have fits that largely cancel."""
    table = sloped()
    assert_the_noise_has_its_share(sloped_problem(table, keyword), table["y"], table["x"])


@pytest.mark.parametrize("term", ["Days | Subject", "Days || Subject"])
def test_the_shares_of_sleepstudy(outside_data, term):
    table = pd.read_csv(outside_data / "lme4" / "sleepstudy.csv")
    problem = Problem.from_data(read(table, formula=f"Reaction ~ Days + ({term})"))
    assert_the_noise_has_its_share(problem, table["Reaction"], table["Days"])


@pytest.mark.parametrize("names", [["G"], "gg", ["g", "h"]])
def test_a_misspelt_name_in_slopes_only_is_an_error(names):
    with pytest.raises(
        ValueError, match=rf"slopes_only.*'{np.ravel(names)[-1]}'|'{np.ravel(names)[-1]}'.*slopes_only"
    ):
        sloped_problem(sloped(), slopes_only=names)
