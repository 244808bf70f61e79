"""Numbers as categories, nested groups, and what is said of them."""

import numpy as np
import pandas as pd
import pytest
from mlgibbs.data import read
from tables import noted, trial, write


def test_a_factor_among_the_features_becomes_indicators(tmp_path):
    frame = trial().assign(cage=np.resize([3, 10, 7], 24)).drop(columns="site")
    assert noted(read(frame, target="yield"), "--factor cage")
    data = read(write(tmp_path, frame), target="yield", factors="Cage")
    assert data.feature_names[4:] == ["cage=10", "cage=3", "cage=7"]
    assert read(frame[:2], recipe=data.recipe).X[:, 4:].tolist() == [[0, 1, 0], [1, 0, 0]]


def test_a_categorical_of_digits_is_a_factor():
    frame = pd.DataFrame({"dose": pd.Categorical([1, 2, 1, 2]), "y": pd.Categorical([0, 1, 1, 0])})
    assert read(frame).feature_names == ["dose=1", "dose=2"] and list(read(frame).y) == [0, 1, 1, 0]
    assert read(frame, fixed="dose").recipe["fixed"] == {"dose": False}


def test_a_factor_keeps_sparse_features_sparse():
    frame = pd.DataFrame({"a": pd.arrays.SparseArray([0, 2, 0, 1]), "kind": list("pqpq"), "y": range(4)})
    assert read(frame).X.toarray().tolist() == [[0, 1, 0], [2, 0, 1], [0, 1, 0], [1, 0, 1]]


def test_nesting_goes_to_any_depth_and_reaches_new_rows():
    frame = pd.DataFrame({"a": ["p:q", "p", "p"], "b": ["r", "q:r", "s"], "c": [1, 1, 2], "y": range(3)})
    data = read(frame, groups="a/b/c")
    assert list(data.groups) == ["a", "a:b", "a:b:c"] and data.X is None
    assert len({*data.groups["a:b"]}) == 3 and data.groups["a:b:c"][2] == "p:s:2"
    for new in (read(frame[::-1], recipe=data.recipe), read(frame[::-1]).prepared_like(data.recipe)):
        assert list(new.groups["a:b:c"]) == list(data.groups["a:b:c"][::-1])
    assert list(read(frame, fixed="a", groups="a:b", drop="c").groups) == ["a:b"]


def test_a_column_with_a_slash_in_its_name_comes_first():
    assert list(read(pd.DataFrame({"a/b": list("ppq"), "y": range(3)}), groups="a/b").groups) == ["a/b"]


def test_standardizing_leaves_indicators_alone():
    data = read(trial(), target="yield", standardize=True)
    for part in (data, data.split()[0], read(trial(), target="yield").standardized()):
        np.testing.assert_allclose(part.X[:, :4].std(axis=0), 1)
        assert {*part.X[:, 4:].ravel()} == {0, 1}


def test_forty_notes_of_a_kind_are_one_line():
    columns = {f"kind{number}": ["a", "A", "b", "b"] for number in range(40)}
    columns |= {f"name{number}": list("pqrs") for number in range(40)}
    data = read(pd.DataFrame(columns | {"t": range(4)}), target="t")
    assert len(data.notes) == 3 and all("35 more" in note for note in data.notes)


def test_counters_and_numeric_ids_are_no_features_in_silence():
    frame = trial().drop(columns="line")
    assert noted(read(frame.reset_index(names="n"), target="yield"), "'n' counts the rows")
    with pytest.warns(UserWarning, match="'cowID'.*--id"):
        read(frame.assign(cowID=range(500, 524)), target="yield")


def test_two_columns_of_ids_are_an_error():
    with pytest.raises(ValueError, match="one id, but 'yield', 'height'"):
        read(trial(), id=["yield", "height"])
