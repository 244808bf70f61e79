"""The decomposition that several traits share is the inverse of their covariance, or close to it."""

import re

import numpy as np
import pandas as pd
import pytest
from mlgibbs.engine import Problem, Settings, sample


def traits(gaps):
    rng = np.random.default_rng(0)
    X = rng.integers(0, 3, (80, 120))
    mixing = np.array([[1.0, 0.8, 0.0], [0.0, 0.6, -0.5], [0.0, 0.0, 1.0]])
    Y = (X @ rng.normal(0, 0.3, (120, 3)) @ mixing + rng.normal(size=(80, 3)) @ mixing.T) * [1, 1e3, 0.01]
    Y[rng.random(Y.shape) < gaps] = np.nan
    fixed = pd.DataFrame({"age": rng.normal(size=80)})
    return Problem(X, Y, fixed=fixed, weights=rng.uniform(0.5, 2, 80))


@pytest.mark.parametrize(("gaps", "most"), [(0, 1), (0.05, 12)])
def test_a_solve_takes_one_iteration_or_with_gaps_a_few(gaps, most):
    problem, settings = traits(gaps), {"draws": 16, "burn_in": 0, "chains": 1, "seed": 0}
    run = sample(problem, Settings(sampler="krylov", **settings))
    (note,) = (note for note in run.notes if "decomposition, which the traits share, because" in note)
    assert int(re.search(r"needs (\d+) iteration", note)[1]) <= most
    assert not any("solve" in warning for warning in run.summary().warnings)
