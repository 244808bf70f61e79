"""What a mask hides is missing, in a NumPy array and in the chunks of a Dask array."""

import numpy as np
import pytest
from mlgibbs.data import Dataset
from mlgibbs.engine import Problem, exact_posterior

dask = pytest.importorskip("dask.array")

RANDOM = np.random.default_rng(0)
X, Y = RANDOM.integers(3, size=(12, 30)), RANDOM.normal(size=12)


def masked(values, place):
    values = np.ma.masked_array(values, np.zeros(values.shape, bool))
    values[place] = np.ma.masked
    return values


@pytest.mark.parametrize("held", [np.ma.asarray, dask.from_array])
def test_masked_cells_are_never_fitted_or_predicted_from(held):
    hidden = held(masked(X, (3, 7)))
    with pytest.raises(ValueError, match=r"(?i)nan at row 3, column 7"):
        exact_posterior(Problem(hidden, Y))
    with pytest.raises(ValueError, match=r"(?i)nan at row 3, column 7"):
        exact_posterior(Problem(X, Y)).predict(hidden)
    with pytest.raises(ValueError, match="NaN at row 2"):
        Problem(X, held(masked(Y, 2)))
    assert np.isnan(Dataset(hidden, Y).X).sum() == 1


def test_a_mask_that_hides_nothing_changes_nothing():
    whole = Problem(X, dask.from_array(np.ma.masked_array(Y)))
    assert whole.fingerprint == Problem(X, Y).fingerprint
