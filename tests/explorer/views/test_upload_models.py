"""Formulas, weights, kinship, priors, binary responses, spike and slab and genotype files, on the page."""

from html import escape

import numpy as np
import pandas as pd
import pytest
from mlgibbs.data import read
from mlgibbs.explorer.plots import posterior
from mlgibbs.explorer.plots.fit import effect_plots, score_plots
from mlgibbs.explorer.runs.file_roles import ALL_GENOTYPES
from mlgibbs.explorer.views.runs_table import RunsTable
from scipy import special
from uploading import ODD_NAME, Tab, trial

TABLE, _ = trial()


def uploaded(folder, **tables):
    """A tab with these tables, which are also written to `folder`."""
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False)
    return Tab().upload({f"{name}.csv": (folder / f"{name}.csv").read_bytes() for name in tables}, 10**6)


def assert_the_script_repeats(tab, folder, monkeypatch):
    monkeypatch.chdir(folder)
    exec(tab.view.results.contents("fit.py").decode(), names := {})
    run = tab.view.results.fit.run
    for name in run.trace_names:
        np.testing.assert_array_equal(names["run"].trace(name), run.trace(name))


def titles(plots):
    return [plot.title for plot in plots]


@pytest.mark.slow
def test_sleepstudy_with_its_formula(outside_data, tmp_path, monkeypatch):
    tab = uploaded(tmp_path, sleep=pd.read_csv(outside_data / "lme4" / "sleepstudy.csv"))
    tab.choose(formula="Reaction ~ Days + (Days | Subject)").fit()
    assert (
        tab.controls["target"].disabled
        and "a random intercept and slope on Days for each Subject" in tab.text
    )
    assert list(tab.view.form.priors.fields) == ["noise"]
    found = tab.download("parameters.csv").set_index(["kind", "name"])
    for key, reml in {("variance", "Days|Subject"): 35.07, ("correlation", "Days|Subject"): 0.066}.items():
        assert found.loc[key, "lower"] < reml < found.loc[key, "upper"]
    fit = tab.view.results.fit
    assert "Correlations" in tab.text and all(
        escape(prior) in tab.text for prior in fit.summary.priors.values()
    )
    assert titles(effect_plots(fit)) == ["Effects of Subject", "Slopes on Days, by Subject"]
    assert list(tab.download("effects.csv")) == ["block", "name", "mean", "sd", "lower", "upper"]
    assert "autocorrelation" in posterior.plots(tab.store.focus)
    assert_the_script_repeats(tab, tmp_path, monkeypatch)


def test_a_formula_error_marks_its_place_and_stays_text(tmp_path):
    formula = f"yield ~ `{ODD_NAME}` + agee"
    tab = uploaded(tmp_path, trial=TABLE).choose(formula=formula)
    with pytest.raises(ValueError, match=r"\^\^\^\^") as error:
        read(tmp_path / "trial.csv", formula=formula)
    assert escape(str(error.value).split("\n", 1)[1]) in tab.text and "white-space:pre" in tab.text
    assert ODD_NAME not in tab.text and not tab.store.own_data
    tab.choose(formula="", target="yield")
    assert tab.dataset.rows == 55 and not tab.controls["target"].disabled


@pytest.mark.slow
def test_weights_kinship_and_priors_reach_the_fit(tmp_path, monkeypatch):
    markers = np.random.default_rng(0).normal(size=(60, 80))
    kinship = pd.DataFrame(markers @ markers.T / 80, TABLE["line"], TABLE["line"]).reset_index()
    table = TABLE[["line", "site", "age", "yield"]].assign(n=np.arange(60) % 3 + 1)
    tab = uploaded(tmp_path, trial=table, kinship=kinship).choose(formula="yield ~ age + (1 | site)")
    assert tab.controls["kinship_of"].value == "line"
    tab.choose(weights="n")
    fields = tab.view.form.priors.fields
    assert set(fields) == {"noise", "site", "line"}
    fields["site"].value = "1000"
    assert "a shape and a rate" in tab.choose().text
    fields["site"].value = "1000, 7000"
    tab.choose().fit()
    assert "related by kinship" in tab.text and "divided by n" in tab.text
    # This prior holds the variance at 7, to within 3%.
    assert tab.view.results.fit.summary.table.loc[("variance", "site"), "mean"] == pytest.approx(7, rel=0.03)
    assert_the_script_repeats(tab, tmp_path, monkeypatch)


