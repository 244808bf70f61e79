"""New rows get the columns of training, whether read with the recipe or prepared afterwards."""

import numpy as np
import pandas as pd
import pytest
from mlgibbs.data import Dataset, read
from tables import ROLES, dense, trial, warned, write, write_plink

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

CALLS = np.array([[0, 1, 2], [2, 2, 0], [1, 0, 0]])


def with_recipe(source, recipe):
    return read(source, recipe=recipe)


def afterwards(source, recipe):
    return read(source, require_target=False).prepared_like(recipe)


both_ways = pytest.mark.parametrize("prepare", [with_recipe, afterwards])


def from_arrays(count):
    """The recipe of a run whose columns had no names."""
    return {"features": [f"x{j}" for j in range(count)], "named": False, "means": None}


@pytest.mark.parametrize("theirs", [{}, {"groups": "site", "standardize": True}, {"fixed": ["m2", "site"]}])
@pytest.mark.parametrize("ours", [{"standardize": True}, {"fixed": ["site", "m1"]}, {"groups": "site"}])
def test_the_roles_that_new_rows_were_read_with_do_not_matter(ours, theirs):
    recipe, frame = read(trial(), target="yield", **ours).recipe, trial(7, seed=1).iloc[:, ::-1]
    frame.loc[2, "height"] = np.nan
    own = read(frame, target="yield", **theirs)
    before, expected, found = own.X.copy(), read(frame, recipe=recipe), own.prepared_like(recipe)
    np.testing.assert_allclose(found.X, expected.X)
    assert (found.filled != expected.filled).nnz == 0 and found.filled.sum() == 1
    assert pd.DataFrame(found.fixed).to_dict() == pd.DataFrame(expected.fixed).to_dict()
    assert pd.DataFrame(found.groups).to_dict() == pd.DataFrame(expected.groups).to_dict()
    assert np.array_equal(own.X, before) and found.prepared_like(recipe) is found


def test_rows_that_are_prepared_already_are_not_scaled_twice():
    train, test = read(trial(), **ROLES, standardize=True).split()
    assert test.prepared_like(train.recipe) is test and train.prepared_like(train.recipe) is train


def test_a_lacking_column_is_named():
    with pytest.raises(ValueError, match=r"lacks 1 column.*'m2'"):
        afterwards(trial().drop(columns="m2"), read(trial(), **ROLES).recipe)


def test_columns_without_names_go_by_position_if_the_width_fits():
    assert (Dataset(CALLS).prepared_like(from_arrays(3)).X == CALLS).all()
    with pytest.raises(ValueError, match="3 features, but the model has 2"):
        Dataset(CALLS).prepared_like(from_arrays(2))


@both_ways
@pytest.mark.parametrize("content", ["0 0:5 2:7\n", "0 1:5 3:7\n"])
def test_libsvm_rows_for_unnamed_columns(tmp_path, prepare, content):
    assert dense(prepare(write(tmp_path, content), from_arrays(3)).X).tolist() == [[5, 0, 7]]


@both_ways
def test_a_libsvm_base_in_doubt_is_an_error_whose_fix_works(tmp_path, prepare):
    with pytest.raises(ValueError, match=r"either 0 or 1.*0:0.*3:0"):
        prepare(write(tmp_path, "0 1:5\n"), from_arrays(3))
    assert dense(prepare(write(tmp_path, "0 0:0 1:5\n"), from_arrays(3)).X).tolist() == [[0, 5, 0]]
    assert dense(prepare(write(tmp_path, "0 1:5 3:0\n"), from_arrays(3)).X).tolist() == [[5, 0, 0]]


@both_ways
def test_libsvm_files_must_count_alike(tmp_path, prepare):
    files = write(tmp_path, "1 0:5 2:7\n2 1:1\n", "zero"), write(tmp_path, "1 1:5 3:7\n2 2:1\n", "one")
    for train, new in (files, files[::-1]):
        with pytest.raises(ValueError, match="but the training file counted from"):
            prepare(new, read(train).recipe)
    assert dense(prepare(write(tmp_path, "0 2:4\n"), read(files[0]).recipe).X).tolist() == [[0, 0, 4]]


def test_a_dropped_libsvm_column_shifts_no_other(tmp_path):
    path = write(tmp_path, "1 1:5 2:6 3:7\n2 2:1\n")
    recipe = read(path, drop=["x1", "x2"]).recipe
    assert dense(read(path, drop="x1").prepared_like(recipe).X).tolist() == [[7], [0]]
    with pytest.raises(ValueError, match="lacks 1 column"):
        read(path, drop="x1").prepared_like(read(path, drop="x2").recipe)


def bed_with(folder, name, calls, bim):
    path = write_plink(folder / name, calls, "abc")
    path.with_suffix(".bim").write_text("".join(f"{line}\n" for line in bim))
    return path


@both_ways
def test_nameless_markers_match_by_locus_and_alleles(tmp_path, prepare):
    train = bed_with(tmp_path, "old", CALLS, ["X . 0 5 A G", "X . 0 5 A T", "1 rs7 0 9 C T"])
    new = bed_with(tmp_path, "new", 2 - CALLS[:, ::-1], ["1 . 0 9 T C", "23 . 0 5 T A", "23 . 0 5 G A"])
    assert (prepare(new, read(train, require_target=False).recipe).X == CALLS).all()


@both_ways
def test_repeated_names_without_positions(tmp_path, prepare):
    def raw(header):
        return write(tmp_path, f"FID IID PAT MAT SEX PHENOTYPE {header}\n1 a 0 0 1 3 0 1 2\n", "new.raw")

    train = bed_with(tmp_path, "old", CALLS, ["1 m 0 1 A G", "1 m 0 2 A G", "1 k 0 3 A G"])
    recipe = read(train, require_target=False).recipe
    with pytest.raises(ValueError, match="Several markers are called 'm'"):
        prepare(raw("k_A m_A m_A"), recipe)
    assert warned(afterwards(raw("m_A m_A k_A"), recipe), "by order")


def test_a_marker_that_has_moved_or_lost_its_alleles_is_doubted(tmp_path):
    bim = ["1 p 0 1 A G", "1 q 0 2 A G", "1 r 0 3 A G"]
    recipe = read(bed_with(tmp_path, "old", CALLS, bim), require_target=False).recipe
    with pytest.warns(UserWarning, match="different positions.*'r'"):
        read(bed_with(tmp_path, "new", CALLS, [*bim[:2], "7 r 0 80 A G"]), recipe=recipe)
    with pytest.warns(UserWarning, match="which allele it counts"):
        read(pd.DataFrame(CALLS, columns=list("pqr")), recipe=recipe)


def test_a_stored_recipe_keeps_its_scaled_indicators_and_its_dates_as_labels():
    stored = {
        "features": ["a", "sown=2024-03-01", "sown=2024-03-02"],
        "indicators": {"sown": ["2024-03-01", "2024-03-02"]},
        **{"alleles": None, "fixed": {}, "groups": [], "id": None, "target": "y", "columns": None},
        **{"calls": False, "gaps": False, "means": [2, 0.5, 0.5], "centres": [2, 0.5, 0.5]},
        "scales": [4, 0.5, 0.5],
    }
    new = pd.DataFrame({"sown": ["2024-03-02"], "a": [10]})
    assert read(new, recipe=stored).X.tolist() == [[2, -1, 1]]
