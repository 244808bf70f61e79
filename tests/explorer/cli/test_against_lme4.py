"""Fits from the shell against lme4's estimates, and a kinship against the markers that it was made from.

These need outside data. test_against_dense_fits.py has the same models on simulated data.
"""

import numpy as np
import pandas as pd
import pytest
from command_line import mlgibbs
from mlgibbs.engine import Run

pytestmark = pytest.mark.slow
SLEEP = "Reaction ~ Days + (Days {} Subject)"


def fitted(path, folder, *words):
    """The JSON of a fit, and the draws of each of its figures."""
    found = mlgibbs("fit", path, *words, "--seed", 1, "--out", folder / "a.run", "--json").json()
    return found, Run.load(folder / "a.run").summary().draws


def assert_fixed(found, estimates):
    """A fifth of a standard error allows for the variances' uncertainty, which lme4 leaves out."""
    for name, (estimate, error) in estimates.items():
        row = found["intercept"] if name == "intercept" else found["fixed"][name]
        assert abs(row["mean"] - estimate) < 0.2 * error + 3 * row["mc_error"], name
        assert 0.9 < row["sd"] / error < 1.5, name


@pytest.mark.parametrize(
    ("file", "words", "variances", "fixed"),
    [
        (
            "sleepstudy.csv",
            ("--formula", SLEEP.format("|")),
            {"Subject": 612.10, "Days|Subject": 35.072, "noise": 654.94},
            {"intercept": (251.405, 6.825), "Days": (10.467, 1.546)},
        ),
        (
            "sleepstudy.csv",
            ("--formula", SLEEP.format("||")),
            {"Subject": 627.57, "Days|Subject": 35.858, "noise": 653.58},
            {"intercept": (251.405, 6.885), "Days": (10.467, 1.560)},
        ),
        (
            "WorkersComp.csv",
            ("--formula", "rate ~ YR + (1|CL)", "--weights", "payroll"),
            {"CL": 77.05, "noise": 7571.7},
            {"intercept": (15.902, 1.116), "YR": (0.0852, 0.1155)},
        ),
        (
            "hachemeister.csv",
            ("--formula", "average_claim ~ quarter + (1|state)", "--weights", "claims"),
            {"state": 70_130, "noise": 6.568e7},
            {"intercept": (1392.7, 127.7), "quarter": (44.17, 5.59)},
        ),
    ],
    ids=["correlated", "uncorrelated", "WorkersComp", "hachemeister"],
)
def test_reml_lies_in_the_central_posterior(outside_data, tmp_path, file, words, variances, fixed):
    found, draws = fitted(outside_data / "lme4" / file, tmp_path, *words)
    assert found["variances"].keys() == variances.keys()
    for name, estimate in variances.items():
        assert 0.1 < (draws["variance", name] < estimate).mean() < 0.9, name
    assert_fixed(found, fixed)
    assert [*found["correlations"]] == ["Days|Subject"] * (words[1] == SLEEP.format("|"))
    for name in found["correlations"]:
        assert 0.1 < (draws["correlation", name] < 0.066).mean() < 0.9


def test_probit_agrees_with_glmer(outside_data, tmp_path):
    formula = "r2 ~ Anger + Gender + btype + situ + (1|id) + (1|item)"
    path = outside_data / "lme4" / "VerbAgg.csv.gz"
    found, draws = fitted(path, tmp_path, "--formula", formula, "--response", "binary", "--draws", 600)
    assert found["classes"] == ["N", "Y"]
    for name, estimate in {"id": 0.6191, "item": 0.08476}.items():
        assert 0.1 < (draws["variance", name] < estimate).mean() < 0.9, name
    assert_fixed(found, {"Anger": (0.03348, 0.00986), "situ[self]": (-0.621, 0.124)})


def test_the_contrast_in_kb07_agrees_with_lme4(outside_data, tmp_path):
    formula = "rt_trunc ~ spkr*prec*load + (spkr+prec+load|subj) + (spkr+prec+load|item)"
    words = ("--formula", formula, "--means", "prec", "--draws", 800)
    found, _ = fitted(outside_data / "lme4" / "kb07.csv", tmp_path, *words)
    contrast = found["contrasts"]["prec"]["maintain - break"]
    assert contrast["mean"] == pytest.approx(-667.9, abs=10) and contrast["sd"] == pytest.approx(96, rel=0.1)


def test_a_kinship_predicts_as_its_markers_do(outside_data, tmp_path):
    traps, records = outside_data / "traps", tmp_path / "pheno.csv"
    pd.read_csv(traps / "pheno.csv")[:130].to_csv(records, index=False)
    common = ("--target", "yield", "--seed", 1, "--draws", 4000, "--json")
    results = (
        mlgibbs("fit", traps / "geno.csv", "--phenotypes", records, *common),
        mlgibbs("fit", records, "--kinship", f"line={traps / 'kinship.csv'}", *common),
    )
    markers, kinship = (
        pd.DataFrame(each.json()["predictions"]).set_index("id").sort_index() for each in results
    )
    assert [*markers.index] == [*kinship.index] and len(kinship) == 30
    # Each mean has a Monte Carlo error of at most its SD over the root of 8,000 independent draws.
    assert (abs(markers["mean"] - kinship["mean"]) < 4 * markers.sd * np.sqrt(2 / 8000)).all()
    np.testing.assert_allclose(markers.sd, kinship.sd, rtol=0.05)
