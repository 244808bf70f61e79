"""What auto chooses at the paper's scale, and how it notices a choice that does not mix."""

import numpy as np
import pytest
from engine_cases import mentions, paused, resumed
from mlgibbs.data import load, simulate_fingerprints
from mlgibbs.engine import Problem, Settings, sample
from mlgibbs.engine.model.problem import model_of
from mlgibbs.engine.samplers import auto


def test_chembl30_goes_to_krylov():
    data = load("chembl30")
    name, reason = auto.choose(model_of(Problem(data.X, data.y)), Settings())
    assert name == "krylov" and "collapsed" in reason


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
