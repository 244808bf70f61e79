"""From files to the table that someone asked for, in one command."""

import numpy as np
import pandas as pd
import pytest
from command_line import QUICK, mlgibbs
from mlgibbs.data import read
from mlgibbs.engine import Run
from numpy.testing import assert_allclose


@pytest.fixture(autouse=True)
def trial(tmp_path, monkeypatch):
    rng = np.random.default_rng(0)
    line, site, arm = rng.integers(12, size=120), rng.integers(3, size=120), rng.integers(2, size=120)
    labels = {
        "line": [f"L{k}" for k in line],
        "site": [f"s{k}" for k in site],
        "arm": np.array(["a", "b"])[arm],
    }
    pd.DataFrame(labels).assign(y=line + 3 * arm + rng.standard_normal(120)).to_csv(
        tmp_path / "t.csv", index=False
    )
    monkeypatch.chdir(tmp_path)


FIT = ("fit", "t.csv", "--formula", "y ~ arm + (1|line)", "--seed", 0)


def test_every_answer_from_one_command():
    asked = (
        "--means arm --ranking r.csv --top 2 --fold-by site --out-of-fold o.csv --residuals e.csv --out t.run"
    )
    found = mlgibbs(*FIT, *asked.split(), "--versus", "y ~ (1|line)", "--json").json()
    ranking, folds = pd.read_csv("r.csv"), pd.read_csv("o.csv")
    contrast = found["contrasts"]["arm"]["b - a"]
    assert contrast["lower"] < 3 < contrast["upper"] and list(found["means"]["arm"]) == ["a", "b"]
    assert ranking["name"][0] == "L11" and ranking["p_top"].sum() == pytest.approx(2)
    assert pd.crosstab(pd.read_csv("t.csv")["site"], folds["fold"]).gt(0).sum().tolist() == [1, 1, 1]
    assert found["test"]["rmse"] == pytest.approx(np.sqrt(np.mean((folds["mean"] - folds["observed"]) ** 2)))
    rmse = found["versus"]["scores"]["rmse"]
    assert found["test"]["coverage"] > 0.88 and rmse["difference"] > 3 * rmse["se"] > 0
    assert found["settings"]["ess"] == 400 <= found["variances"]["line"]["ess_tail"]
    assert len(pd.read_csv("e.csv")) == 120

    pd.DataFrame({"arm": ["a", "b"]}).to_csv("new.csv", index=False)
    assert mlgibbs("predict", "t.run", "new.csv", "--terms", "none", "--out", "p.csv").status == 0
    assert_allclose(pd.read_csv("p.csv")["mean"], [each["mean"] for each in found["means"]["arm"].values()])


def test_the_answers_are_printed_and_draws_is_the_limit():
    out = mlgibbs(*FIT, "--draws", 30, "--means", "arm", "--lowest", "--folds", 2).out
    for words in ("× 30 draws", "Marginal means of arm", "b - a", "lowest first", "held out in 2 folds"):
        assert words in out


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ("--means line", "not a fixed factor"),
        ("--rank barn", "Choose from 'line'"),
        ("--folds 3 --holdout 0.2", "only one of them"),
        ("--fold-by barn", "--fold-by barn"),
        ("--versus log(y+9)~(1|line)", "same target"),
    ],
)
def test_a_mistake_is_refused_before_the_fit(asked, message):
    status, out, err = mlgibbs(*FIT, *asked.split())
    assert (status, out) == (2, "") and message in " ".join(err.split())


