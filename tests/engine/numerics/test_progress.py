"""Long set-up says what it does, and stops when it is told to."""

import threading

import numpy as np
import psutil
import pytest
from mlgibbs.engine import Problem, Settings, stream
from mlgibbs.engine.numerics import eigen, progress
from numpy.testing import assert_allclose
from slow_machine import slow_down

LARGE = 2010  # A matrix of this order is decomposed in another process.


def test_work_pauses_where_it_reports_and_ends_when_closed(monkeypatch):
    slow_down(monkeypatch)
    done = []
    statuses = progress.watched(lambda: done.extend(progress.tracked("Counting", range(100))))
    first, _, third = (next(statuses) for _ in range(3))
    assert (first.task, first.seconds_left, done) == ("Counting", None, [0, 1])
    assert third.seconds_left > 0
    statuses.close()
    assert done == [0, 1]
    assert "mlgibbs set-up" not in [thread.name for thread in threading.enumerate()]


def test_an_error_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        list(progress.watched(lambda: 1 / 0))


def large_gram():
    root = np.random.default_rng(0).standard_normal((LARGE, 100))
    return root @ root.T


def until_a_process_starts(steps):
    """Take ``steps`` until they have started a process, and return it with the last step."""
    before = set(psutil.Process().children())
    for step in steps:
        for process in set(psutil.Process().children()) - before:
            return process, step
    pytest.fail("No process was started.")


@pytest.mark.slow
def test_a_large_decomposition_is_right():
    values, vectors = eigen.eigh(large_gram())
    assert_allclose(vectors * values @ vectors.T, large_gram(), atol=1e-9)


@pytest.mark.slow
def test_a_large_decomposition_that_would_never_end_can_be_stopped():
    rng = np.random.default_rng(0)
    problem = Problem(rng.integers(0, 3, (LARGE, LARGE + 50), np.int8), rng.standard_normal(LARGE))
    records = stream(problem, Settings(sampler="collapsed"))
    process, record = until_a_process_starts(records)
    process.suspend()
    assert record.task == "Decomposing the 2,010 × 2,010 Gram matrix" and record.seconds_left is not None
    records.close()
    assert psutil.wait_procs([process], timeout=30)[1] == []


def test_a_decomposition_whose_process_dies_is_an_error():
    statuses = progress.watched(lambda: eigen.eigh(large_gram()))
    until_a_process_starts(statuses)[0].kill()
    with pytest.raises(MemoryError, match="lack of memory"):
        list(statuses)
