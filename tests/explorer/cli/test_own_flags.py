"""--plugin, --clusters, --schedule and --accuracy, and several samplers in one study."""

import numpy as np
import pandas as pd
import pytest
from command_line import QUICK, mlgibbs
from mlgibbs.engine import SAMPLERS, Run
from own_sampler_cases import own_samplers  # noqa: F401

PLUGIN = """
from mlgibbs.engine import register_sampler
from own_sampler_cases import cholesky

register_sampler("plugged", lambda level: cholesky(level), exact=True)
"""


@pytest.fixture
def table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.standard_normal((40, 6)), columns=list("abcdef"))
    frame.assign(y=frame.sum(axis=1) + rng.standard_normal(40)).to_csv("table.csv", index=False)
    return "table.csv", "--target", "y"


@pytest.mark.usefixtures("own_samplers")
def test_a_plugin_adds_a_sampler_whose_run_predicts_without_it(table, tmp_path):
    (tmp_path / "mine.py").write_text(PLUGIN)
    assert "no sampler 'plugged'" in mlgibbs("fit", *table, "--sampler", "plugged").error()
    fitted = mlgibbs("fit", *table, "--sampler", "plugged", "--plugin", "mine.py", *QUICK, "--out", "a.run")
    assert fitted.status == 0, fitted.err
    del SAMPLERS["plugged"]
    assert len(mlgibbs("predict", "a.run", "table.csv").csv()) == 40
    flags = ("--sampler", "plugged", "--sampler", "ml", "--only", "--plugin", "mine.py", "--holdout", 0.2)
    fits = mlgibbs("compare", *table, *flags, *QUICK, "--json").json()["fits"]
    assert [(fit["sampler"], fit["error"]) for fit in fits] == [("plugged", ""), ("ml", "")]


@pytest.mark.parametrize("command", [["fit", "tecator"], ["compare", "tecator"], ["serve"], ["course"]])
def test_every_command_that_samples_runs_a_plugin_and_says_where_it_fails(command, table, tmp_path):
    (tmp_path / "broken.py").write_text("x = 1\nx / 0\n")
    assert (
        "broken.py failed at line 2, with ZeroDivisionError"
        in mlgibbs(*command, "--plugin", "broken.py").error()
    )
    assert "Python file" in mlgibbs(*command, "--plugin", "table.csv").error()


@pytest.mark.parametrize(
    "text",
    [
        "name,window,arm\nf,w3,R\ne,w3,R\nd,w2,L\nc,w2,L\nb,NA,L\na,NA,L\ngone,w9,R\n",
        "a\t1\tL\nb\t1\tL\nc\t2\tL\nd\t2\tL\ne\t3\tR\nf\t3\tR\n",
        "window arm\n1 1\n1 1\n2 1\n2 1\n3 2\n3 2\n",
        "1;1\n1;1\n2;1\n2;1\n3;2\n3;2\n",
    ],
)
def test_clusters_come_from_a_file_and_are_saved_with_the_run(text, table, tmp_path):
    (tmp_path / "clusters.txt").write_text(text)
    flags = ("--sampler", "ml", "--clusters", "clusters.txt", "--schedule", "0:20,1:7,2:5", "--out", "a.run")
    assert (result := mlgibbs("fit", *table, *flags)).status == 0, result.err
    run = Run.load("a.run")
    assert run.draws_per_level == [20, 7, 5]
    assert [P.indices.tolist() for P in run.prolongations] == [[0, 0, 1, 1, 2, 2], [0, 0, 1]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,k\na,1\nb,1\nc,2\n", "lacks 3 of the 6 features, such as 'd'"),
        ("1\n1\n2\n", "has 3 lines for 6 features"),
        (
            "w,arm\n1,1\n1,1\n2,1\n2,2\n3,2\n3,2\n",
            "columns 'c' and 'd' share the cluster '2' in column 'w' of",
        ),
        ("a,1\nb,1\nc,2\nd,\ne,3\nf,3\n", "column 'd' has no label"),
        ("a,1\nb,1\nc,2\nd,2\ne,3\nf,3\na,2\n", "'a' is listed twice"),
        ("", "cannot be read as a table"),
    ],
)
def test_a_bad_file_of_clusters_is_refused(text, message, table, tmp_path):
    (tmp_path / "clusters.csv").write_text(text)
    assert message in mlgibbs("compare", *table, "--clusters", "clusters.csv").error()


@pytest.mark.slow
def test_a_fit_to_an_accuracy_reports_its_rates(table):
    result = mlgibbs(
        "fit", *table, "--accuracy", 0.1, "--clustering", "adjacent", "--burn-in", 16, "--seed", 1
    )
    assert result.status == 0, result.err
    assert "You asked for 0.1" in " ".join((result.out + result.err).split())
    assert "Fitted rates" in result.out + result.err