@pytest.mark.slow
def test_the_potato_trial_goes_from_its_files_to_a_ranking(outside_data):
    markers, all_plots = (
        outside_data / f"genotypes/potato_{name}" for name in ("geno2.csv.gz", "pheno2.csv")
    )
    # A third of the plots keeps the test short. They still cover nearly every clone and environment.
    pd.read_csv(all_plots)[::3].to_csv(plots := "plots.csv", index=False)
    formula = "Yield.Mg.ha ~ env + (1|id:env)"
    asked = [
        "--ranking",
        "best.csv",
        "--out",
        "p.run",
        "--seed",
        0,
        "--draws",
        96,
        "--burn-in",
        32,
        "--chains",
        1,
    ]
    code, out, err = mlgibbs("fit", markers, "--phenotypes", plots, "--formula", formula, *asked)
    assert code == 0, err
    best = pd.read_csv("best.csv", index_col="name")
    assert {*pd.read_csv(plots)["id"]} <= {*best.index} and best.index.is_unique
    assert "Heritability 0." in out and best["p_top"].sum() == pytest.approx(10)
    assert 0.3 < best["reliability"].median() < best["reliability"].max() < 1
    run = Run.load("p.run")
    assert (run.rows, run.features) == (1990, 5271)
    in_python = run.ranking("u", read(markers, phenotypes=plots, formula=formula))
    assert_allclose(best["mean"], in_python["mean"], rtol=1e-5)


@pytest.mark.slow
def test_several_traits_get_each_answer_and_predict_new_rows():
    table, rng = pd.read_csv("t.csv"), np.random.default_rng(1)
    table["z"] = (table["y"] + rng.normal(0, 0.5, 120)).mask(table.index % 4 == 0)
    table.to_csv("t.csv", index=False)
    model = ["t.csv", "--target", "y", "--target", "z", "--fixed", "arm", "--group", "line", "--drop", "site"]
    files = ["--out", "t.run", "--predictions", "gaps.csv", "--ranking", "best.csv", "--effects", "all.csv"]
    short = ["--draws", 160, "--burn-in", 64, "--chains", 1, "--seed", 0]
    found = mlgibbs("fit", *model, *files, *short, "--folds", 2, "--means", "arm", "--json").json()
    assert found["correlations"]["y~z|line"]["lower"] > 0.5
    assert {"y|line", "z|line", "y|noise", "z|noise"} == {*found["variances"]}
    own = found["traits"]["z"]
    assert (own["rows"], len(own["predictions"])) == (90, 30)
    assert own["test"]["rmse"] < 0.7 * own["test"]["rmse_alone"]
    assert own["contrasts"]["arm"]["b - a"]["mean"] == pytest.approx(3, abs=0.6)
    assert pd.read_csv("best.csv").groupby("trait").size().to_dict() == {"y": 12, "z": 12}
    assert {*pd.read_csv("all.csv")["block"]} == {"y|line", "z|line"}
    gaps = pd.read_csv("gaps.csv")
    assert np.std(gaps["mean"] - table["y"].to_numpy()[gaps["row"] - 1]) < 0.4

    pd.DataFrame({"line": "new", "arm": "a", "y": [0.0, 10.0]}).to_csv("new.csv", index=False)
    assert mlgibbs("predict", "t.run", "new.csv", "--out", "new_z.csv").status == 0
    assert_allclose(pd.read_csv("new_z.csv").query("trait == 'z'")["mean"], [0, 10], atol=1)


def test_the_terminal_lists_only_the_gaps_that_could_be_predicted():
    """The trait z was never measured at the first site, and has one gap elsewhere."""
    table = pd.read_csv("t.csv").sort_values("site", ignore_index=True)
    z = table["y"] + np.random.default_rng(1).normal(size=120)
    table.assign(z=z.mask((table["site"] == "s0") | (table.index == 119))).to_csv("t.csv", index=False)
    result = mlgibbs("fit", "t.csv", "--formula", "cbind(y, z) ~ site + (1|line)", *QUICK)
    _, (number, *figures) = map(str.split, result.out.rpartition(":\n")[2].splitlines())
    assert number == "120" and np.isfinite(np.array(figures, float)).all()
    assert any(line.startswith("Warning") and "'z'" in line for line in result.err.splitlines())
