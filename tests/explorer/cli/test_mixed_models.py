"""Formulas, weights, kinship, priors, binary responses and the spike and slab, from the shell."""

import signal

import numpy as np
import pandas as pd
import pytest
from command_line import QUICK, mlgibbs
from mlgibbs.data import read
from mlgibbs.engine import Run
from signalling import signal_after

SLOPES = ("--formula", "y ~ x*arm + (x | g)", "--weights", "n")
CLASSES = ("--formula", "ill ~ x + (1 | g)", "--response", "binary")
SPARSE = ("--formula", "y ~ x + (1 | g) + . - n - ill - arm", "--sparse")


@pytest.fixture(autouse=True)
def visits(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    random, g = np.random.default_rng(0), np.repeat(np.arange(12), 10)
    frame = pd.DataFrame(random.normal(size=(120, 8)), columns=[f"m{j}" for j in range(8)])
    frame = frame.assign(g=g, x=np.resize(range(10), 120), arm=np.resize([*"ab"], 120), n=1 + g % 4)
    start, gain = random.normal(size=(2, 12))[:, g]
    frame["y"] = start + (1 + gain / 3) * frame.x + 4 * frame.m3 + random.normal(0, frame.n**-0.5)
    frame["ill"] = np.where(frame.x / 3 + start + random.normal(size=120) > 1.5, "yes", "no")
    frame.to_csv("visits.csv", index=False)
    return frame


def fit(*words):
    return mlgibbs("fit", "visits.csv", *words, *QUICK)


def test_the_summary_reads_like_lme4s():
    text = fit(*SLOPES, "--holdout", 0.2).out
    parts = [
        "Formula: y ~ x*arm + (x | g)",
        "Variances",
        "\n  x|g ",
        "\n  noise ",
        "Correlations",
        "Fixed effects",
    ]
    places = [text.index(part) for part in [*parts, "\n  x:arm[b] ", "Priors", "weighted by n: RMSE"]]
    assert "fixed effects of x, arm, x:arm;" in " ".join(text.split())
    assert places == sorted(places) and "kind" not in text and "e-1" not in text


def test_a_saved_run_predicts_with_each_rows_weight(visits):
    found = fit(*SLOPES, "--out", "a.run", "--json").json()
    assert (found["formula"], found["weights"], found["classes"]) == (SLOPES[1], "n", None)
    assert [*found["variances"]] == ["noise", "g", "x|g"] and [*found["correlations"]] == ["x|g"]
    visits.iloc[[5, 5, 5]].drop(columns="y").assign(n=[1, 100, None]).to_csv("new.csv", index=False)
    result = mlgibbs("predict", "a.run", "new.csv")
    table = result.csv()
    width = table.upper - table.lower
    assert width[1] < width[2] < width[0] and np.ptp(table["mean"]) < 1e-9 and "median" in result.err
    visits.assign(arm="c").to_csv("new.csv", index=False)
    assert "'arm' has no effect for 'c'" in mlgibbs("predict", "a.run", "new.csv").error()


def test_held_out_scores_are_weighted(visits):
    found = fit(*SLOPES, "--out", "a.run", "--holdout", 0.3, "--json").json()
    _, test = read("visits.csv", formula=SLOPES[1], weights="n").split(0.3, 1)
    errors = Run.load("a.run").predict(test).mean - test.y
    assert found["test"]["rmse"] == pytest.approx(np.average(errors**2, weights=test.weights) ** 0.5)


def test_classes_are_named_and_scored(visits):
    visits.assign(ill=visits.ill.mask(visits.index < 2)).to_csv("visits.csv", index=False)
    found = fit(*CLASSES, "--holdout", 0.25, "--out", "a.run", "--json").json()
    assert (found["classes"], found["scale"], [*found["variances"]]) == (["no", "yes"], "liability", ["g"])
    assert [*found["test"]] == ["rows", "brier", "log_loss", "auc"] and found["test"]["auc"] > 0.7
    text = fit(*CLASSES, "--holdout", 0.25).out
    assert all(words in text for words in ("liability scale", "Brier score", "probability of 'yes'"))
    result = mlgibbs("predict", "a.run", "visits.csv")
    table = result.csv()
    assert "probability of 'yes'" in result.err and table.lower.min() >= 0 and table.upper.max() <= 1
    assert table["mean"][visits.ill == "yes"].mean() > 0.6 > 0.4 > table["mean"][visits.ill == "no"].mean()


def test_the_spike_and_slab_finds_the_one_feature():
    found = fit(*SPARSE, "--effects", "e.csv", "--json").json()
    effects = pd.read_csv("e.csv").query("block == 'u'").set_index("name")
    assert effects.inclusion["m3"] == 1 and effects.inclusion.drop("m3").mean() < 0.5
    assert found["clusters"][0]["best"] == "m3" and "clusters of similar features" in fit(*SPARSE).out


def test_priors_reach_their_blocks():
    model = ("--formula", "y ~ x + (1 | g) + . - ill", "--json")
    firm = ("--prior", "G=1e6,5e6", "--prior", "noise=1e6,2e6", "--prior", "effects=1e6,3e6")
    variances = {name: row["mean"] for name, row in fit(*model, *firm).json()["variances"].items()}
    assert variances == pytest.approx({"g": 5, "noise": 2, "u": 3}, rel=0.01)
    assert "v" in fit(*model, "--paper-priors").json()["variances"]
    assert fit(*CLASSES, "--paper-priors", "--prior", "g=2,1").status == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "priors"),
    [(SLOPES, ("--prior", "noise=2,2")), (CLASSES, ("--prior", "g=2,1")), (SPARSE[:2], SPARSE[2:])],
)
def test_a_stopped_fit_resumes_with_its_priors(model, priors, monkeypatch):
    whole = fit(*model, *priors, "--json").json()
    with monkeypatch.context() as patch:
        signal_after(patch, 25, signal.SIGINT)
        assert fit(*model, *priors, "--out", "a.run").status == 130
    resume = ("fit", "visits.csv", *model, "--out", "a.run", "--resume", "--json")
    assert (
        "other data or priors"
        in mlgibbs(*resume, "--prior", "noise=3,3" if model is SLOPES else "g=3,3").error()
    )
    assert mlgibbs(*resume).json()["variances"] == whole["variances"]


