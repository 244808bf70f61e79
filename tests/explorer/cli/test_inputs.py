"""Awkward data gives a finite answer or a message that names the cause."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from command_line import PROGRAM, QUICK, mlgibbs
from mlgibbs.engine import SAMPLERS
from scipy import sparse
from tables import write

ROLES = ("--target", "yield", "--group", "site", "--id", "line")
RANDOM = np.random.default_rng(0)
X = RANDOM.normal(size=(30, 6))
Y = X[:, 0] + 0.3 * RANDOM.normal(size=30)
HOLES = sparse.csr_array(X * (np.arange(30) % 3 > 0)[:, None] * (np.arange(6) != 2))
TWICE = sparse.coo_array((np.r_[X[:, 0], X[:, 1]], (np.r_[29:-1:-1, 0:30], np.r_[[1] * 45, [0] * 15])))

# Each case: the arrays of an .npz file, further words, and the error to expect if there is no answer.
CASES = {
    "two rows": ({"X": X[:2], "y": Y[:2]}, (), "too few"),
    "three rows": ({"X": X[:3], "y": Y[:3]}, (), None),
    "one column": ({"X": X[:, :1]}, (), None),
    "identical columns": ({"X": X[:, [0] * 6]}, (), None),
    "all zero": ({"X": 0 * X}, (), "No feature varies"),
    "constant target": ({"y": np.ones(30)}, (), "does not vary"),
    "empty rows and columns": ({"X": HOLES}, (), None),
    "duplicate and unsorted entries": ({"X": TWICE}, (), None),
    "more levels than columns": ({}, ("--levels", 12), None),
    "fewer draws than levels": ({}, ("--draws", 2), "draws"),
    "exact target": ({"y": X @ np.arange(6)}, (), None),
    "tiny": ({"X": X * 1e-12, "y": Y * 1e-12}, (), None),
    "huge": ({"X": X * 1e12, "y": Y * 1e12}, (), None),
    "beyond floats": ({"X": X * 1e300, "y": Y * 1e300}, (), "units"),
    "large offset": ({"X": X + 1e9}, (), None),
    "booleans": ({"X": np.asfortranarray(X > 0)}, (), None),
    "big-endian unsigned": ({"X": (1000 * abs(X)).astype(">u2")}, (), None),
    "sums that overflow": ({"X": np.repeat(120 + (X > 0), 80, axis=1).astype(np.int8)}, (), None),
    "group of one level": ({"g": np.zeros(30)}, ("--group", "g"), "single level"),
    "group of one level a row": ({"g": np.arange(30)}, ("--group", "g"), None),
    "collinear covariates": ({"a": X[:, 1], "b": 2 * X[:, 1]}, ("--fixed", "a", "--fixed", "b"), "'b'.*'a'"),
    "one held-out row": ({}, ("--holdout", 0.01), None),
    "held-out level of a fixed factor": (
        {"f": [*"ab"] * 14 + [*"cd"]},
        ("--fixed", "f", "--holdout", 0.5),
        None,
    ),
}
# The other cases are refused or converted before any sampler sees them.
HARD_FOR_SAMPLERS = [
    "three rows",
    "one column",
    "identical columns",
    "empty rows and columns",
    "more levels than columns",
    "fewer draws than levels",
    "exact target",
    "tiny",
    "huge",
    "large offset",
    "sums that overflow",
    "group of one level a row",
]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def check_case(name, sampler):
    arrays, words, cause = CASES[name]
    arrays, source = {"X": X, "y": Y} | arrays, ["d.npz"]
    if sparse.issparse(arrays["X"]):
        sparse.save_npz("d.npz", arrays["X"])
        np.save("y.npy", Y)
        source += ["--phenotypes", "y.npy"]
    else:
        np.savez("d.npz", **arrays)
    short = ("--burn-in", 3, "--chains", 1, "--seed", 1, "--sampler", sampler)
    short += () if "--draws" in words else ("--draws", 12)
    result = mlgibbs("fit", *source, *short, *words, "--json", "--out", "d.run", "--effects", "e.csv")
    if result.status:
        assert cause and pd.Series(result.error()).str.contains(cause).all(), result.err
        return
    assert cause in (None, "draws")
    assert all(variance["median"] > 0 for variance in result.json()["variances"].values())
    assert np.isfinite(pd.read_csv("e.csv")[["mean", "sd"]]).all(axis=None)
    if "--fixed" not in words:
        assert np.isfinite(mlgibbs("predict", "d.run", "d.npz").csv().loc[:, "mean":"upper"]).all(axis=None)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("name", CASES)
def test_hard_input(name):
    check_case(name, "auto")


@pytest.mark.slow
@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("sampler", sorted(SAMPLERS.keys() - {"auto", "collapsed", "ml", "ensemble"}))
def test_hard_input_under_the_other_samplers(sampler):
    """test_hard_input covers auto and collapsed, and css takes the same steps as ml and ensemble."""
    for name in HARD_FOR_SAMPLERS:
        check_case(name, sampler)


@pytest.mark.slow
def test_tens_of_thousands_of_group_levels(folder):
    cages = np.arange(40_000) // 2
    random = np.random.default_rng(0)
    frame = pd.DataFrame(
        {"cage": cages, "y": 2 * random.normal(size=20_000)[cages] + random.normal(size=40_000)}
    )
    found = mlgibbs("fit", write(folder, frame), "--group", "cage", "--json", *QUICK).json()["variances"]
    assert found["cage"]["mean"] == pytest.approx(4, abs=4 * 4.5 * np.sqrt(2 / 20_000))
    assert found["noise"]["mean"] == pytest.approx(1, abs=4 * np.sqrt(2 / 20_000))


def test_pure_noise_is_not_explained():
    random = np.random.default_rng(0)
    np.savez("d.npz", X=random.normal(size=(600, 10)), y=random.normal(size=600))
    assert mlgibbs("fit", "d.npz", "--json", *QUICK).json()["shares"]["u"] < 0.05


def test_unequal_scales_are_warned_of_once():
    np.savez("d.npz", X=X * [1, 1, 1, 1, 1, 1000], y=Y)
    assert mlgibbs("fit", "d.npz", *QUICK).err.count("--standardize") == 1
    assert "--standardize" not in mlgibbs("fit", "d.npz", "--standardize", *QUICK).err


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="caps memory with ulimit -v")
def test_a_size_is_refused_under_a_cap_on_memory_and_time(folder):
    with (folder / "x.npy").open("wb") as file:
        np.lib.format.write_array_header_1_0(
            file, {"descr": "<f8", "fortran_order": False, "shape": (2**20, 2**9)}
        )
        file.truncate(file.tell() + 2**32)  # a hole, which takes no room on the disk
    capped = ["bash", "-c", 'ulimit -v 3000000 -t 30; exec "$@"', "-", *PROGRAM]
    result = subprocess.run([*capped, "fit", "x.npy", "--simulate-target"], capture_output=True, text=True)
    assert result.returncode == 2 and result.stderr.startswith("Error: Reading x.npy needs about 5.4 GB")


class TestOutsideCases:
    @pytest.fixture
    def fit(self, outside_data):
        return lambda name, *words: mlgibbs("fit", outside_data / "inputs" / name, *words, "--json", *QUICK)

    def test_units_do_not_matter(self, fit):
        clean, huge = (fit(name, *ROLES).json() for name in ("clean.csv", "huge_target.csv"))
        assert (clean["rows"], clean["features"]) == (40, 6)
        for name, variance in clean["variances"].items():
            assert huge["variances"][name]["median"] == pytest.approx(1e18 * variance["median"], rel=1e-4)

    def test_a_fixed_factor_has_a_reference_level(self, fit):
        found = fit("clean.csv", "--target", "yield", "--fixed", "site").json()
        assert list(found["fixed"]) == ["site[north]", "site[south]", "site[west]"]

    def test_a_constant_column_has_no_effect(self, fit):
        result = fit("constant_and_twin.csv", *ROLES, "--effects", "e.csv")
        flat = pd.read_csv("e.csv").set_index("name").loc["flat"]
        assert "'flat'" in result.err and abs(flat["mean"]) <= 4 * flat["sd"] / np.sqrt(60)

    def test_a_constant_target(self, fit):
        assert "does not vary" in fit("constant_target.csv", *ROLES).error()

    def test_rows_with_no_target_are_predicted(self, fit):
        found = fit("missing_target.csv", *ROLES).json()
        assert (found["rows"], len(found["predictions"])) == (37, 3)

    def test_odd_names(self, fit):
        fit("odd_names.csv", *ROLES, "--effects", "e.csv")
        assert list(pd.read_csv("e.csv")["name"][:3]) == ["<b>m1</b>", "'=1+1", "größe"]

    def test_new_rows(self, fit, outside_data):
        fit("clean.csv", *ROLES, "--out", "t.run", "--thin", 5)
        new, reordered, short, unseen = (
            mlgibbs("predict", "t.run", outside_data / "inputs" / f"new{kind}.csv")
            for kind in ("", "_reordered", "_missing_column", "_unseen_site")
        )
        assert (
            new.out == reordered.out and "'m4'" in short.error() and "not in the training data" in unseen.err
        )
        known, unknown = (result.csv().eval("upper - lower") for result in (new, unseen))
        assert (unknown > known).all()

    def test_a_mixed_model_without_features(self, outside_data):
        words = ("--target", "Reaction", "--fixed", "Days", "--group", "Subject", "--json")
        found = mlgibbs("fit", outside_data / "lme4" / "sleepstudy.csv", *words, *QUICK).json()
        assert (found["rows"], found["features"], list(found["variances"])) == (180, 0, ["noise", "Subject"])
        assert found["fixed"]["Days"]["mean"] == pytest.approx(10.467, abs=4 * 0.804 / np.sqrt(60))
        assert found["intercept"]["mean"] == pytest.approx(251.405, abs=4 * 9.747 / np.sqrt(60))
