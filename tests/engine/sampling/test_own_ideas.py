"""A user's own schedule and quantities, and sampling to an accuracy."""

import numpy as np
import pytest
from engine_cases import make_case, rms
from mlgibbs.engine import Problem, Run, Settings, build_hierarchy, exact_posterior, sample, stream
from mlgibbs.engine.options.settings import SETTINGS
from mlgibbs.engine.options.values import to_text
from mlgibbs.engine.results.levels import LevelSummary, fitted_rates
from mlgibbs.engine.sampling.accuracy import kurtosis_warnings

QUANTITIES = {"first": lambda u: u[0], "squares": lambda u: u @ u}


def slow(*values):
    return [pytest.param(value, marks=pytest.mark.slow) for value in values]


def stopped(problem, settings, step, path, **keywords):
    updates = stream(problem, settings, **keywords)
    progress = next(updates)
    while progress.step < step:
        progress = updates.send(step - progress.step)
    progress.run().save(path)
    return Run.load(path)


def test_draws_follow_the_schedule(tmp_path):
    settings = Settings(sampler="ml", schedule=[(0, 5), (2, 3), (1, 4), (2, 2)], burn_in=3, thin=2, seed=1)
    assert (settings.draws, settings.levels) == (14, 3)
    run = sample(make_case().problem(), settings)
    assert run.draw_levels.tolist() == [0] * 5 + [2] * 3 + [1] * 4 + [2] * 2
    run.save(tmp_path / "own.run")
    assert Run.load(tmp_path / "own.run").settings == settings == eval(repr(settings))
    assert SETTINGS["schedule"].from_text(to_text(settings.schedule)) == settings.schedule
    assert Settings(schedule=[(0, 500), (1, 100)]).levels == 2


@pytest.mark.parametrize("sampler", ["css", "coupled"])
def test_the_usual_schedule_given_back_gives_the_same_run(sampler):
    problem, shared = make_case().problem(), {"sampler": sampler, "burn_in": 4, "seed": 1}
    own = sample(problem, Settings(schedule=[(0, 10), (1, 10), (2, 10)], **shared))
    np.testing.assert_array_equal(own.coef, sample(problem, Settings(draws=30, **shared)).coef)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"schedule": [(0, 5), (3, 5)], "levels": 3}, "visits level 3, but the levels run from 0 to 2"),
        ({"schedule": [(0, 5), (2, 5)]}, "at least 2 draws on level 1"),
        ({"schedule": [(0, 5), (1, 5)], "draws": 50}, "has 10 draws, but draws is 50"),
        ({"schedule": [(0, 5), (1, 5)], "cycle": "V"}, "schedule and cycle both"),
        *(
            ({"schedule": bad}, "pairs of a level")
            for bad in ([], [0, 5], "0:5", [(0, 0)], [(-1, 5)], [(0, 2.5)])
        ),
    ],
)
def test_a_bad_schedule_is_refused(settings, message):
    with pytest.raises(ValueError, match=message):
        sample(make_case().problem(), Settings(sampler="css", **settings))


@pytest.mark.parametrize(
    "sampler", ["ml", "csp", "ensemble", "multigrid", *slow("gibbs", "css", "coupled", "krylov")]
)
def test_a_linear_quantity_is_estimated_as_the_effects_are(sampler):
    problem, settings = (
        make_case(fixed=True).problem(),
        Settings(sampler=sampler, draws=60, burn_in=4, seed=1),
    )
    run = sample(problem, settings, quantities=QUANTITIES)
    assert run.trace("first").shape == (2, 60)
    assert run.quantities().loc["first", "mean"] == pytest.approx(run.coef[0], abs=1e-12)
    np.testing.assert_array_equal(run.coef, sample(problem, settings).coef)


@pytest.mark.parametrize("sampler", [*slow("coupled"), "collapsed"])
def test_a_quantity_that_is_not_linear_has_its_exact_mean(sampler):
    case = make_case("tall")
    problem = Problem(case.X, case.y - 3, intercept=False)
    exact = exact_posterior(problem).predict(np.eye(24))
    run = sample(problem, Settings(sampler=sampler, draws=1500, burn_in=64, seed=1), quantities=QUANTITIES)
    found, expected = run.quantities().loc["squares"], (exact.mean**2 + exact.sd**2).sum()
    assert abs(found["mean"] - expected) < 3 * found.mc_error < 0.1 * expected
    if sampler == "coupled":
        assert found.level_0_variance == pytest.approx(run.trace("squares")[:, :500].var(ddof=1))
        assert 0 < found.level_2_difference_variance < found.level_2_variance
        assert abs(run.trace("squares").mean() - expected) > 10 * found.mc_error, "pooling would be wrong"


@pytest.mark.parametrize(
    "settings", [{"sampler": "collapsed", "draws": 200}, *slow({"accuracy": 0.1, "burn_in": 16})]
)
def test_quantities_and_accuracy_resume_as_if_unbroken(settings, tmp_path):
    problem, settings = make_case().problem(), Settings(**settings, seed=1)
    half = stopped(problem, settings, 150, tmp_path / "half.run", quantities=QUANTITIES)
    assert not half.finished
    with pytest.raises(ValueError, match="follows the quantities"):
        stream(problem, settings, resume=half)
    *_, last = stream(problem, settings, resume=half, quantities=QUANTITIES)
    last.run().save(tmp_path / "whole.run")
    resumed, whole = Run.load(tmp_path / "whole.run"), sample(problem, settings, quantities=QUANTITIES)
    assert resumed.quantities().equals(whole.quantities())
    assert resumed.notes == whole.notes


