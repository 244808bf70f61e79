import numpy as np
import pandas as pd
import pytest
from mlgibbs.data import Dataset
from mlgibbs.engine import Problem
from scipy import sparse
from tables import dense

ROWS = np.arange(20)


def numbered(form=np.asarray):
    """Every part of row i holds i."""
    X = form(np.column_stack([ROWS, -ROWS]).astype(np.int8))
    return Dataset(X, ROWS, fixed=pd.DataFrame({"w": ROWS}), groups={"g": ROWS}, ids=ROWS, truth=ROWS)


@pytest.mark.parametrize("form", [np.ascontiguousarray, np.asfortranarray, sparse.csc_matrix])
def test_a_split_keeps_rows_whole_and_the_matrix_compact(form):
    train, test = numbered(form).split(0.25, seed=3)
    assert test.rows == 5 and sorted([*train.y, *test.y]) == list(ROWS)
    for part in (train, test):
        assert part.X.dtype == np.int8 and sparse.issparse(part.X) == (form is sparse.csc_matrix)
        for values in (dense(part.X)[:, 0], part.fixed["w"], part.groups["g"], part.ids, part.truth):
            assert list(values) == list(part.y)


def test_the_seed_decides_the_split():
    first, again, other = (list(numbered().split(seed=seed)[1].y) for seed in (1, 1, 2))
    assert first == again != other


def test_the_simulated_target_has_the_papers_variances():
    count = 20_000
    data = Dataset(sparse.eye_array(count)).with_simulated_target(seed=0)
    error = 4 * np.sqrt(2 / count)  # four standard errors of a variance
    assert data.truth.var() == pytest.approx(10, rel=error)
    assert (data.y - data.truth).var() == pytest.approx(1000, rel=error)


def test_a_data_frame_brings_its_names():
    data = Dataset(pd.DataFrame({"a": [1, 2], "b": [3, 4]}), [1, 2])
    assert data.feature_names == ["a", "b"] and "2 rows, 2 features" in repr(data)
    assert "1 row, 1 feature (" in repr(Dataset(np.ones((1, 1))))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Dataset(np.ones(3), np.ones(3)), "shape"),
        (lambda: Dataset(np.ones((3, 2)), np.ones(4)), "X has 3, y has 4"),
        (lambda: Dataset(np.ones((3, 2)), feature_names=["a"]), "2 columns but 1 feature name;"),
        (lambda: numbered().split(20), "between 0 and 1"),
        (lambda: numbered().split(float("nan")), "between 0 and 1"),
        (lambda: numbered().split(0.99), "Hold out less"),
        (lambda: numbered().split(seed=-1), "seed"),
        (lambda: Dataset(None, ROWS).with_simulated_target(), "no features"),
    ],
)
def test_mistakes(make, message):
    with pytest.raises(ValueError, match=message):
        make()


MASKED = np.ma.masked_array(1 + ROWS % 3, ROWS == 7)


@pytest.mark.parametrize(
    "part",
    [
        {"X": MASKED[:, None]},
        {"y": MASKED},
        {"weights": MASKED},
        {"fixed": MASKED[:, None]},
        {"groups": {"g": MASKED}},
        {"groups": {"g": MASKED.astype(str)}},
        {"groups": {"g": [np.nan if row == 7 else "ab"[row % 2] for row in ROWS]}},
    ],
)
def test_a_gap_in_an_array_stays_a_gap(part):
    data = Dataset(**{"X": np.sin(ROWS)[:, None], "y": ROWS} | part)
    with pytest.raises(ValueError, match=r"(missing in|NaN at) row\S* 7 "):
        Problem.from_data(data)
