"""Binary responses, and weights."""

import numpy as np
import pandas as pd
import pytest
from mlgibbs.data import read
from tables import noted, trial, write, write_plink


@pytest.mark.parametrize(
    "classes",
    [("0", "1"), ("1", "2"), ("-1", "1"), ("2", "10"), ("no", "yes"), ("case", "control"), ("FALSE", "TRUE")],
)
def test_two_labels_in_any_spelling_are_classes(tmp_path, classes):
    labels = [classes[1], classes[0], classes[0], "", classes[1]]
    data = read(write(tmp_path, pd.DataFrame({"x": range(5), "y": labels})), response="binary")
    assert (data.classes, data.response, [*data.y]) == (classes, "binary", [1, 0, 0, 1])
    assert data.unlabelled.rows == 1 and noted(data, f"probability that 'y' is '{classes[1]}'")


def test_booleans_of_a_dataframe_are_classes():
    data = read(pd.DataFrame({"x": range(4), "y": [True, False, False, True]}), response="binary")
    assert [*data.y] == [1, 0, 0, 1]


def test_plinks_status_has_two_classes(tmp_path):
    status = [1, 2, 0, 2, -9, 1]
    write_plink(tmp_path / "herd", np.resize([0, 1, 2, 1], (6, 3)), [*"abcdef"], phenotypes=status)
    data = read(tmp_path / "herd.bed", response="binary")
    assert (data.classes, [*data.y], data.unlabelled.rows) == (("1", "2"), [0, 1, 1, 0], 2)


def test_two_values_stay_numbers_unless_asked():
    frame = pd.DataFrame({"x": range(4), "y": [1, 2, 2, 1]})
    data = read(frame)
    assert [*data.y] == [1, 2, 2, 1] and data.classes is None and noted(data, "--response binary")
    with pytest.raises(ValueError, match="--response binary"):
        read(frame.assign(y=[*"abba"]))


@pytest.mark.parametrize(
    ("labels", "message"),
    [("aaaa", r"has 1: 'a' \(4 rows\)"), ("abAa", r"has 3: 'A' \(1 row\), 'a' \(2 rows\), 'b'")],
)
def test_another_number_of_classes_is_listed(labels, message):
    with pytest.raises(ValueError, match=message):
        read(pd.DataFrame({"x": range(4), "y": [*labels]}), response="binary")


@pytest.mark.parametrize("seed", range(5))
def test_holdouts_and_folds_keep_both_classes(seed):
    data = read(pd.DataFrame({"x": range(200), "y": ["ill"] * 5 + ["well"] * 195}), response="binary")
    assert [(data.y[rows] == 0).sum() for rows in data.held_out(5, seed=seed)] == [1] * 5
    assert [(part.y == 0).sum() for part in data.split(0.05, seed)] == [4, 1]
    with pytest.raises(ValueError, match=r"'ill' has only 5 rows.*at most 5 folds"):
        data.held_out(6, seed=seed)


def test_folds_of_two_classes_keep_an_individuals_records_together():
    frame = pd.DataFrame({"cow": np.repeat([*"abcdefghijkl"], 3), "x": range(36), "y": [0] * 26 + [1, 0] * 5})
    data = read(frame, id="cow", response="binary")
    for rows in data.held_out(3):
        assert {*data.y[rows]} == {0, 1} and not {*data.ids[rows]} & {*np.delete(data.ids, rows)}


def test_weights_follow_their_rows():
    frame = trial().drop(columns="site").assign(n=np.arange(24.0))
    frame.loc[22:, "yield"], frame.loc[23, "n"] = np.nan, np.nan
    data = read(frame, target="yield", weights="N")
    assert data.weights_name == "n" and "n" not in data.feature_names
    np.testing.assert_array_equal(data.unlabelled.weights, [22, np.nan])
    for part in data.split():
        assert [f"L{weight:03.0f}" for weight in part.weights] == [*part.ids]
    assert [*read(frame[:2], recipe=data.recipe).weights] == [0, 1]
    assert [*read(frame[:2], target="yield").prepared_like(data.recipe).weights] == [0, 1]
    assert read(frame.drop(columns="n"), recipe=data.recipe).weights is None


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ([1, -2, 3], "'n' is negative on line 3 of table.csv"),
        ([1, 2, None], "'n' is missing on line 4 of table.csv"),
        ([*"aab"], "'n' in table.csv hold text"),
    ],
)
def test_bad_weights_are_named(tmp_path, weights, message):
    with pytest.raises(ValueError, match=message):
        read(write(tmp_path, pd.DataFrame({"x": [1, 2, 4], "y": [3, 1, 2], "n": weights})), weights="n")


def test_the_weights_may_be_a_covariate_but_not_the_target():
    assert read(trial(), formula="yield ~ log(height)", weights="height").weights.min() > 900
    with pytest.raises(ValueError, match="'yield' is given to both"):
        read(trial(), formula="yield ~ height", weights="yield")
