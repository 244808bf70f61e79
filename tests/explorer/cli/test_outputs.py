"""Writing an output never destroys an input or an earlier result, and a failure leaves the summary."""

import errno
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from command_line import PROGRAM, QUICK, mlgibbs
from mlgibbs.data import read
from mlgibbs.engine import Problem, Settings, sample
from tables import trial, write, write_plink

FIT = ("fit", "trial.csv", "--target", "yield", "--group", "site", "--id", "line", *QUICK)
posix = pytest.mark.skipif(sys.platform == "win32", reason="It needs signals, pipes or modes.")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    frame = trial()
    write(tmp_path, frame, "trial.csv")
    write(tmp_path, frame[["line", "height"]], "more.csv")
    write_plink(tmp_path / "herd", frame[["m1", "m2", "m3"]].to_numpy(), frame.line)


def contents():
    return {path.name: path.read_bytes() for path in Path().iterdir() if path.is_file()}


@pytest.mark.parametrize("flag", ["--effects", "--predictions", "--report", "--out"])
def test_no_input_or_companion_is_overwritten(flag):
    before = contents()
    for name in before:
        tables = ("--phenotypes", "trial.csv", "--phenotypes", "more.csv")
        assert "also an input" in mlgibbs("fit", "herd.bed", *tables, flag, name).error()
    assert contents() == before and len(before) == 5


def test_neither_predict_nor_a_study_nor_python_overwrites_an_input():
    data = read("herd.bed", phenotypes="trial.csv", target="yield")
    run = sample(Problem.from_data(data), Settings(draws=20, burn_in=5, chains=1, seed=1))
    run.save("herd.run")
    os.link("trial.csv", "overview.csv")
    before = contents()
    for name in ("herd.fam", "trial.csv", "overview.csv"):
        with pytest.raises(ValueError, match=f"{name} would be overwritten"):
            run.save(name)
    assert "also an input" in mlgibbs("predict", "herd.run", "herd.bed", "--out", "herd.bim").error()
    assert "also an input" in mlgibbs("compare", "overview.csv", "--target", "yield", "--out", ".").error()
    assert "a saved run" in mlgibbs(*FIT, "--effects", "herd.run").error()
    assert contents() == before
    os.remove("herd.fam")  # Its name is free again.
    for name in ("herd.fam", "herd.fam", "herd.run"):
        run.save(name)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("mishap", "status", "words"),
    [
        (OSError(errno.ENOSPC, "No space left on device"), 2, "e.csv: No space left on device. r.html: No"),
        (KeyboardInterrupt(), 130, "before e.csv was written"),
    ],
)
def test_a_mishap_leaves_the_earlier_files_and_the_summary(mishap, status, words, monkeypatch):
    def fail(_):
        raise mishap

    for name in ("e.csv", "r.html"):
        Path(name).write_text("earlier")
    before = contents()
    monkeypatch.setattr(os, "fsync", fail)
    result = mlgibbs(*FIT, "--effects", "e.csv", "--report", "r.html")
    assert result.status == status and "noise" in result.out and words in result.err
    assert contents() == before


@posix
@pytest.mark.slow
def test_a_kill_leaves_the_earlier_file_and_the_summary():
    Path("e.csv").write_text("earlier")
    code = f"import os; os.fsync = lambda _: os.kill(os.getpid(), 9); {PROGRAM[-1]}"
    done = subprocess.run([*PROGRAM[:-1], code, *map(str, FIT), "--effects", "e.csv"], capture_output=True)
    assert done.returncode == -signal.SIGKILL and b"noise" in done.stdout
    assert Path("e.csv").read_text() == "earlier"


@posix
@pytest.mark.slow
def test_predictions_that_are_cut_short_are_an_error():
    """Without a buffer, Python itself would not notice the short write."""
    assert mlgibbs(*FIT, "--out", "t.run").status == 0
    code = f"import resource as r; r.setrlimit(r.RLIMIT_FSIZE, (500, 500)); {PROGRAM[-1]}"
    variables = os.environ | {"PYTHONUNBUFFERED": "1", "PYTHONDONTWRITEBYTECODE": "1"}
    with open("p.csv", "wb") as file:
        words = [*PROGRAM[:-1], code, "predict", "t.run", "trial.csv"]
        done = subprocess.run(words, stdout=file, stderr=subprocess.PIPE, env=variables, text=True)
    assert (done.returncode, done.stderr) == (2, "Error: standard output: File too large.\n")


@posix
def test_a_link_a_private_file_and_a_pipe_stay_what_they_are():
    Path("e.csv").touch(0o600)
    os.symlink("e.csv", "link.csv")
    assert mlgibbs(*FIT, "--effects", "link.csv").status == 0
    assert Path("link.csv").is_symlink() and os.stat("e.csv").st_mode & 0o777 == 0o600
    os.mkfifo("pipe")
    reader = os.open("pipe", os.O_RDONLY | os.O_NONBLOCK)
    assert mlgibbs(*FIT, "--effects", "pipe").status == 0
    assert os.read(reader, 2**16) == Path("e.csv").read_bytes() and Path("pipe").is_fifo()
    os.close(reader)


def test_a_flag_that_is_given_twice_is_joined_or_noted():
    write(Path(), trial()[["line", "yield"]], "y.csv")
    tables = ("--phenotypes", "y.csv", "--phenotypes", "more.csv")
    result = mlgibbs("fit", "herd.bed", *tables, "--fixed", "height", *QUICK, "--draws", 50, "--json")
    assert result.json()["target"] == "yield" and [*result.json()["fixed"]] == ["height"]
    assert result.json()["settings"]["draws"] == 50
    assert "--draws is given as '60' and as '50'. Only the last, '50', counts." in result.err


def test_a_reference_and_a_curve_are_saved_with_the_run():
    formula = ("--formula", "yield ~ site + poly(height, 2) + . - line", "--reference", "site=west")
    found = mlgibbs("fit", "trial.csv", *formula, *QUICK, "--out", "t.run", "--json").json()
    assert [*found["fixed"]][:4] == ["site[east]", "site[north]", "site[Süd]", "poly(height, 2)[1]"]
    write(Path(), pd.read_csv("trial.csv")[4:6], "two.csv")
    every, two = (mlgibbs("predict", "t.run", name).csv()["mean"] for name in ("trial.csv", "two.csv"))
    np.testing.assert_allclose(two, every[4:6])
