"""Names that differ only as programs rewrite them, and names that differ in earnest."""

import numpy as np
import pandas as pd
import pytest
from mlgibbs.data import read
from tables import noted, write

RANDOM = np.random.default_rng(0)
SPECTRA = RANDOM.uniform(size=(12, 3)).round(3)


def table(header):
    return pd.DataFrame(SPECTRA, columns=header.split(","))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("1100,1102,1104.5", "X1100,X1102,X1104.5"),
        ("1100,1102,1104.5", "1100.0,1102.0,1104.5"),
        ("1100.0,1102.0,1104.50", "X1100,X1102,X1104.5"),
        ("X1100,X1102,X1104", "1100,1102,1104"),
        ("dry mass,1:100,-5", "dry.mass,X1.100,X.5"),
    ],
)
def test_new_rows_whose_names_r_or_pandas_rewrote(tmp_path, old, new):
    recipe, rows = read(table(old).assign(y=range(12))).recipe, table(new).iloc[:, ::-1]
    for found in (
        read(write(tmp_path, rows), recipe=recipe),
        read(rows, recipe=recipe),
        read(rows, require_target=False).prepared_like(recipe),
    ):
        assert (found.X == SPECTRA).all() and noted(found, "R or pandas")


def test_covariates_and_groups_are_rewritten_too():
    frame = table("a,b,dose (mg)").assign(**{"field no": [*"pq"] * 6, "y": range(12)})
    recipe = read(frame, fixed="dose (mg)", groups="field no").recipe
    rows = frame.drop(columns="y").set_axis(["a", "b", "dose..mg.", "field.no"], axis=1)
    for found in (read(rows, recipe=recipe), read(rows, require_target=False).prepared_like(recipe)):
        assert list(found.fixed["dose (mg)"]) == list(SPECTRA[:, 2])
        assert list(found.groups["field no"]) == [*"pq"] * 6


@pytest.mark.parametrize(
    ("old", "new"), [("a,b,1:100", "a,b,X1.10"), ("a,b+c,b-c", "a,b.c,d"), ("a,b,c-d", "a,b,c+d")]
)
def test_other_names_stay_other_columns(old, new):
    with pytest.raises(ValueError, match="lacks"):
        read(table(new), recipe=read(table(old).assign(y=range(12))).recipe)


def test_the_outside_spectra(outside_data):
    folder = outside_data / "cases/spectra"
    recipe = read(folder / "nir.csv", target=pd.read_csv(folder / "nir.csv").columns[-1]).recipe
    plain, *others = (read(folder / f"nir_new_{kind}.csv", recipe=recipe) for kind in ("plain", "x", "float"))
    assert all((other.X == plain.X).all() and noted(other, "R or pandas") for other in others)


def test_a_variable_never_passes_for_one_in_another_letter_case(tmp_path):
    traits = RANDOM.normal(size=(12, 2))
    np.savez(path := tmp_path / "a.npz", X=SPECTRA, y=traits[:, 0], Y=traits, w=traits[:, 0], W=np.ones(5))
    with pytest.raises(ValueError, match=r"'Y' in a\.npz has 2 columns\. Name one of them: 'Y1', 'Y2'"):
        read(path, target="Y")
    with pytest.raises(ValueError, match=r"'W' in a\.npz does not have one value"):
        read(path, target="W")
    assert (read(path, target="Y2").y == traits[:, 1]).all() and (read(path).y == traits[:, 0]).all()
    np.savez(path, X=SPECTRA, Y=traits[:, 1], y=traits[:, 0])
    assert (read(path, target="Y").y == traits[:, 1]).all() and (read(path).y == traits[:, 0]).all()


def test_the_four_yields_of_wheat(outside_data):
    path = outside_data / "genomic/wheat.npz"
    with pytest.raises(ValueError, match=r"has 4 columns\. Name one"):
        read(path, target="Y")
    assert (read(path, target="Y3").y == np.load(path)["Y"][:, 2]).all()


@pytest.mark.parametrize("values", [(0, 1), (-1, 1)])
def test_another_trait_among_markers_with_two_values_gets_a_warning(values):
    frame = pd.DataFrame(RANDOM.choice(values, (30, 60))).add_prefix("m").assign(y=RANDOM.normal(size=30))
    assert not read(frame).warnings
    with pytest.warns(UserWarning, match="except for 'height'.*--drop height"):
        read(frame.assign(height=RANDOM.normal(170, 10, 30)))


def test_measurements_beside_the_indicators_of_a_factor_get_none():
    frame = pd.DataFrame(np.eye(60)).add_prefix("town").assign(y=RANDOM.normal(size=60))
    assert not any("can swamp" in each for each in read(frame.assign(age=RANDOM.normal(size=60))).warnings)
