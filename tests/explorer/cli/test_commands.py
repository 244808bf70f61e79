"""fit, predict and datasets, from the words typed to what is printed and written."""

import errno
import re
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from command_line import PROGRAM, QUICK, mlgibbs
from mlgibbs.data import catalogue, load, read
from mlgibbs.engine import SAMPLERS, Problem, Run, Settings, sample
from mlgibbs.engine.samplers import costs
from mlgibbs.explorer.cli import sampling
from rich.console import Console
from tables import trial, write, write_plink

ROLES = ("--target", "yield", "--group", "site", "--id", "line")
FEATURES = ["m1", "m2", "m3", "height"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(tmp_path, trial(), "trial.csv")
    return tmp_path


@pytest.mark.slow
def test_help_has_examples_and_loads_nothing_heavy():
    script = """
import sys
from mlgibbs.explorer.cli import app
for words in ([], ["fit"], ["predict"], ["serve"], ["compare"], ["datasets"]):
    app([*words, "--help"], standalone_mode=False)
assert not {"numba", "panel", "pandas"} & sys.modules.keys()
"""
    text = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert text.count("Examples:") >= 5 and set(SAMPLERS) <= set(re.findall(r"\w+", text))
    assert not re.search(r"<[a-z\[\]]+>", text)


def test_a_flag_may_repeat_its_value():
    assert (
        mlgibbs("fit", "trial.csv", *ROLES, "--target", "yield", "--json", *QUICK).json()["target"] == "yield"
    )


def test_datasets_lists_the_catalogue():
    assert [entry["name"] for entry in mlgibbs("datasets", "--json").json()] == [e.name for e in catalogue()]
    assert all(entry.name in mlgibbs("datasets").out for entry in catalogue()[-2:])


def test_the_command_gives_the_librarys_fit():
    found = mlgibbs("fit", "tecator", "--holdout", 0.2, "--json", *QUICK).json()
    train, test = load("tecator").split(0.2, seed=1)
    run = sample(Problem(train.X, train.y), Settings(draws=60, burn_in=20, chains=1, seed=1))
    predicted = run.predict(test.X).mean
    assert (found["rows"], found["features"], found["sampler"]) == (172, 100, run.sampler)
    assert found["variances"]["noise"]["median"] == pytest.approx(np.median(1 / run.trace("tau")))
    assert found["test"]["rmse"] == pytest.approx(np.sqrt(np.mean((predicted - test.y) ** 2)))
    assert found["test"]["mae"] == pytest.approx(abs(predicted - test.y).mean())
    assert found["test"]["pearson"] == pytest.approx(np.corrcoef(predicted, test.y)[0, 1])


def test_results_go_to_standard_output_and_remarks_to_standard_error():
    result = mlgibbs("fit", "trial.csv", "--target", "yield", "--fixed", "site", "--holdout", 0.2, *QUICK)
    assert result.status == 0 and all(word in result.out for word in ("site[north]", "noise", "RMSE"))
    assert "Note: Left 'line' out" in result.err and "Warning: " in result.err and "Warning" not in result.out


def test_effects_and_predictions_are_written(folder):
    frame = trial().drop(columns="height")
    frame.loc[[2, 5], "yield"] = np.nan
    words = ("--effects", "e.csv", "--predictions", "p.csv", "--out", "t.run", "--json")
    found = mlgibbs("fit", write(folder, frame), *ROLES, *words, *QUICK).json()
    effects, predicted = pd.read_csv("e.csv").set_index(["block", "name"]), pd.read_csv("p.csv")
    assert found["rows"] == 22 and len(effects.loc["site"]) == 4
    assert (abs(effects.loc["u", "mean"] - [2, -1, 0]) < 4 * effects.loc["u", "sd"]).all()
    assert list(predicted["id"]) == [row["id"] for row in found["predictions"]] == ["L002", "L005"]
    later = mlgibbs("predict", "t.run", "table.csv").csv()
    assert list(later.columns)[:5] == ["id", "mean", "sd", "lower", "upper"]
    np.testing.assert_allclose(later.iloc[[2, 5], 1:5], predicted.iloc[:, 1:5])


def test_names_are_neither_formulas_nor_terminal_codes(folder):
    frame = (
        trial().rename(columns={"m1": "=1+1", "m2": "\x1b[2J"}).replace({"L000": "@SUM(A1)", "east": "-2+3"})
    )
    words = ("--fixed", "\x1b[2J", "--effects", "e.csv", "--out", "t.run")
    result = mlgibbs("fit", write(folder, frame), *ROLES, *words, *QUICK)
    assert "\\x1b[2J" in result.out and "\x1b" not in result.out + result.err
    assert {"'=1+1", "'-2+3"} <= {*pd.read_csv("e.csv")["name"]}
    assert mlgibbs("predict", "t.run", "table.csv").csv()["id"][0] == "'@SUM(A1)"


@pytest.mark.slow
def test_redirected_predictions_are_utf8_in_any_locale(folder, monkeypatch):
    path = write(folder, trial().replace({"L000": "Größe 牛"}))
    mlgibbs("fit", path, *ROLES, "--out", "t.run", *QUICK)
    monkeypatch.setenv("PYTHONIOENCODING", "cp1252")
    written = subprocess.run([*PROGRAM, "predict", "t.run", path], capture_output=True, check=True).stdout
    assert written.decode("utf-8").splitlines()[1].startswith("Größe 牛,")


def test_a_fit_whose_draws_are_slow_begins_with_fewer_unless_it_was_given_a_number(monkeypatch):
    def fit(*words):
        return mlgibbs("fit", "tecator", "--seed", 1, "--json", *words).json()

    assert fit()["draws_per_level"] == [2000]
    for price, seconds in {"collapsed_draw": 1, "krylov_draw": 2, "sweep": 2}.items():
        monkeypatch.setattr(costs, f"{price}_seconds", lambda _, seconds=seconds: seconds)
    short = fit("--out", "t.run")
    assert short["draws_per_level"] == [500] and short["variances"]["u"]["ess_tail"] >= 400
    assert fit("--out", "t.run", "--resume")["variances"] == short["variances"]
    assert fit("--draws", 2000)["draws_per_level"] == [2000]


def test_new_rows_are_standardized_as_in_training(folder):
    mlgibbs(
        "fit", "trial.csv", "--target", "yield", "--drop", "site", "--standardize", "--out", "t.run", *QUICK
    )
    old, new = trial()[FEATURES], trial(3, seed=1)[FEATURES]
    assert mlgibbs("predict", "t.run", write(folder, new), "--out", "p.csv").out == ""
    with pytest.warns(UserWarning, match="taken to be standardized"):
        expected = Run.load("t.run").predict((new - old.mean()) / old.std(ddof=0)).mean
    np.testing.assert_allclose(pd.read_csv("p.csv")["mean"], expected)


def test_a_named_data_set_is_predicted_as_it_was_prepared():
    mlgibbs("fit", "tecator", "--standardize", "--out", "t.run", *QUICK)
    data = load("tecator")
    assert (mlgibbs("predict", "t.run", "tecator").csv()["mean"] - data.y).std() < data.y.std() / 3
    assert "lacks 100 columns" in mlgibbs("predict", "t.run", "curves").error()


def test_a_run_saved_from_python_predicts_a_file(folder):
    frame = trial()
    run = sample(Problem(frame[FEATURES], frame["yield"], fixed=frame[["site"]]), Settings(draws=20, seed=0))
    run.save("t.run")
    expected = run.predict(frame[FEATURES], fixed=frame[["site"]]).mean
    np.testing.assert_allclose(mlgibbs("predict", "t.run", "trial.csv").csv()["mean"], expected)
    frame.loc[3, "m2"] = np.nan
    assert "missing cells in 'm2'" in mlgibbs("predict", "t.run", write(folder, frame)).error()


def test_genomic_prediction(folder):
    data = load("snps", rows=160, columns=60, explained=0.9)
    bed = write_plink(folder / "herd", data.X, [f"cow{row}" for row in range(160)])
    records = pd.DataFrame({"IID": [f"cow{row}" for row in range(120)], "milk": data.y[:120]})
    mlgibbs("fit", bed, "--phenotypes", write(folder, records[::-1]), "--predictions", "p.csv", *QUICK)
    assert np.corrcoef(pd.read_csv("p.csv")["mean"], data.truth[120:])[0, 1] > 0.8


def test_serve_hands_the_page_the_data_and_code_that_reads_it_alike(folder, monkeypatch):
    opened = []
    monkeypatch.setattr("mlgibbs.explorer.web.server.run_server", lambda data, *_, **__: opened.append(data))
    frame = trial()
    frame.loc[2, "yield"] = -999
    words = ("--target", "yield", "--group", "site/m3", "--factor", "m2", "--missing", -999)
    assert mlgibbs("serve", write(folder, frame, "it's.csv"), *words).status == 0
    for data in (opened[0].dataset, eval(opened[0].source, {"read": read})):
        assert (data.rows, list(data.groups)) == (23, ["site", "site:m3"])
        assert "m2" not in data.feature_names and any(name.startswith("m2") for name in data.feature_names)


def test_a_full_disk_does_not_cost_the_summary(monkeypatch):
    save = Run.save

    def save_until_full(run, path):
        if run.finished:
            raise OSError(errno.ENOSPC, "No space left on device", str(path))
        save(run, path)

    monkeypatch.setattr(Run, "save", save_until_full)
    result = mlgibbs("fit", "trial.csv", *ROLES, "--out", "t.run", *QUICK)
    assert result.status == 2 and "noise" in result.out and "t.run: No space left" in result.err
    assert not Run.load("t.run").finished


def test_a_terminal_sees_a_bar_with_the_time_left(monkeypatch):
    monkeypatch.setattr(Console, "is_terminal", True)
    monkeypatch.setenv("TERM", "xterm")
    shown = mlgibbs("fit", "trial.csv", *ROLES, *QUICK, "--sampler", "gibbs").err
    assert "of 80 steps, 0:00:" in shown and " left" in shown


@pytest.mark.slow
def test_course_announces_each_lesson_in_one_line(monkeypatch):
    def course_html(lessons, announce):
        announce(SimpleNamespace(topic="Levels"))
        return "<p>"

    monkeypatch.setattr("mlgibbs.explorer.lessons.course.course_html", course_html)
    assert mlgibbs("course").err.splitlines() == [
        "Note: Recording the lesson “Levels”…",
        "Wrote: course.html",
    ]


def test_a_log_gets_lines_of_progress(monkeypatch):
    words = ("fit", "trial.csv", *ROLES, *QUICK, "--sampler", "gibbs")
    monkeypatch.setattr(sampling, "LOG_SECONDS", np.inf)
    assert "Progress" not in mlgibbs(*words).err
    monkeypatch.setattr(sampling, "LOG_SECONDS", 0)
    assert re.search(r"^Progress: gibbs: .* of 80 steps", mlgibbs(*words).err, re.MULTILINE)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("fit absent.csv --target y", "absent.csv: No such file"),
        ("fit . --target y", "is a folder"),
        ("fit tecatr", "Did you mean tecator"),
        ("fit tecator --target fat", "--target is for files"),
        ("fit trial.csv", "--target"),
        ("fit trial.csv --target yeild", "Did you mean 'yield'"),
        ("fit tecator --sampler gibs", "Did you mean 'gibbs'"),
        ("fit tecator --draws 0", "draws must be"),
        ("fit tecator --threshold a,b", "--threshold must be a number"),
        ("fit tecator --draws many", "--draws must be a whole number from 2 to 100,000,000, not 'many'"),
        ("compare trial.csv --weights=m1 --weights m2", "--weights is given as 'm1' and as 'm2'"),
        ("fit tecator --seed=", "--seed is empty"),
        ("fit trial.csv --target yield --missing none --missing 9", "contradicts"),
        ("serve --target yield", "Name one"),
        ("fit tecator --tolerance nan", "tolerance must be"),
        ("fit tecator --holdout 20", "between 0 and 1"),
        ("fit tecator --resume", "no run to resume"),
        ("fit tecator --out nowhere/t.run", "no such folder"),
        ("fit tecator --out .", "is a folder"),
        ("fit tecator --out trial.csv", "not a run that --out may replace"),
        ("fit tecator --out a --effects ./a", "also --out"),
        ("fit trial.csv --target yield --effects trial.csv", "also an input"),
        ("fit tecator --predictions p.csv", "tecator has none"),
        ("predict trial.csv trial.csv", "not a saved run"),
        ("predict absent.run trial.csv", "absent.run: No such file"),
    ],
)
def test_a_mistake_exits_with_one_message_and_writes_nothing(folder, words, message):
    before = (folder / "trial.csv").read_bytes()
    assert message in mlgibbs(*words.split()).error()
    assert [path.read_bytes() for path in folder.iterdir()] == [before]


@pytest.mark.parametrize("words", ["fit", "fit tecator --holdout much", "fit tecator --drwas 5", "fits"])
def test_a_mistake_of_usage_exits_with_2(words):
    assert mlgibbs(*words.split())[:2] == (2, "")
