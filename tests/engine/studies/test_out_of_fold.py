"""Cross-validation of one model."""

import numpy as np
import pandas as pd
import pytest
from mlgibbs.data import read
from mlgibbs.engine import Priors, Problem, Settings, cross_validate, exact_posterior, sample
from mlgibbs.engine.studies.shared_gram import with_shared_gram
from numpy.testing import assert_allclose, assert_array_equal

QUICK = Settings(draws=150, burn_in=50)
MARKERS = [f"m{j}" for j in range(150)]


def herd(records=2):
    rng = np.random.default_rng(0)
    X, animals = rng.normal(20, 1, (50, 150)), np.repeat(np.arange(50), records)
    table = pd.DataFrame(X[animals], columns=MARKERS)
    dose, pen = rng.uniform(1, 2, animals.size), rng.integers(6, size=animals.size)
    y = (X @ rng.normal(0, 0.08, 150))[animals] + 4 * dose + pen / 2 + rng.standard_normal(animals.size)
    others = {"id": [f"a{k}" for k in animals], "dose": dose, "pen": [f"p{k}" for k in pen], "y": y}
    return pd.concat([table, pd.DataFrame(others)], axis=1)


@pytest.mark.parametrize("formula", ["y ~ dose + .", "y ~ 0 + dose + ."])
def test_the_shared_gram_matrix_gives_what_separate_fits_give(formula):
    data = read(herd(), formula=formula, drop=["pen"], id="id")
    assert with_shared_gram(data, Settings(), Priors()).X.shape == (100, 50)
    found = cross_validate(data, folds=3)
    assert found.predictions.groupby("id")["fold"].nunique().max() == 1
    for rows in found.folds:
        train, test = data.partition(np.delete(np.arange(100), rows), rows)
        alone = exact_posterior(Problem.from_data(train)).predict(test)
        ours = found.predictions.loc[rows, ["mean", "sd", "lower", "upper"]].T
        assert_allclose(ours, [alone.mean, alone.sd, *alone.interval()], rtol=1e-5)


def test_a_mixed_model_with_a_shared_gram_matrix_agrees_with_a_separate_fit():
    data = read(herd(), formula="y ~ dose + (1|pen) + .", id="id")
    found = cross_validate(data, folds=[rows := np.arange(20)])
    train, test = data.partition(np.arange(20, 100), rows)
    alone = sample(Problem.from_data(train), Settings(seed=5)).predict(test)
    assert (abs(found.predictions["mean"] - alone.mean) < 4 * 2**0.5 * alone.mc_error).all()
    assert_allclose(found.predictions["sd"], alone.sd, rtol=0.1)


@pytest.mark.parametrize("kind", ["shared", "gaps", "standardized"])
def test_nothing_from_a_held_out_fold_reaches_its_training(kind):
    """Changing one held-out row beyond recognition leaves the predictions of the others in its fold alone."""
    table = herd(records=1).drop(columns="pen")
    if kind == "gaps":
        table.iloc[::4, :30] = np.nan
    changed = table.copy()
    changed.loc[1, [*MARKERS, "dose", "y"]] *= 1.5
    roles = {
        "formula": "y ~ scale(dose) + poly(dose, 2) - scale(dose) + .",
        "standardize": kind == "standardized",
    }
    before, after = (
        cross_validate(read(each, id="id", missing=[], **roles), folds=[np.arange(10)]).predictions
        for each in (table, changed)
    )
    assert_allclose(
        after.drop(1)[["mean", "sd", "upper"]], before.drop(1)[["mean", "sd", "upper"]], rtol=1e-6
    )
    assert abs(after["mean"][1] - before["mean"][1]) > 0.5


def test_folds_by_a_column_and_the_scores():
    table = herd()
    calls = []
    found = cross_validate(
        read(table, formula="y ~ dose + (1|pen)"),
        QUICK,
        10,
        by="pen",
        on_fold=lambda *done: calls.append(done),
    )
    rows = found.predictions
    assert pd.crosstab(table["pen"], rows["fold"]).gt(0).sum().tolist() == [1] * 6
    assert calls == [(k, 6) for k in range(7)] and "not in the training data" in " ".join(found.notes)
    assert found.scores["rmse"] == pytest.approx(np.sqrt(np.mean((rows["mean"] - table["y"]) ** 2)))
    assert (
        found.scores["coverage"]
        == np.mean((rows["lower"] < table["y"]) & (table["y"] < rows["upper"]))
        > 0.88
    )
    assert found.scores["rmse"] < found.guess["rmse"]


def test_two_formulas_on_the_same_folds_with_the_error_of_the_difference():
    table = herd()
    first = cross_validate(read(table, formula="y ~ (1|pen)", id="id"))
    second = cross_validate(read(table, formula="y ~ dose + (1|pen)", id="id"), folds=first.folds)
    compared = first.compare(second).loc["mae"]
    gains = sum(
        sign * abs(each.predictions["mean"] - table["y"]) for sign, each in ((-1, first), (1, second))
    )
    assert compared["difference"] == pytest.approx(gains.mean())
    assert compared["se"] == pytest.approx(gains.groupby(table["id"]).mean().sem(), rel=0.1)
    with pytest.raises(ValueError, match=r"folds=first.folds"):
        first.compare(cross_validate(read(table, formula="y ~ (1|pen)", id="id"), seed=1))


def test_a_row_whose_label_training_lacks_is_named_and_not_scored():
    table = herd().assign(arm=["rare", *["a", "b", "b"] * 33])
    found = cross_validate(read(table, formula="y ~ arm + (1|pen)"), folds=2)
    assert_array_equal(np.flatnonzero(found.predictions["mean"].isna()), [0])
    assert "'rare'" in " ".join(found.warnings) and np.isfinite(found.scores["rmse"])


def test_a_binary_response_and_rows_of_weight_zero():
    table = herd().assign(high=lambda rows: rows["y"] > rows["y"].median(), w=[0, *[1] * 99])
    binary = cross_validate(read(table, formula="high ~ dose + (1|pen)", response="binary"), QUICK, 2)
    assert binary.scores["auc"] > 0.65 and "coverage" not in binary.scores
    weighted = cross_validate(read(table, formula="y ~ (1|pen)", weights="w"), folds=2, by="pen")
    assert weighted.predictions["row"].tolist() == [*range(1, 100)]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"folds": 1}, "from 2"),
        ({"folds": [[0, 1], [1, 2]]}, "none twice"),
        ({"by": "barn"}, "lacks 1 column"),
        ({"by": ["a"] * 100}, "only one fold"),
        ({"by": ["a", "b"]}, "a label in each"),
    ],
)
def test_bad_folds_are_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        cross_validate(read(herd(), formula="y ~ (1|pen)"), **arguments)
