"""An error names the user's own column or flag, and the awkward cases fit as they should."""

import re

import numpy as np
import pytest
from command_line import QUICK, mlgibbs
from mlgibbs.explorer.runs.flag_words import in_flag_words
from tables import trial, write

PYTHON = re.compile(r"\bX\b|[a-z]=(?:\W|None)|\b[a-z]+_[a-z]+\b|counting from 0")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(tmp_path, trial().assign(flat=3.5), "trial.csv")


@pytest.mark.parametrize("command", ["fit", "compare", "serve"])
@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--formula", "yield ~ m1"], "Add a term such as (1|group)"),
        (["--target", "flat"], "The target 'flat' of trial.csv does not vary: every value is 3.5"),
        (
            [
                "--target",
                "yield",
                "--fixed=site",
                *(f"--drop={name}" for name in ("m1", "m2", "m3", "flat", "height")),
            ],
            "--group",
        ),
    ],
)
def test_a_model_that_cannot_be_fitted_is_refused_in_the_words_of_the_shell(command, words, message):
    error = mlgibbs(command, "trial.csv", *words).error()
    assert message in error and not PYTHON.search(error)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--formula", "yield ~ (1|site) + . - m1 - m2 - m3 - height"], "No feature varies"),
        (
            ["--target", "yield", "--threshold", "0.5", "--coarse-size", "2,3"],
            "--threshold and --coarse-size",
        ),
        (["--target", "yield", "--sampler", "ml", "--drop", "height"], "use --sampler auto"),
    ],
)
def test_the_engine_is_heard_in_the_words_of_the_shell(words, message):
    said = mlgibbs("fit", "trial.csv", *words, *QUICK).err
    assert message in said and not PYTHON.search(said)


def test_json_names_flags_as_the_printed_messages_do():
    words = ("--target", "yield", "--drop", "height", "--sampler", "ml", *QUICK, "--json")
    result = mlgibbs("fit", "trial.csv", *words)
    warnings = result.json()["warnings"]
    assert any("--sampler auto" in warning for warning in warnings)
    assert all(f"Warning: {warning}\n" in result.err for warning in warnings)


def test_the_names_of_columns_are_never_taken_for_settings():
    for message in ("Check 'Raise burn_in', or \"levels=3\".", "Pass --drop burn_in.", "y ~ burn_in + x"):
        assert in_flag_words(message) == message
    assert in_flag_words("Resume it, or lower burn_in.") == "Resume it, or lower --burn-in."


def fitted(*words):
    found = mlgibbs("fit", *words, "--draws", 1000, "--seed", 1, "--json").json()
    return found, {name: row["mean"] for name, row in found["fixed"].items()}


def test_a_logical_gets_a_slope_for_each_value_as_in_lme4(outside_data):
    found, fixed = fitted(outside_data / "cases/formulas/logical.csv", "--formula", "y ~ treated/x + (1|g)")
    assert [fixed["treated[FALSE]:x"], fixed["treated[TRUE]:x"]] == pytest.approx([-2.93, 1.97], abs=0.01)
    assert np.sqrt(found["variances"]["noise"]["median"]) == pytest.approx(0.27, abs=0.01)


def test_means_are_weighted_by_their_counts_as_in_lme4(outside_data):
    formula = ("--formula", "I(total/n) ~ x + (1|subject)")
    found, fixed = fitted(outside_data / "cases/formulas/totals.csv", *formula, "--weights", "n")
    assert found["intercept"]["mean"] == pytest.approx(12.709, abs=0.05)
    assert fixed["x"] == pytest.approx(0.412, abs=0.005)


@pytest.mark.slow
def test_gcta_phenotypes_and_two_tables_of_them(outside_data):
    folder = outside_data / "cases/kinship"
    found, _ = fitted(folder / "gcta_fid.phen", "--kinship", f"IID={folder / 'gcta'}")
    assert found["features"] == 0 and found["shares"]["IID"] == pytest.approx(0.6, abs=0.04)
    tables = [
        word for name in ("pheno_only", "covar_only") for word in ("--phenotypes", folder / f"{name}.csv")
    ]
    found, fixed = fitted(folder / "geno.csv", *tables, "--fixed", "age")
    assert found["target"] == "height" and [*fixed] == ["age"]
