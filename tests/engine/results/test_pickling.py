"""Saved runs hold no pickle, but process pools and caches send objects that way."""

import pickle

import pytest
from engine_cases import make_case
from mlgibbs.engine import Priors, Problem, Settings, exact_posterior, sample, stream
from mlgibbs.engine.model.problem import model_of
from numpy.testing import assert_array_equal
from stored_cases import binary_trial, kinship, mixed_trial

joblib = pytest.importorskip("joblib")
SETTINGS = Settings(draws=20, burn_in=5, seed=0)


@pytest.fixture(params=["pickle", "joblib"])
def copy(request, tmp_path_factory):
    def through_joblib(value):
        joblib.dump(value, path := tmp_path_factory.mktemp("joblib") / "value")
        # Parallel hands large arrays to its workers as read-only maps.
        return joblib.load(path, mmap_mode="r")

    return (lambda value: pickle.loads(pickle.dumps(value))) if request.param == "pickle" else through_joblib


def assert_same(ours, theirs):
    assert_array_equal(*([each.mean, each.sd, each.mc_error, *each.interval(0.8)] for each in (ours, theirs)))
    assert (type(ours), ours.notes) == (type(theirs), theirs.notes)


def mixed():
    X, y, extras = mixed_trial()
    return Problem(X, y, kinship=kinship(), **extras), X, mixed_trial(shift=1)[2]


def binary():
    X, y, extras = binary_trial()
    return Problem(X, y, response="binary", priors=Priors(sparse=True), **extras), X, extras


def plain():
    case = make_case("wide", "sparse")
    return case.problem(), case.new_X, {}


@pytest.mark.parametrize("make", [plain, mixed, binary])
def test_a_problem_its_run_and_a_prediction_survive(make, copy):
    problem, X, extras = make()
    fresh, run = copy(problem), sample(problem, SETTINGS)
    prediction = copy(run.predict(X, **extras))  # Its SDs and intervals are still to be computed.
    for other in (copy(run), sample(fresh, copy(SETTINGS)), sample(copy(problem), SETTINGS)):
        assert_same(other.predict(X, **extras), prediction)
        assert repr(copy(other.summary())) == repr(run.summary())
    assert fresh.fingerprint == problem.fingerprint
    # numba would compile its kernels again for read-only arrays.
    assert model_of(fresh).blocks[0].matrix.scale.flags.writeable


def test_an_exact_posterior_and_its_prediction_survive(copy):
    problem, X, _ = plain()
    exact = exact_posterior(problem)
    assert_same(copy(exact).predict(X), copy(exact.predict(X)))


def test_an_unfinished_run_can_be_resumed_from_a_copy(copy):
    problem, X, extras = mixed()
    records = stream(problem, SETTINGS)
    progress = next(records)
    while not progress.draws:
        progress = records.send(3)
    *_, last = stream(problem, SETTINGS, resume=copy(progress.run()))
    assert not progress.run().finished
    assert_same(last.run().predict(X, **extras), sample(problem, SETTINGS).predict(X, **extras))
