import json
import re
import subprocess
import time
from contextlib import suppress
from html import escape

import numpy as np
import pandas as pd
import psutil
import pytest
from command_line import PROGRAM, mlgibbs
from mlgibbs.data import read
from mlgibbs.engine import compare
from mlgibbs.engine.studies import cross_validation
from mlgibbs.engine.studies.running import Study
from mlgibbs.explorer.export.study_report import figures, report_html
from study_cases import assert_same_numbers, curves, short

SHORT = ["--target", "y", "--burn-in", "10", "--chains", "1", "--seed", "4"]


@pytest.fixture
def table(tmp_path):
    data = curves()
    pd.DataFrame(data.X, columns=data.feature_names).assign(y=data.y).to_csv(tmp_path / "t.csv", index=False)
    return tmp_path / "t.csv"


def invoke(table, *flags):
    flags += () if "--draws" in flags else ("--draws", 30)
    return mlgibbs("compare", table, *SHORT, *flags)


@pytest.mark.slow
def test_it_prints_a_table_and_writes_the_fits_and_a_report(table, tmp_path):
    result = invoke(table, "--folds", 2, "--sampler", "ML-G", "--out", tmp_path / "new" / "out")
    assert result.status == 0
    stored = pd.read_csv(tmp_path / "new" / "out" / "overview.csv")
    fits = compare(read(table, target="y"), "overview", short(sampler="ml"), folds=2)
    assert list(stored.fit) == list(fits.fit)
    np.testing.assert_allclose(stored[["rmse", "mae", "pearson"]], fits[["rmse", "mae", "pearson"]])
    rmse = fits.rmse[fits.sampler == "ml"]
    line = next(line for line in result.out.splitlines() if "ml (ML-G)*" in line)
    assert f"{rmse.mean():.3f} ±{rmse.std():.3f}" in line
    assert "Recommendation" in result.out and "standard deviations over the folds" in result.out
    assert "Progress" in result.err
    assert "Progress" not in result.out
    report = (tmp_path / "new" / "out" / "overview.html").read_text(encoding="utf-8")
    assert escape(result.out.splitlines()[-1].removeprefix("- ")) in report
    assert all(text in report for text in (f">{np.__version__}<", ">4, 5<", ">burn_in<"))

    again = invoke(table, "--folds", 2, "--sampler", "ML-G", "--out", tmp_path / "new" / "out", "--resume")
    assert "Resuming: 12 of 12" in again.err
    assert again.out == result.out
    other = invoke(table, "--folds", 3, "--sampler", "ML-G", "--out", tmp_path / "new" / "out")
    assert (other.status, "folds 2, not 3" in other.err) == (2, True)


def test_json_is_strict_and_a_failure_is_a_warning(table, monkeypatch):
    def failing(problem, settings, hierarchy, stream=cross_validation.stream):
        if settings.sampler == "csp":
            raise MemoryError("Too large.")
        return stream(problem, settings, hierarchy)

    monkeypatch.setattr(cross_validation, "stream", failing)
    result = invoke(table, "--study", "coupling", "--holdout", 0.25, "--paper-priors", "--json")
    found = json.loads(result.out, parse_constant=pytest.fail)
    assert [fit["sampler"] for fit in found["fits"] if fit["distance"] is None] == ["csp"]
    assert found["recommendation"]
    assert "Warning: csp (MLCSP-G) failed on fold 0: Too large." in result.err


def test_a_warning_about_the_data_is_shown_once(table):
    frame = pd.read_csv(table)
    frame.loc[:2, "y"] = -999
    frame.to_csv(table, index=False)
    result = invoke(table, "--sampler", "gibbs", "--only", "--holdout", 0.25, "--json")
    (warning,) = (each for each in json.loads(result.out)["warnings"] if "--missing" in each)
    assert f"Warning: {warning}" in result.err and result.err.count(warning) == 1


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--study", "speed"], "no study 'speed'"),
        (["--resume"], "no overview study to resume"),
        (["--folds", 3, "--holdout", 0.2], "only one"),
        (["--jobs", 0], "jobs must be"),
        (["--out", "{table}"], "is a file"),
    ],
)
def test_a_mistake_gives_one_message(table, flags, message):
    result = invoke(table, *(str(flag).format(table=table) for flag in flags))
    assert result.status == 2
    assert message in result.err
    assert not result.out


@pytest.mark.slow
@pytest.mark.parametrize("name", ["convergence", "cycles", "coupling", "hierarchy"])
def test_a_study_can_be_drawn_after_one_fit_and_at_its_end(name):
    study = Study(curves(), name, short(draws=40), holdout=0.3)
    list(study.run())
    records = study.records
    for count in (1, len(records)):
        study.records = records[:count]
        drawn = figures(name, study.table())
    assert len(drawn) == {"convergence": 2, "coupling": 4}.get(name, 3)


def test_a_users_text_stays_text_in_the_report(table):
    table.write_text(table.read_text().replace(",y\n", ",<script>y\n", 1))
    data = read(table, target="<script>y")
    report = report_html(Study(data, "overview", short()), data)
    assert "&lt;script&gt;y" in report
    assert "<script>y" not in report


# Once three fits are done, the command notes down its workers and kills itself.
KILL_AFTER_THREE_FITS = """
import json, pathlib, psutil
from mlgibbs.engine.studies.running import Study

def run_until_killed(study, *arguments, run=Study.run):
    for _ in run(study, *arguments):
        if study.done >= 3:
            workers = [child.pid for child in psutil.Process().children()]
            pathlib.Path("workers.json").write_text(json.dumps(workers))
            psutil.Process().kill()
        yield

Study.run = run_until_killed
"""


@pytest.mark.slow
def test_a_killed_study_leaves_no_process_and_resumes(table, tmp_path):
    flags = ["--study", "coupling", "--draws", "30", "--folds", "2", "--out", str(tmp_path)]
    program = [*PROGRAM[:-1], KILL_AFTER_THREE_FITS + PROGRAM[-1]]
    assert subprocess.run(
        [*program, "compare", table, *SHORT, *flags, "--jobs", "2"], cwd=tmp_path
    ).returncode
    workers = json.loads((tmp_path / "workers.json").read_text())
    assert len(workers) == 2
    for pid in workers:
        with suppress(psutil.NoSuchProcess):
            wait_for_exit(psutil.Process(pid))
    journal = tmp_path / "coupling.jsonl"
    kept = journal.read_bytes().rpartition(b"\n")[0]
    result = invoke(table, *flags)
    assert 3 <= int(re.search(r"Resuming: (\d+) of 14", result.err)[1]) < 14
    assert journal.read_bytes().startswith(kept)
    arguments = read(table, target="y"), "coupling", short(draws=30)
    assert_same_numbers(compare(*arguments, folds=2, checkpoint=journal), compare(*arguments, folds=2))


def wait_for_exit(process):
    """An orphan that has exited stays a zombie in a container that has no init process."""
    deadline = time.monotonic() + 60
    while process.status() != psutil.STATUS_ZOMBIE:
        assert time.monotonic() < deadline
        time.sleep(0.02)
