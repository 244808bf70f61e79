"""New rows are prepared as the training rows were."""

import json

import numpy as np
import pytest
from mlgibbs.data import read
from scipy import sparse
from tables import ROLES, noted, trial, write

FEATURES = ["m1", "m2", "m3", "height"]


def recipe_of(folder, content, **options):
    return json.loads(json.dumps(read(write(folder, content, "train.csv"), **options).recipe))


def test_columns_match_by_name_whatever_their_order_case_or_company(tmp_path):
    recipe, new = recipe_of(tmp_path, trial(), target="yield", fixed="site"), trial(3, seed=1)
    written = new.assign(remark="x").iloc[:, ::-1].drop(columns="yield").rename(columns=str.upper)
    data = read(write(tmp_path, written), recipe=recipe)
    assert (new[FEATURES] == data.X).all(axis=None) and (data.fixed["site"] == new["site"]).all()
    assert data.y is None and list(data.ids) == list(new["line"])


def test_scaling_and_means_come_from_labelled_training_rows(tmp_path):
    frame = trial()
    frame.loc[20:, "yield"] = frame.loc[[0, 21], "height"] = np.nan
    data = read(write(tmp_path, frame), **ROLES, standardize=True)
    filled = frame[FEATURES].fillna(frame[FEATURES][:20].mean())
    expected = (filled - filled[:20].mean()) / filled[:20].std(ddof=0)
    np.testing.assert_allclose(np.vstack([data.X, data.unlabelled.X]), expected, atol=1e-12)
    np.testing.assert_allclose(read(write(tmp_path, frame), recipe=data.recipe).X, expected, atol=1e-12)


def test_held_out_rows_teach_nothing(tmp_path):
    data = read(write(tmp_path, "a,y\n1,1\n3,2\nNA,3\n100,4\nNA,5\n"))
    train, test = data.partition([0, 1, 2], [3, 4])
    assert (list(train.X[:, 0]), list(test.X[:, 0])) == ([1, 3, 2], [100, 2])
    assert data.X[2, 0] == pytest.approx(104 / 3)


def test_gaps_are_filled_alike_when_the_matrix_is_handled_in_parts(monkeypatch):
    monkeypatch.setattr("mlgibbs.data.dataset.arrays.BLOCK_CELLS", 20)
    frame = trial()[[*FEATURES, "yield"]].astype(float)
    frame.loc[[0, 7, 23], "height"] = frame.loc[[7, 11], "m2"] = np.nan
    data, expected = read(frame, target="yield"), frame[FEATURES]
    np.testing.assert_allclose(data.X, expected.fillna(expected.mean()))
    assert (data.filled.toarray() == expected.isna()).all(axis=None)
    assert data.partition(np.arange(6, 24), np.arange(1, 6))[1].filled is None


def test_a_sparse_matrix_is_scaled_but_stays_sparse(tmp_path):
    data = read(write(tmp_path, "1 1:2\n2 2:300\n3 1:4 2:100\n"), standardize=True)
    assert sparse.issparse(data.X) and data.X.nnz == 4
    np.testing.assert_allclose(data.X.toarray().std(axis=0), 1)


def test_indicators_keep_the_levels_of_training(tmp_path):
    recipe = recipe_of(tmp_path, "kind,a,y\np,1,1\nq,2,2\nq,3,4\nq,5,3\n")
    data = read(write(tmp_path, "a,kind\n1,q\n2,r\n3,NA\n"), recipe=recipe)
    assert data.X.tolist() == [[1, 0, 1], [2, 0, 0], [3, 0.25, 0.75]] and noted(data, "'r'")


def test_one_new_row_is_enough(tmp_path):
    data = read(write(tmp_path, trial(1)), recipe=recipe_of(tmp_path, trial(), **ROLES))
    assert data.X.shape == (1, 4) and list(data.groups["site"]) == ["north"]


def test_rows_without_a_header_go_by_position_if_the_width_fits(tmp_path):
    recipe = recipe_of(tmp_path, "9,1,5\n8,2,7\n3,4,4\n", target="1")
    for content in ("0,6,7\n0,8,9\n", "6,7\n8,9\n"):
        assert read(write(tmp_path, content), recipe=recipe).X.tolist() == [[6, 7], [8, 9]]
    with pytest.raises(ValueError, match="has 4 columns and no names"):
        read(write(tmp_path, "0,6,7,1\n0,8,9,5\n"), recipe=recipe)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "Name the column.*--target.*'yield'"),
        ({"target": "yield", "fixed": "Yield"}, "'yield' is given to both"),
        ({"target": "yield", "drop": [*FEATURES, "site"]}, "no column left"),
        ({"target": "yield", "decimal": ";"}, "decimal mark"),
        ({"target": "yield", "recipe": {}}, "A recipe sets"),
    ],
)
def test_roles_that_cannot_be(tmp_path, options, message):
    with pytest.raises(ValueError, match=message):
        read(write(tmp_path, trial()), **options)
