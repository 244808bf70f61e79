"""A run that is stopped or killed goes on to exactly the draws of an unbroken one."""

import multiprocessing
import os
import shlex
import signal
import sys

import numpy as np
import pytest
from command_line import mlgibbs
from mlgibbs.engine import Run
from signalling import fit_until_killed, signal_after
from tables import trial, write

FIT = (
    "fit",
    "trial.csv",
    "--target",
    "yield",
    "--standardize",
    "--holdout",
    0.2,
    "--draws",
    60,
    "--burn-in",
    9,
)

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(tmp_path, trial(), "trial.csv")
    return tmp_path


def assert_as_if_unbroken(path, *words):
    resumed = Run.load(path)
    assert mlgibbs(*FIT, *words, "--out", "whole.run").status == 0
    whole = Run.load("whole.run")
    os.remove("whole.run")
    assert resumed.finished and resumed.metadata == whole.metadata
    for name in whole.trace_names:
        np.testing.assert_array_equal(resumed.trace(name), whole.trace(name))
    np.testing.assert_allclose(resumed.effects(), whole.effects(), rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize(("number", "out"), [(signal.SIGINT, ()), (signal.SIGTERM, ("--out", "my run"))])
def test_a_stop_keeps_the_draws_and_says_how_to_go_on(monkeypatch, number, out):
    words = ("--sampler", "gibbs", "--seed", 5)
    with monkeypatch.context() as patch:
        signal_after(patch, 20, number)
        stopped = mlgibbs(*FIT, *words, *out)
    path = out[1] if out else "stopped-1.run"
    assert stopped.status == 130 and "unfinished" in stopped.out and "after 21 of 60 draws" in stopped.err
    assert "unfinished" in mlgibbs("predict", path, "trial.csv").err
    assert mlgibbs(*shlex.split(stopped.err.splitlines()[-1])[1:]).status == 0
    assert_as_if_unbroken(path, *words)


def test_resuming_takes_what_is_left_out_and_refuses_what_differs(monkeypatch, folder):
    with monkeypatch.context() as patch:
        signal_after(patch, 0, signal.SIGINT)
        assert mlgibbs(*FIT, "--sampler", "gibbs", "--out", "t.run")[:2] == (130, "")
    before, again = (folder / "t.run").read_bytes(), (*FIT[:5], "--out", "t.run", "--resume")
    assert "Add --resume" in mlgibbs(*FIT, "--out", "t.run").error()
    assert "other settings: --draws 60" in mlgibbs(*again, "--draws", 70).error()
    assert "other data" in mlgibbs(*again, "--drop", "m3").error()
    assert "other data" in mlgibbs(*again, "--holdout", 0.3).error()
    assert (folder / "t.run").read_bytes() == before
    for _ in range(2):  # a finished run is just reported again
        found = mlgibbs(*again, "--json").json()
        assert found["finished"] and found["test"]["rows"] == 5 and sum(found["draws_per_level"]) == 60


@pytest.mark.slow
@pytest.mark.parametrize("sampler", ["auto", "krylov", "css"])
def test_a_killed_run_resumes(sampler):
    """The engine's tests resume every sampler. These three keep different kinds of state in a checkpoint."""
    # Children fork from one server that has done the imports, which is most of a short run's time.
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["mlgibbs.explorer.cli.sampling", "mlgibbs.data", "pytest"])
    words = ("--sampler", sampler, "--seed", 5)
    child = context.Process(target=fit_until_killed, args=([*FIT, *words, "--out", "t.run"],))
    child.start()
    child.join()
    assert child.exitcode == -signal.SIGKILL and Run.load("t.run").draw_levels.size == 33
    assert mlgibbs(*FIT, *words, "--out", "t.run", "--resume").status == 0
    assert_as_if_unbroken("t.run", *words)
