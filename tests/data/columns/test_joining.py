"""Rows are joined by whatever labels the two tables share."""

import numpy as np
import pandas as pd
import pytest
from mlgibbs.data import read
from tables import noted, write, write_plink

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

NUMBERS = np.arange(12)
SHUFFLED = np.random.default_rng(0).permutation(12)
TEXT = [f"L{number}" for number in NUMBERS]


def joined(folder, ours, theirs, order=SHUFFLED, **options):
    """In the right join, y is twice the marker m."""
    features = pd.DataFrame(ours | {"m": NUMBERS / 2})
    phenotypes = pd.DataFrame(theirs | {"y": NUMBERS * 1.0}).iloc[order]
    return read(write(folder, features), phenotypes=write(folder, phenotypes, "traits.csv"), **options)


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ({"cow": 4100 + NUMBERS}, {"cow": 4100 + NUMBERS}),
        ({"cow": NUMBERS}, {"pen": NUMBERS % 3, "Cow": NUMBERS}),
        ({"cow": 4100 + NUMBERS}, {"animal": 4100 + NUMBERS}),
        ({"tag": 982000123456789012 + NUMBERS}, {"tag": 982000123456789012 + NUMBERS}),
        ({"line": TEXT}, {"pen": NUMBERS % 3, "variety": TEXT}),
        ({"cow": [f"{number:04}" for number in NUMBERS]}, {"cow": NUMBERS}),
        ({"cow": NUMBERS}, {"cow": [f"{number:04}" for number in NUMBERS]}),
        ({"": NUMBERS + 1, "cow": 50 + NUMBERS}, {"": SHUFFLED + 1, "cow": 50 + NUMBERS}),
        ({"id": NUMBERS, "line": TEXT}, {"id": SHUFFLED, "line": TEXT}),
    ],
)
def test_the_shared_key_is_found(tmp_path, ours, theirs):
    data = joined(tmp_path, ours, theirs)
    assert data.feature_names == ["m"] and list(data.y) == list(2 * data.X[:, 0]) == list(NUMBERS)
    assert list(data.ids) == [*map(str, list(ours.values())[-1])]


def test_small_numbers_are_not_mistaken_for_the_key(tmp_path):
    bed = write_plink(tmp_path / "herd", np.eye(12, dtype=int), NUMBERS + 1)
    with pytest.raises(ValueError, match="No ID in column 'cow'"):
        read(bed, phenotypes=pd.DataFrame({"cow": TEXT, "pen": 1 + NUMBERS % 3, "y": NUMBERS + 1}))


def test_frames_join_by_their_indexes():
    features = pd.DataFrame({"m": NUMBERS / 2}, index=TEXT)
    data = read(features, phenotypes=pd.DataFrame({"y": NUMBERS}, index=TEXT).iloc[SHUFFLED])
    assert list(data.y) == list(NUMBERS)


def test_a_reordered_frame_without_ids_is_doubted():
    with pytest.warns(UserWarning, match="reordered"):
        read(pd.DataFrame({"m": NUMBERS / 2}), phenotypes=pd.DataFrame({"y": NUMBERS}).iloc[SHUFFLED])


@pytest.mark.parametrize(
    ("ours", "theirs", "message"),
    [
        ({"cow": np.maximum(NUMBERS, 1)}, {"cow": NUMBERS}, "repeats the ID '1' in 'cow'"),
        ({"line": TEXT[:3] * 4}, {"line": TEXT}, "repeats the ID 'L0'"),
        ({"cow": NUMBERS}, {"cow": NUMBERS + 100}, "No ID in column 'cow'"),
        ({"sex": ["f", "m"] * 6}, {"sex": ["f", "m"] * 6}, "not in the order.*'sex'"),
    ],
)
def test_labels_that_contradict_a_join(tmp_path, ours, theirs, message):
    with pytest.raises(ValueError, match=message):
        joined(tmp_path, ours, theirs)


def test_rows_go_in_order_where_no_label_objects(tmp_path):
    data = joined(tmp_path, {"sex": ["f", "m"] * 6}, {"sex": ["f", "m"] * 6}, NUMBERS)
    assert list(data.y) == list(NUMBERS) and noted(data, "in their order")


def test_ids_that_differ_in_spelling_alone_are_pointed_out(tmp_path):
    with pytest.warns(UserWarning, match="'l-11' and 'L11'"):
        assert joined(tmp_path, {"line": TEXT}, {"line": [*TEXT[:-1], "l-11"]}).rows == 11


def test_records_without_features_are_counted_by_row_and_by_id():
    records = pd.DataFrame({"line": [*TEXT, "p", "q", "p"], "y": range(15)})
    data = read(pd.DataFrame({"line": TEXT, "m": NUMBERS / 2}), phenotypes=records)
    assert data.rows == 12 and noted(data, "Left out 3 rows", "'p', 'q' (2 IDs in all)")


def test_ids_that_a_spreadsheet_rounded(tmp_path):
    with pytest.warns(UserWarning, match=r"'9.82E\+14' in 'tag'"):
        read(write(tmp_path, "tag,m,y\n9.82E+14,1,2\n9.82E+14,2,3\n9.83E+14,0,1\n"), groups="tag")


def test_an_index_is_no_feature_beside_another_id():
    frame = pd.DataFrame(
        {"name": TEXT, "m": NUMBERS / 2, "y": NUMBERS}, index=pd.Index(7 * NUMBERS, name="cow")
    )
    assert read(frame, id="name").feature_names == ["m"]


@pytest.mark.parametrize("options", [{"id": "line"}, {"groups": "line"}, {}])
def test_the_records_of_one_table_stay_together(options):
    markers = np.random.default_rng(0).integers(3, size=(12, 15))
    frame = pd.DataFrame(markers).add_prefix("m").assign(line=TEXT, y=NUMBERS)
    data = read(pd.concat([frame] * 3, ignore_index=True), **options)
    train, test = data.split(0.25)
    assert test.rows == 9 and not {*train.y} & {*test.y} and noted(data, "stay together")
