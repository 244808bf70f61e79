"""The telescoping sum of coupled chains, with every variance free."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from engine_cases import make_case, paused, resumed, rms
from mlgibbs.data import simulate_curves
from mlgibbs.engine import Problem, Run, Settings, exact_posterior, sample
from mlgibbs.engine.samplers.coupled import CoupledSampler

CURVES = simulate_curves(60, 512)
SETTINGS = Settings(sampler="coupled", levels=5, draws=600, burn_in=4, chains=1, seed=1)


@cache
def curves_run():
    return sample(Problem(CURVES.X, CURVES.y), SETTINGS)


def shares_of_variance(run):
    return np.array([level.difference_variance / level.variance for level in run.levels[1:]])


def test_the_two_chains_of_a_pair_stay_together():
    shares = shares_of_variance(curves_run())
    assert shares[-1] < 0.003 and shares[-1] < shares[0] / 20


@pytest.mark.slow
def test_without_the_shared_steps_of_the_variances_they_would_not(monkeypatch):
    step = CoupledSampler.step

    def unshared(self, level, position, noise, tuned_on):
        if level < tuned_on:  # The coarse chain of a pair takes the fine one's tuning.
            noise = noise._replace(step=noise.step._replace(momenta=-noise.step.momenta))
        return step(self, level, position, noise, tuned_on)

    monkeypatch.setattr(CoupledSampler, "step", unshared)
    assert shares_of_variance(sample(Problem(CURVES.X, CURVES.y), SETTINGS))[-1] > 0.003


@pytest.mark.slow
def test_the_means_of_the_variances_telescope_too():
    """Level 0 has lost much of the signal here, and has most of the draws."""
    problem = make_case().problem()
    run = sample(problem, replace(SETTINGS, levels=4, draws=3000, allocation="cost"))
    exact, table = exact_posterior(problem).variances, run.summary().table.loc["variance"]
    assert (abs(table["mean"] - [exact["noise"], exact["u"]]) < 3.5 * table["mc_error"]).all()
    coarsest = (1 / run.trace("tau")[:, run.draw_levels == 0]).mean()
    assert abs(coarsest - exact["noise"]) > 5 * table.loc["noise", "mc_error"]


def test_a_few_draws_on_the_fine_levels_are_enough():
    problem = Problem(CURVES.X, CURVES.y)
    found, exact = curves_run().predict(CURVES.X), exact_posterior(problem).predict(CURVES.X)
    assert rms((found.mean - exact.mean) / found.mc_error) < 3


@pytest.mark.parametrize("cycle", ["consecutive", "V"])
def test_it_resumes_to_the_same_draws_while_its_lanes_grow(tmp_path, cycle):
    problem, settings = make_case().problem(), replace(SETTINGS, levels=3, draws=63, cycle=cycle, visit=7)
    paused(problem, settings, 43).save(tmp_path / "paused.run")
    finished, whole = resumed(problem, settings, Run.load(tmp_path / "paused.run")), sample(problem, settings)
    assert np.array_equal(finished.coef, whole.coef)
    assert finished.summary().table.equals(whole.summary().table)
