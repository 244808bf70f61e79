"""Drawing on until the effective sample sizes suffice."""

from dataclasses import replace

import numpy as np
import pytest
from mlgibbs.engine import Priors, Problem, Run, Settings, sample, stream
from mlgibbs.engine.options.settings import MOST_ROUNDS, until_enough
from numpy.testing import assert_allclose, assert_array_equal


def slow_problem(columns=40, signal=1):
    """Plain Gibbs draws the variance of so many effects slowly."""
    rng = np.random.default_rng(0)
    X = rng.standard_normal((30, columns))
    return Problem(X, X @ rng.normal(0, signal * columns**-0.5, columns) + rng.standard_normal(30))


def lowest_ess(run):
    return run.summary().table[["ess", "ess_tail"]].to_numpy().min()


@pytest.mark.parametrize("sampler", ["gibbs", "collapsed", pytest.param("krylov", marks=pytest.mark.slow)])
def test_it_draws_on_until_bulk_and_tail_suffice(sampler):
    settings = Settings(sampler=sampler, draws=100, burn_in=32, seed=0)
    short, run = (sample(slow_problem(20, signal=3), each) for each in (settings, replace(settings, ess=400)))
    assert lowest_ess(short) < 400 <= lowest_ess(run)
    assert run.finished and run.summary().table["r_hat"].max() <= 1.01
    assert not [each for each in run.summary().warnings if "Raise draws" in each]
    assert f"so each chain took {run.draw_levels.size:,}." in " ".join(run.notes)
    assert_array_equal(run.trace("tau")[:, :100], short.trace("tau"))


@pytest.mark.slow
def test_coupled_chains_draw_on_at_every_level():
    run = sample(slow_problem(20, signal=3), Settings(sampler="coupled", levels=2, draws=40, ess=60, seed=0))
    assert lowest_ess(run) >= 60 and min(run.draws_per_level) > 20


def test_first_draws_that_suffice_are_all():
    run = sample(slow_problem(), Settings(ess=400, seed=0))
    assert run.draws_per_level == [2000] and not any("fell short" in note for note in run.notes)


def test_it_stops_at_its_bound_and_says_what_is_lacking():
    run = sample(slow_problem(1500), Settings(sampler="gibbs", draws=10, burn_in=0, ess=20, seed=0))
    assert run.finished and run.draw_levels.size == MOST_ROUNDS * 20
    assert any("too few" in warning for warning in run.summary().warnings)


@pytest.mark.slow
def test_a_run_that_is_stopped_in_a_later_round_resumes_to_the_same_draws(tmp_path):
    settings = Settings(sampler="gibbs", draws=50, burn_in=20, thin=2, ess=150, seed=3)
    records = stream(problem := slow_problem(), settings)
    while (record := next(records)).stage != "sampling" and not record.total_steps:
        pass
    while record.draws <= 60:
        record = records.send(7)
    record.run().save(tmp_path / "run")
    stopped = Run.load(tmp_path / "run")
    *_, last = stream(problem, settings, resume=stopped)
    whole = sample(problem, settings)
    assert not stopped.finished and stopped.draw_levels.size < whole.draw_levels.size
    assert_array_equal(last.run().trace("tau"), whole.trace("tau"))
    assert_allclose(last.run().coef, whole.coef)


def test_a_biased_sampler_says_that_it_ignores_ess():
    run = sample(slow_problem(), Settings(sampler="ml", draws=60, ess=400, seed=0))
    assert run.draw_levels.size == 60 and "ignores 'ess'" in " ".join(run.notes)
    assert until_enough(Settings(sampler="ml")).ess is None and until_enough(Settings()).ess == 400


def test_the_tail_ess_is_that_of_the_quantiles():
    from arviz_stats.base.array import array_stats

    summary = sample(slow_problem(), Settings(sampler="gibbs", draws=400, seed=0)).summary()
    draws = summary.draws["variance", "u"]
    indicators = (1.0 * (draws <= end) for end in np.quantile(draws, [0.05, 0.95]))
    expected = min(array_stats.ess(each, method="mean") for each in indicators)
    assert summary.table["ess_tail"]["variance", "u"] == pytest.approx(expected, rel=1e-6)


@pytest.mark.slow
def test_stopping_by_ess_leaves_the_coverage_as_it_was():
    """The truth is drawn from the prior, so that 80% intervals hold it in 80% of the repeats."""
    rng, repeats, covered, lengths = np.random.default_rng(1), 120, [], set()
    priors = Priors(noise=(3, 3), effects=(3, 0.3))
    for seed in range(repeats):
        X, tau, precision = rng.standard_normal((15, 12)), rng.gamma(3, 1 / 3), rng.gamma(3, 1 / 0.3)
        y = X @ rng.normal(0, precision**-0.5, 12) + rng.normal(0, tau**-0.5, 15)
        settings = Settings(sampler="gibbs", draws=40, burn_in=30, ess=100, seed=seed)
        run = sample(Problem(X, y, priors=priors), settings)
        ends = [np.quantile(run.trace(name), [0.1, 0.9]) for name in ("tau", "lambda_u")]
        covered.append(
            [low < truth < high for (low, high), truth in zip(ends, (tau, precision), strict=True)]
        )
        lengths.add(run.draw_levels.size)
    assert len(lengths) > 20
    assert_allclose(np.mean(covered, axis=0), 0.8, atol=3 * np.sqrt(0.16 / repeats))
