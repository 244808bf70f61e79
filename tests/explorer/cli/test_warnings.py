"""A fit that cannot be right says why in the shell, on the page, and in its saved run."""

import numpy as np
import pandas as pd
import pytest
from command_line import QUICK, mlgibbs
from mlgibbs.engine import Run
from uploading import Tab


@pytest.fixture
def faulty(tmp_path):
    """Skewed counts with a copy of them, and a clean target but for its value on line 9."""
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"x": rng.normal(size=80), "eggs": rng.negative_binomial(1, 0.2, 80)})
    table = table.assign(dozens=table["eggs"] / 12, weight=rng.normal(50, 2, 80).round(1))
    table.loc[7, "weight"] = 512
    table.to_csv(tmp_path / "hens.csv", index=False)
    return tmp_path / "hens.csv"


CASES = [
    ("weight", ["512 in line 9 of hens.csv"]),
    ("eggs", ["away: one is the other", "look like skewed counts"]),
]


@pytest.mark.parametrize(("target", "messages"), CASES)
def test_the_shell_says_so_once_and_the_run_keeps_it(faulty, target, messages):
    result = mlgibbs("fit", faulty, "--target", target, *QUICK, "--out", saved := faulty.with_suffix(".run"))
    run = Run.load(saved)
    for message in messages:
        assert " ".join((result.out + result.err).split()).count(message) == 1
        assert any(message in each for each in (*run.summary().warnings, *run.notes))


@pytest.mark.slow
def test_the_page_says_so(faulty):
    target, messages = CASES[1]
    tab = Tab().upload({faulty.name: faulty.read_bytes()}).choose(target=target).fit()
    assert all(message in tab.text for message in messages)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "flags", "message"),
    [
        ("cases/formulas/outlier.csv", ["--formula", "y ~ x + (1|g)"], "1e+06 in line 7 of outlier.csv"),
        (
            "cases/formulas/prepost.csv",
            ["--formula", "y ~ time + (time|subject)"],
            "told apart from the noise",
        ),
        (
            "lme4/VerbAgg.csv.gz",
            ["--target", "r2", "--response", "binary", "--group", "id", "--group", "item"],
            "'resp' gives the target 'r2' away",
        ),
    ],
)
def test_outside_cases(outside_data, file, flags, message):
    warnings = mlgibbs("fit", outside_data / file, *flags, *QUICK, "--json").json()["warnings"]
    assert any(message in warning for warning in warnings)
    if "outlier" not in file:  # That run is merely short.
        assert not any("Raise draws" in each and ("variance" in each or "r2" in flags) for each in warnings)


def test_the_outside_case_of_separation_and_its_fix(outside_data):
    words = ["fit", outside_data / "cases/formulas/separation.csv", "--response", "binary", *QUICK]
    words += ["--formula", "low_none ~ x + layer + (1|site)"]
    error = mlgibbs(*words).error()
    assert "'low'" in error and "mid" not in error and "top" not in error and "--prior fixed=1,1" in error
    assert mlgibbs(*words, "--prior", "fixed=1,1").status == 0