def test_a_bad_weight_is_refused_by_the_form(tmp_path):
    tab = uploaded(tmp_path, trial=TABLE.assign(n=np.where(np.arange(60) == 40, -1, 1)))
    tab.choose(target="yield", weights="n")
    assert 'role="alert"' in tab.text and "negative" in tab.text and not tab.store.own_data


@pytest.mark.slow
def test_a_binary_response_with_a_spike_and_slab_prior(tmp_path, monkeypatch):
    random = np.random.default_rng(0)
    X = random.normal(size=(300, 30))
    X[:, 21] = X[:, 20] + 0.01 * random.normal(size=300)
    ill = X[:, 4] - X[:, 20] + random.normal(size=300) > 0
    tab = uploaded(tmp_path, herd=pd.DataFrame(X).add_prefix("m").assign(status=np.where(ill, "ill", "fit")))
    assert "“Response: binary”" in tab.choose(target="status").text
    fit = tab.choose(response="binary", sparse=True).fit().view.results.fit
    tab.open("Accuracy")
    for words in (
        "status is ill, and not fit",
        "Variances, on the liability scale",
        "Brier score",
        "log loss",
        "AUC",
    ):
        assert words in tab.text
    (rows,) = tab.dataset.held_out(holdout=0.2)
    truth = np.mean((special.ndtr(X[rows, 4] - X[rows, 20]) - ill[rows]) ** 2)
    assert fit.held_out.scores["brier"] == pytest.approx(truth, abs=0.01)
    assert titles(score_plots(fit)) == ["Calibration"]

    effects = tab.download("effects.csv").set_index("name")
    assert list(effects)[-3:] == ["lower", "upper", "inclusion"] and effects.loc["m4", "inclusion"] > 0.95
    (plot,) = (plot for plot in effect_plots(fit) if plot.title.startswith("Inclusion"))
    hints = [hint for table in plot.chart.tables.values() for hint in table.get("hint", ())]
    assert "m4: 100%" in hints and any("m20 to m21: 100%, against" in hint for hint in hints)

    shown = posterior.plots(tab.store.focus)
    assert shown["predicted"].title == "Calibration" and "noise_variance" not in shown
    (table := RunsTable(tab.store)).redraw()
    assert "Brier" in table.pane.markup and "RMSE" not in table.pane.markup
    assert_the_script_repeats(tab, tmp_path, monkeypatch)


def vcf(chromosome, calls):
    head = "##fileformat=VCFv4.2\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\t"
    lines = [
        f"{chromosome}\t{100 * place + 1}\tc{chromosome}m{place}\tA\tG\t.\t.\t.\tGT\t"
        + "\t".join(("0/0", "0/1", "1/1")[call] for call in marker)
        for place, marker in enumerate(calls)
    ]
    return (head + "\t".join(TABLE["line"]) + "\n" + "\n".join(lines) + "\n").encode()


def test_a_file_for_each_chromosome_makes_one_matrix_and_can_be_filtered():
    calls = np.random.default_rng(0).binomial(2, 0.4, (2, 8, 60))
    calls[0, 0] = np.arange(60) == 7
    tab = Tab().upload({"traits.csv": TABLE[["line", "yield"]].to_csv(index=False).encode()})
    tab.upload({"chr10.vcf": vcf(10, calls[1]), "chr2.vcf": vcf(2, calls[0])})
    assert (tab.controls["path"].value, tab.controls["phenotypes"].value) == (ALL_GENOTYPES, "traits.csv")
    np.testing.assert_array_equal(tab.dataset.X, np.vstack(calls).T[5:])
    assert "must be a proportion" in tab.choose(min_maf="rare").text
    assert tab.choose(min_maf="0,05").dataset.feature_names[0] == "c2m1"
    source = tab.store.own_data[tab.store.choices.data].source
    assert source == "read(['chr2.vcf', 'chr10.vcf'], phenotypes='traits.csv', min_maf=0.05)"
