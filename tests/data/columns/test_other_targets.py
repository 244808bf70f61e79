"""Ordered classes, censored values and k of n, as they are read from tables."""

import numpy as np
import pandas as pd
import pytest
from mlgibbs.data import read
from mlgibbs.data.columns.bounds import bounds_of_cell
from numpy.testing import assert_allclose, assert_array_equal

INF = np.inf
WORDS = ["mild", "none", "severe", "none", "mild", "severe"]


def table(**columns):
    rows = len(next(iter(columns.values())))
    return pd.DataFrame(columns | {"x": np.cos(np.arange(rows)), "g": [*"ab" * rows][:rows]})


@pytest.fixture(params=["frame", "csv"])
def source(request, tmp_path):
    """Gives a table as a DataFrame, or as a file."""

    def make(**columns):
        if request.param == "frame":
            return table(**columns)
        table(**columns).to_csv(tmp_path / "t.csv", index=False)
        return tmp_path / "t.csv"

    return make


def test_numbers_order_their_classes_by_value(source):
    data = read(source(y=[10, 2, 9, 2, None, 10]), target="y", response="ordinal")
    assert data.classes == ("2", "9", "10") and data.y.tolist() == [2, 0, 1, 0, 2]
    assert data.unlabelled.rows == 1


@pytest.mark.parametrize("order", [["none", "mild", "severe"], "none, mild,severe", ["none,mild,severe"]])
def test_the_user_orders_words(source, order):
    data = read(source(y=WORDS), target="y", response="ordinal", order=order)
    assert data.classes == ("none", "mild", "severe") and data.y.tolist() == [1, 0, 2, 0, 1, 2]


@pytest.mark.parametrize(
    ("labels", "order"), [(WORDS, ["none", "mild", "severe"]), ([2, 3, 1] * 2, [3, 2, 1])]
)
def test_an_ordered_categorical_brings_its_order(labels, order):
    data = read(table(y=pd.Categorical(labels, order, ordered=True)), target="y", response="ordinal")
    assert data.classes == tuple(map(str, order)) and data.y.tolist() == [1, 0, 2, *data.y[3:]]


@pytest.mark.parametrize(
    ("y", "order", "message"),
    [
        (WORDS, None, "words, which have no order of their own.*--order"),
        (pd.Categorical(WORDS), None, "no order of their own"),
        (WORDS, "none,mild", "'severe', which is not in the order"),
        (WORDS, "none,mild,moderate,severe", "No row of 'y' has the class 'moderate'"),
        (pd.Categorical([1, 2, 4] * 2, [1, 2, 3, 4], ordered=True), None, "No row of 'y' has the class '3'"),
        (WORDS, "none,mild,none", "each class once"),
    ],
)
def test_an_order_in_doubt_is_refused(y, order, message):
    with pytest.raises(ValueError, match=message):
        read(table(y=y), target="y", response="ordinal", order=order)


def test_every_fold_trains_on_every_class():
    data = read(table(y=[1] * 20 + [2] * 2 + [3] * 15 + [4] * 3), target="y", response="ordinal")
    for seed in range(10):
        assert all(len({*np.delete(data.y, rows)}) == 4 for rows in data.held_out(5, seed=seed))
        assert len({*data.split(0.5, seed)[0].y}) == 4


@pytest.mark.parametrize(
    ("cell", "decimal", "bounds"),
    [
        *((cell, ".", (-INF, 0.5)) for cell in ("<0.5", " < 0.5 ", "<=.5", "≤5e-1")),
        *((cell, ".", (10000, INF)) for cell in (">10000", ">10,000", "≥ 1e4", ">=10 000")),
        *((cell, ".", (1, 20)) for cell in ("1-20", "1 – 20", "1 to 20", "[1,20]", "(1; 20]", "1..20")),
        ("<0,5", ",", (-INF, 0.5)),
        ("[0,5; 1,5]", ",", (0.5, 1.5)),
        ("-3--1", ".", (-3, -1)),
        ("1e-3-1e-2", ".", (0.001, 0.01)),
        *(
            (cell, ".", None)
            for cell in ("<LOD", "<", "<NA", ">inf", "<0,5", "1-2-3", "<true", "[1,100,200]")
        ),
    ],
)
def test_cells_are_read_as_laboratories_write_them(cell, decimal, bounds):
    assert bounds_of_cell(cell, decimal) == bounds


