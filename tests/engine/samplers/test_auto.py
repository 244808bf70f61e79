"""What auto chooses at the paper's scale, and how it notices a choice that does not mix."""

from dataclasses import replace

import numpy as np
import pytest
from engine_cases import mentions, paused, resumed
from mlgibbs.data import load, simulate_fingerprints
from mlgibbs.engine import Problem, Settings, sample
from mlgibbs.engine.model.problem import model_of
from mlgibbs.engine.samplers import auto


def test_chembl30_goes_to_krylov_and_begins_with_fewer_draws_if_it_has_a_goal():
    data, goal = load("chembl30"), Settings(ess=400)
    model = model_of(Problem(data.X, data.y))
    short = auto.with_short_start(model, goal)
    assert short == replace(goal, draws=500)
    for settings in (Settings(), short):
        name, reason = auto.choose(model, settings)
        assert name == "krylov" and "collapsed" in reason
    for others in (Settings(), Settings(ess=5000), Settings(ess=400, sampler="multigrid")):
        assert auto.with_short_start(model, others) == others


def test_draws_that_are_cheap_are_not_cut():
    goal = Settings(ess=400)
    assert auto.with_short_start(model_of(Problem.from_data(load("solubility"))), goal) == goal


@pytest.mark.parametrize(("explained", "expected"), [(0.3, "multigrid"), (0.999, "krylov")])
def test_a_first_choice_that_does_not_mix_is_given_up(monkeypatch, explained, expected):
    data = simulate_fingerprints(300, 600, bits_per_row=20, explained=explained)
    problem, settings = Problem(data.X, data.y), Settings(draws=100, burn_in=32, seed=1)
    monkeypatch.setattr(auto, "available_memory", lambda: 1000)  # There is no room for collapsed.
    run = sample(problem, settings)
    assert run.sampler == expected and mentions(run.notes, f"auto chose {expected}")
    assert mentions(run.notes, "multigrid, mixed too slowly") == (expected == "krylov")
    again = resumed(problem, settings, paused(problem, settings, 50))
    assert again.notes == run.notes and np.array_equal(again.coef, run.coef)
