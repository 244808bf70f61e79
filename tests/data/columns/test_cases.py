"""Files from outside the project, each with a known right result."""

import numpy as np
import pandas as pd
import pytest
from mlgibbs.data import read
from scipy import sparse
from tables import ROLES, dense, noted

MARKERS = [f"m{number}" for number in range(1, 7)]


@pytest.fixture
def inputs(outside_data):
    return outside_data / "inputs"


@pytest.fixture
def clean(inputs):
    return pd.read_csv(inputs / "clean.csv")


@pytest.mark.parametrize("name", ["clean.csv", "european.csv", "row_numbers.csv"])
def test_the_clean_table_and_its_equals(inputs, clean, name):
    data = read(inputs / name, **ROLES)
    assert (data.X.shape, data.X.dtype, data.feature_names) == ((40, 6), np.int8, MARKERS)
    assert (clean[MARKERS] == data.X).all(axis=None) and (data.y == clean["yield"]).all()
    assert (data.groups["site"] == clean["site"]).all() and (data.ids == clean["line"]).all()
    assert bool(data.notes) == (name != "clean.csv")


def test_text_that_differs_in_every_row_is_an_id(inputs, clean):
    data = read(inputs / "clean.csv", target="yield", groups=["site"])
    assert data.feature_names == MARKERS and (data.ids == clean["line"]).all() and noted(data, "'line'", "ID")


def test_other_text_becomes_indicators(inputs, clean):
    data = read(inputs / "clean.csv", target="yield", id="line")
    assert data.feature_names[6:] == ["site=east", "site=north", "site=south", "site=west"]
    assert (data.X[:, 6:] == pd.get_dummies(clean["site"])).all(axis=None)
    assert noted(data, "'site'", "4 indicator")


def test_a_misspelt_target_is_offered_its_column(inputs):
    with pytest.raises(ValueError, match=r"clean\.csv has no column 'yeild'.*Did you mean 'yield'"):
        read(inputs / "clean.csv", **ROLES | {"target": "yeild"})


def test_missing_cells_get_training_means_also_at_prediction(inputs, tmp_path):
    written = pd.read_csv(inputs / "missing_features.csv", na_values=".")
    means = written[MARKERS].mean()
    data = read(inputs / "missing_features.csv", **ROLES)
    np.testing.assert_allclose(data.X, written[MARKERS].fillna(means))
    assert data.rows == 40 and noted(data, "3 missing cells")
    written[2:5].to_csv(tmp_path / "new.csv", index=False)
    assert read(tmp_path / "new.csv", recipe=data.recipe).X[1, 1] == pytest.approx(means["m2"])


def test_rows_with_no_target_are_set_aside(inputs):
    data = read(inputs / "missing_target.csv", **ROLES)
    assert data.rows == 37 and list(data.unlabelled.ids) == ["L006", "L007", "L031"] and noted(data, "3 rows")


def test_a_typo_is_no_factor(inputs):
    with pytest.raises(ValueError, match=r"typo\.csv, line 10, column 'm3': '1O'"):
        read(inputs / "typo.csv", **ROLES)


def test_plink_files_join_by_id(outside_data):
    folder = outside_data / "plink"
    bed, raw = (
        read(folder / name, phenotypes=folder / "pheno.txt", target="FT10")
        for name in ("chr1.bed", "chr1.raw")
    )
    written = pd.read_csv(folder / "pheno.txt", sep=" ", dtype={"IID": str}).set_index("IID")
    for data in (bed, raw):
        assert (data.X.shape, data.X.dtype, data.unlabelled.rows) == ((194, 300), np.int8, 5)
        assert data.X.sum() + data.unlabelled.X.sum() == 26_218
        assert (data.y == written["FT10"][data.ids]).all()
    assert (bed.X == raw.X).all() and bed.feature_names == raw.feature_names
    assert (
        read(folder / "chr1.raw", recipe=bed.recipe).X == read(folder / "chr1.bed", recipe=raw.recipe).X
    ).all()


def test_minus_nine_is_no_phenotype(outside_data):
    with pytest.raises(ValueError, match=r"−9 in its \.fam file means no phenotype.*--phenotypes"):
        read(outside_data / "plink" / "chr1.bed")


@pytest.mark.parametrize(
    ("name", "shape", "nonzeros", "total"),
    [
        ("formats/cover.mtx", (7, 7), 12, 51),
        ("formats/cover_structure.mtx", (7, 7), 12, 12),
        ("formats/karate.mtx", (34, 34), 156, 156),
        ("formats/lp_afiro.mtx", (27, 51), 102, 44.37),
        ("formats/full.mtx", (3, 3), 9, 4.497),
        ("formats/full_symmetric.mtx", (4, 4), 16, 282.20434),
        ("paper/Trec10.mtx", (106, 478), 8612, None),
    ],
)
def test_matrices(outside_data, name, shape, nonzeros, total):
    data = read(outside_data / name, require_target=False)
    assert (data.X.shape, np.count_nonzero(dense(data.X)), data.y) == (shape, nonzeros, None)
    assert sparse.issparse(data.X) == ("full" not in name)
    assert total is None or data.X.sum() == pytest.approx(total)


@pytest.mark.parametrize(
    ("name", "cause"),
    [("complex", "complex numbers"), ("skew_fp64", "line 4.*not finite"), ("empty", "is empty")],
)
def test_unusable_matrices(outside_data, name, cause):
    with pytest.raises(ValueError, match=f"{name}.mtx.*{cause}"):
        read(outside_data / "formats" / f"{name}.mtx", require_target=False)


def test_libsvm_without_an_extension(outside_data):
    data = read(outside_data / "formats" / "housing_scale")
    assert sparse.issparse(data.X) and data.X.shape == (506, 13)
    assert data.y.mean() == pytest.approx(22.5328, abs=1e-4)


def test_a_column_of_a_headerless_file_is_dropped_by_number(outside_data):
    data = read(outside_data / "paper" / "CNAE-9.data.gz", drop=["1"], require_target=False)
    assert (data.X.shape, np.count_nonzero(data.X)) == ((1080, 856), 7233)


def test_an_archives_vectors_take_roles(outside_data):
    data = read(outside_data / "genomic" / "mice.npz", fixed="sex", groups="cage")
    assert (data.X.shape, data.X.dtype, len(data.y)) == ((1814, 10_346), np.int8, 1814)
    assert data.fixed["sex"].nunique() == 2 and len(data.groups["cage"]) == 1814
