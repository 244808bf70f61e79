"""Small problems for the engine's tests, and the comparison of a run with the exact posterior."""

from typing import Any, NamedTuple

import numpy as np
import pytest
from mlgibbs.engine import Problem, exact_posterior, stream
from scipy import sparse

SHAPES = {"wide": (40, 96), "tall": (90, 24)}
FORMS = ("dense", "integer", "sparse")
EXACT = ("gibbs", "coupled", "krylov", "multigrid", "collapsed")
ALL = (*EXACT, "ml", "css", "csp", "ensemble")


class Case(NamedTuple):
    X: Any
    y: Any
    fixed: Any
    new_X: Any
    new_fixed: Any

    def problem(self, **keywords):
        return Problem(self.X, self.y, fixed=self.fixed, **keywords)

    def predict(self, model):
        return model.predict(self.new_X, fixed=self.new_fixed)


def make_case(shape="wide", form="dense", fixed=False, seed=0):
    """Neighbouring columns are correlated, so that clustering has something to find and something to lose."""
    rng, (rows, columns) = np.random.default_rng(seed), SHAPES[shape]
    total = rows + 30
    X = rng.standard_normal((total, columns // 4)).repeat(4, axis=1) + 0.7 * rng.standard_normal(
        (total, columns)
    )
    if form == "integer":
        X = np.digitize(X, [-0.3, 1]).astype(np.int8)
    elif form == "sparse":
        X = np.where(X > 0.8, X, 0)
    signal = X @ rng.standard_normal(columns)
    W = rng.standard_normal((total, 2)) + X[:, :2]
    y = 3 + signal / signal.std() + 0.6 * rng.standard_normal(total) + fixed * (W @ [2.0, -1.0])
    X = sparse.csr_array(X) if form == "sparse" else X
    return Case(X[:rows], y[:rows], W[:rows] if fixed else None, X[rows:], W[rows:] if fixed else None)


def slow(*values):
    """Parameters of a test that the quick tests leave out."""
    return [pytest.param(value, marks=pytest.mark.slow) for value in values]


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


def mentions(messages, words):
    """Whether any of these notes or warnings holds the words."""
    return any(words in message for message in messages)


def paused(problem, settings, step, hierarchy=None):
    """The unfinished run after so many steps."""
    records = stream(problem, settings, hierarchy)
    progress = next(records)
    while progress.step < step:
        progress = records.send(step - progress.step)
    return progress.run()


def resumed(problem, settings, run):
    """An unfinished ``run``, taken to its end."""
    *_, last = stream(problem, settings, resume=run)
    return last.run()


def assert_matches_exact(run, case, problem=None):
    """Means within three Monte Carlo errors, and SDs within three of theirs."""
    ours, exact = case.predict(run), case.predict(exact_posterior(problem or case.problem()))
    assert rms(ours.mc_error / exact.sd) < 0.15, "the run is too short to show anything"
    distance = rms((ours.mean - exact.mean) / ours.mc_error)
    assert distance < 3, f"the means are {distance:.1f} Monte Carlo errors from the exact ones"
    # An SD from n independent draws has a relative error of 1/√(2n).
    ess = run.summary().table["ess"].min()
    assert rms(ours.sd / exact.sd - 1) < 3 / np.sqrt(2 * ess)