@pytest.mark.slow
def test_the_report_is_one_page_with_its_command(tmp_path):
    assert fit(*SLOPES, "--report", "page.html").status == 0
    page = (tmp_path / "page.html").read_text("utf-8")
    assert "x:arm[b]" in page and "mlgibbs fit visits.csv --formula" in page
    assert "also an input" in fit(*SLOPES, "--report", "visits.csv").error()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "samplers", "scores"),
    [
        (SLOPES, {"gibbs", "krylov", "multigrid", "collapsed"}, "RMSE"),
        (CLASSES, {"gibbs", "multigrid", "collapsed"}, "Brier"),
        (SPARSE, {"multigrid"}, "RMSE"),
    ],
)
def test_studies_fit_what_can_take_the_model(model, samplers, scores, tmp_path):
    result = mlgibbs("compare", "visits.csv", *model, *QUICK, "--folds", 2, "--out", "study")
    fits = pd.read_csv(tmp_path / "study" / "overview.csv")
    assert {*fits.sampler} == samplers and fits.error.isna().all() and fits.speed_up.notna().all()
    assert scores in result.out and "Left out" in result.err and "Use --sampler" in result.out


@pytest.mark.parametrize(
    ("changes", "words", "cause"),
    [
        ({"n": [1, -1] * 60}, SLOPES, "'n' is negative on lines 3, 5"),
        ({"n": [None] + [1] * 119}, SLOPES, "'n' is missing on line 2"),
        ({"n": 0}, SLOPES, "Every weight is zero"),
        ({}, ("--formula", "y ~ x"), "(1|group)"),
        ({"x": 3}, ("--formula", "y ~ (x | g)"), "'x'"),
        ({"ill": "no"}, CLASSES, "has 1: 'no'"),
        ({"ill": [*"abc"] * 40}, CLASSES, "has 3: 'a' (40 rows), 'b' (40 rows), 'c'"),
        ({"ill": np.resize(range(10), 120) > 4}, CLASSES, "'x' separate"),
        ({}, (*CLASSES, "--weights", "n"), "no weights"),
        ({}, (*CLASSES, "--sampler", "ml"), "multigrid"),
        ({}, (*SPARSE, "--sampler", "gibbs"), "multigrid"),
        ({}, (*SLOPES, "--sparse"), "features"),
        ({}, (*SLOPES, "--response", "poisson"), "'gaussian', 'binary', 'ordinal' or 'censored'"),
        ({}, (*SLOPES, "--prior", "cage=1,1"), "'cage'"),
        ({}, (*SLOPES, "--prior", "g=1"), "a shape and a rate"),
        ({}, (*SLOPES, "--prior", "g=0,1"), "both positive"),
        ({}, (*SLOPES, "--kinship", "K.csv"), "--kinship line=kinship.csv"),
        ({}, (*SLOPES, "--kinship", "g=K.csv"), "K.csv: No such file"),
        ({}, ("--formula", ""), "A formula is a text"),
    ],
)
def test_bad_input_is_named(visits, changes, words, cause):
    visits.assign(**changes).to_csv("visits.csv", index=False)
    assert cause in fit(*words).error()


def test_a_mistake_in_a_formula_is_marked():
    result = fit("--formula", "y ~ arn + (1|g)")
    assert result.status == 2 and result.err.endswith("Did you mean 'arm'?\n  y ~ arn + (1|g)\n      ^^^\n")


@pytest.mark.parametrize(
    ("cells", "size", "cause"),
    [
        ({(2, 7): 0.5}, 12, "symmetric"),
        ({(2, 7): 3, (7, 2): 3}, 12, "semi-definite"),
        ({}, 11, "records: '11'"),
    ],
)
def test_a_bad_kinship_is_named(cells, size, cause):
    K = np.eye(size)
    for cell, value in cells.items():
        K[cell] = value
    pd.DataFrame(K).to_csv("K.csv")
    message = fit("--formula", "y ~ x", "--kinship", "g=K.csv").error()
    assert cause in message and "'g'" in message


def test_a_kinship_is_never_overwritten():
    pd.DataFrame(np.eye(12)).to_csv("K.csv")
    assert "also an input" in fit("--formula", "y ~ x", "--kinship", "g=K.csv", "--effects", "K.csv").error()