@pytest.mark.parametrize(
    ("quantities", "message"),
    [
        ({"tau": np.sum}, "trace called 'tau' already"),
        ({"q": 3}, "must map names to functions"),
        ({"q": lambda u: u[:2]}, r"'q' returned an array of the shape \(2,\)"),
        ({"q": lambda u: np.nan}, "'q' returned nan"),
    ],
)
def test_a_bad_quantity_is_refused(quantities, message):
    with pytest.raises(ValueError, match=message):
        sample(make_case().problem(), Settings(draws=4), quantities=quantities)


@pytest.mark.slow
def test_over_many_seeds_the_accuracy_is_missed_no_more_often_than_its_error_implies():
    accuracy, seeds, gaps, stated = 0.1, 30, [], []
    for first, (shape, burn_in) in enumerate([("tall", 64), ("wide", 32)]):
        case = make_case(shape)
        problem = Problem(case.X, case.y - 3, intercept=False)
        rows = np.vstack([case.new_X[0], case.X[np.linspace(0, len(case.X) - 1, 32).round().astype(int)]])
        exact, hierarchy = exact_posterior(problem).predict(rows), build_hierarchy(problem, 2)
        for seed in range(first, seeds, 2):
            settings = Settings(accuracy=accuracy, levels=2, burn_in=burn_in, chains=1, threads=1, seed=seed)
            run = sample(problem, settings, hierarchy, quantities={"new": rows[0].dot})
            gaps.append((rows @ run.coef - exact.mean) / exact.sd)
            stated.append(run.quantities().mc_error["new"] / exact.sd[0])
    new, fitted = np.array(gaps)[:, 0], np.array(gaps)[:, 1:]
    # The RMS of n normal errors has the relative error 1/√(2n).
    assert rms(new) < accuracy * (1 + 2 / np.sqrt(2 * seeds))
    assert abs(rms(new) / rms(stated) - 1) < 3 / np.sqrt(2 * seeds)
    assert accuracy / 2 < rms(fitted) < accuracy
    assert np.mean(abs(fitted) > 1.96 * accuracy) < 0.05


@pytest.mark.slow
@pytest.mark.parametrize("sampler", ["auto", "css"])
def test_draws_go_where_they_are_worth_most(sampler):
    run = sample(make_case().problem(), Settings(sampler=sampler, accuracy=0.04, burn_in=32, seed=1))
    errors, (coarse, *_, fine) = [level.error for level in run.levels], run.levels
    assert 0.025 < np.linalg.norm(errors) / np.sqrt(fine.variance) <= 0.04
    best = [np.sqrt(level.error**2 * level.draws / level.cost) for level in (coarse, fine)]
    assert coarse.draws / fine.draws == pytest.approx(best[0] / best[1], rel=0.4)
    assert coarse.draws > fine.draws
    assert f"β = {run.rates['variance']:.2f}" in " ".join(run.notes)
    assert "kurtosis" not in " ".join(run.summary().warnings)


def test_a_run_to_an_accuracy_is_not_told_to_raise_its_draws():
    run = sample(make_case("tall").problem(), Settings(accuracy=0.3, burn_in=16, seed=1))
    warnings = " ".join(run.summary().warnings)
    assert "Ask for a smaller accuracy, which" in warnings and "Raise draws" not in warnings


def test_rates_are_slopes_against_the_columns():
    figures = {"difference_mean": -0.5, "difference_variance": -2, "cost": 1}
    levels = [
        LevelSummary(k, p, 9, **{name: 3 * p**power for name, power in figures.items()})
        for k, p in enumerate([5, 10, 30, 100])
    ]
    assert fitted_rates(levels) == pytest.approx({"mean": 0.5, "variance": 2, "cost": 1})
    assert np.isnan(fitted_rates(levels[:2])["variance"])


def test_a_rare_event_gets_the_warning_on_kurtosis():
    problem = make_case("tall").problem()
    exact = exact_posterior(problem).coef[0]
    sd = sample(problem, Settings(seed=1)).effects().sd.iloc[0]
    quantities = {"rare": lambda u: u[0] > exact + 2 * sd, "plain": lambda u: u[0]}
    run = sample(problem, Settings(accuracy=0.2, burn_in=32, seed=1), quantities=quantities)
    warnings = " ".join(run.summary().warnings)
    assert "For 'rare', the term of level" in warnings
    assert "'plain'" not in warnings
    assert len(kurtosis_warnings("q", [3, 20, 20, 150], [64, 64, 1000, 10**6])) == 2


def test_accuracy_is_refused_where_no_telescoping_sum_can_run():
    case = make_case()
    with pytest.raises(ValueError, match=r"accuracy needs a telescoping sum.*ess instead"):
        sample(Problem(case.X, case.y > 3, response="binary"), Settings(accuracy=0.1))
    run = sample(case.problem(), Settings(sampler="ml", accuracy=0.1, draws=9))
    assert "ignores 'accuracy'" in " ".join(run.notes)
