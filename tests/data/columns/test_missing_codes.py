"""No code for "missing" is fitted as a number in silence, and ordinary numbers raise no alarm."""

import re

import numpy as np
import pandas as pd
import pytest
from mlgibbs.data import Dataset, read
from tables import noted, trial, write, write_plink

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def genotypes(columns=60, lowest=0):
    random = np.random.default_rng(0)
    calls = random.binomial(2, 0.4, (40, columns)) + lowest
    return pd.DataFrame(calls).add_prefix("m").assign(y=random.normal(size=40))


def with_cell(frame, column, value):
    frame = frame.astype({column: float})
    frame.loc[3, column] = value
    return frame


@pytest.mark.parametrize(
    ("columns", "lowest", "code"),
    [(60, 0, 9), (60, 0, -1), (60, 0, 5), (60, 0, -999), (12, 0, 9), (60, -1, 9)],
)
def test_a_code_among_calls_is_a_gap_in_training_and_in_new_rows(columns, lowest, code):
    frame = genotypes(columns, lowest)
    coded, blank = (with_cell(frame, "m2", value) for value in (code, np.nan))
    np.testing.assert_array_equal(read(coded).X, read(blank).X, strict=True)
    assert read(coded, missing=[]).X[3, 2] == code

    recipe = read(frame).recipe
    expected = read(blank[3:4], recipe=recipe)
    by_hand = Dataset(coded[3:4].drop(columns="y"))
    for new in (read(coded[3:4], recipe=recipe), by_hand.prepared_like(recipe)):
        assert (new.X == expected.X).all() and new.filled.toarray()[0].nonzero()[0].tolist() == [2]
    assert by_hand.X[0, 2] == code
    assert read(coded, recipe=recipe, missing=[]).prepared_like(recipe).X[3, 2] == code


def test_minus_one_is_a_call_where_there_is_no_two():
    data = read(genotypes(lowest=-1))
    assert data.filled is None and data.X.min() == -1


def test_a_trait_among_markers_keeps_its_nines():
    with pytest.warns(UserWarning, match="--drop score"):
        data = read(with_cell(genotypes(), "m2", 9).assign(score=np.resize([3, 4, 6, 9, 7], 40)))
    assert data.filled.sum() == 1 and data.X[3, -1] == 9


@pytest.mark.parametrize("options", [{}, {"fixed": "height"}, {"target": "height"}])
@pytest.mark.parametrize("code", [-9, -999, -99.9, 9999, -32768, 1e30])
def test_a_far_value_warns_in_any_role(options, code):
    frame, options = with_cell(trial(), "height", code), {"target": "yield"} | options
    with pytest.warns(UserWarning, match=f"'height' .1 row.*--missing {re.escape(str(code))};"):
        read(frame, **options)
    assert not read(frame, **options, missing=[]).warnings


def test_a_named_code_is_a_gap_and_travels_with_the_recipe(tmp_path):
    frame = with_cell(trial(), "height", -99.9)
    data = read(write(tmp_path, frame), target="yield", missing=["-99.9"])
    mean = frame["height"].drop(3).mean()
    assert data.X[3, 3] == pytest.approx(mean) and noted(data, "Took -99.9", "'height'")
    assert read(frame[3:4], recipe=data.recipe).X[0, 3] == pytest.approx(mean)
    with pytest.raises(ValueError, match="'height' is missing on row 4"):
        read(frame, target="yield", fixed="height", missing=[-99.9])


def test_a_code_may_be_confined_to_one_column():
    frame = with_cell(with_cell(trial(), "height", 1000), "yield", 1000)
    data = read(frame, target="yield", missing=["Yield=1000"])
    assert data.rows == 23 and data.unlabelled.X[0, 3] == 1000
    with pytest.raises(ValueError, match="no column 'yeld' for --missing"):
        read(frame, target="yield", missing=["yeld=1000"])


def test_one_new_row_with_a_blatant_code_warns():
    recipe = read(trial(), target="yield").recipe
    new = with_cell(trial(), "height", -999)[3:4]
    with pytest.warns(UserWarning, match="--missing -999"):
        read(new, recipe=recipe)
    assert read(new, recipe=recipe, missing=[-999]).filled.sum() == 1


def test_plink_2_writes_none_for_a_missing_category(tmp_path):
    bed = write_plink(tmp_path / "herd", np.eye(3, dtype=int), "abc")
    with pytest.raises(ValueError, match="'pen' is missing on line 3"):
        read(bed, phenotypes=write(tmp_path, "#IID pen y\na p 3\nb NONE 4\nc q 5\n"), groups="pen")


def test_a_sparse_matrix_can_have_no_gaps(tmp_path):
    with pytest.raises(ValueError, match="'x2' holds the missing code -999"):
        read(write(tmp_path, "1 1:2\n2 2:-999\n"), missing=[-999])


@pytest.mark.parametrize(
    "draw",
    [
        lambda random: random.poisson(0.15, (150, 300)),
        lambda random: random.negative_binomial(0.2, 0.2, (60, 2000)),
        lambda random: random.negative_binomial(0.3, 0.3, (200, 30)),
        lambda random: random.integers(1, 10, (50, 30)),
        lambda random: random.integers(0, 100, (50, 30)),
        lambda random: random.choice([-1, 1], (50, 60)),
        lambda random: random.normal(0, 3, (50, 300)).round(),
    ],
)
def test_ordinary_numbers_are_left_alone(draw):
    X = draw(np.random.default_rng(1))
    data = read(pd.DataFrame(X).add_prefix("c"), require_target=False)
    assert (data.X == X).all() and not data.warnings