CELLS = ["<0.5", "2", ">100", "10-20", "", "4", "-999"]


def test_censored_cells_become_bounds_and_follow_their_rows(source):
    data = read(source(y=CELLS), target="y", response="censored", missing=[-999])
    assert data.bounds.tolist() == [[-INF, 0.5], [2, 2], [100, INF], [10, 20], [4, 4]]
    assert data.unlabelled.rows == 2 and data.unlabelled.bounds is None
    assert any("censored in 3 of 5 rows" in note for note in data.notes)
    assert_array_equal(data.partition([0, 1, 4], [3, 2])[1].bounds, data.bounds[[3, 2]])


def test_two_columns_of_bounds_may_have_gaps_or_infinities(source):
    given = source(low=[None, 2, 100, -INF, None, 4], high=[0.5, 2, INF, 20, None, None])
    data = read(given, formula="cbind(low, high) ~ x + (1|g)", response="censored")
    assert data.bounds.tolist() == [[-INF, 0.5], [2, 2], [100, INF], [-INF, 20], [4, INF]]


def test_bounds_follow_a_function_of_the_target(source):
    given = source(y=["<1", "10", ">1000", "10-100"])
    data = read(given, formula="I(9 - log10(y)) ~ x + (1|g)", response="censored")
    assert_allclose(data.bounds, [[9, INF], [8, 8], [-INF, 6], [7, 8]])
    for target in ("I(1/y)", "I(y^2)", "abs(y)", "I(y - log(y))", "I(y*x)"):
        with pytest.raises(ValueError, match="always rises or always falls"):
            read(given, formula=f"{target} ~ (1|g)", response="censored")


@pytest.mark.parametrize(
    ("y", "response", "message"),
    [
        (CELLS, "gaussian", "'<0.5' is a bound.*--response censored"),
        (["<1", "<1", ">3", "2"], "gaussian", "--response censored"),
        (["<1", "<1", ">3", "<1"], "censored", "censored in every row"),
        (["1", "2", "<LOD", "3"], "censored", "'<LOD' is not a number, a limit"),
        (["1", "2", "9-3", "3"], "censored", "runs backwards"),
    ],
)
def test_faulty_bounds_are_refused(source, y, response, message):
    with pytest.raises(ValueError, match=message):
        read(source(y=y), target="y", response=response)


def test_counts_become_proportions_with_their_trials(source):
    given = source(k=[1, 0, 3, None, 0], n=[4, 2, 3, 5, 0])
    data = read(given, formula="cbind(k, n - k) ~ .", response="binary")
    assert data.y.tolist() == [0.25, 0, 1] and data.trials.tolist() == [4, 2, 3]
    assert data.unlabelled.rows == 2 and not {"k", "n"} & {*data.feature_names}


@pytest.mark.parametrize(
    ("k", "target", "response", "message"),
    [
        ([1, 5, 2], "cbind(k, n - k)", "binary", r"k is above n, on (line 3|row 2)"),
        ([1, -1, 2], "cbind(k, n - k)", "binary", "successes k are negative"),
        ([1, 0.5, 2], "cbind(k, n - k)", "binary", "not whole numbers"),
        ([1, 0, 2], "cbind(k, n, n - k)", "binary", "takes two columns"),
        ([1, 0, 2], "cbind(k, n - k)", "ordinal", "--response binary"),
        ([1, 5, 2], "cbind(k, n)", "censored", "lower bound k is not below"),
    ],
)
def test_faulty_pairs_of_columns_are_refused(source, k, target, response, message):
    with pytest.raises(ValueError, match=message):
        read(source(k=k, n=[4, 4, 4]), formula=f"{target} ~ x + (1|g)", response=response)
