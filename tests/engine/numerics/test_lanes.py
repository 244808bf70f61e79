"""Products in lanes, against NumPy's, for every kind of storage."""

import numpy as np
import pytest
from mlgibbs.engine.numerics.matrices import as_matrix, checked
from mlgibbs.engine.numerics.matrices.lane_algebra import LaneAlgebra
from mlgibbs.engine.numerics.matrices.lane_vectors import LANES, in_lanes
from mlgibbs.engine.numerics.matrices.lanes import DenseLanes, lanes_of
from mlgibbs.engine.numerics.streamed import StreamedMatrix
from mlgibbs.engine.numerics.streamed_columns import StreamedColumns
from mlgibbs.engine.numerics.threads import ThreadPool
from scipy import sparse

SHAPE = (1203, 1101)  # large enough to be shared, and a multiple of no tile


def with_copies(values):
    """Columns that are copies of another, that are empty, and that differ from another in one value."""
    values[:, 5], values[:, 6], values[:, 7] = values[:, 4], 0, values[:, 4]
    values[values[:, 4].argmax(), 7] = 0
    return values


def stored(kind):
    rng = np.random.default_rng(0)
    kept = rng.random(SHAPE) < 0.3
    values = with_copies(
        {
            "binary": kept.astype(float),
            "sparse": kept * rng.standard_normal(SHAPE),
            "int8": rng.integers(-2, 3, SHAPE, np.int8),
            "float32": rng.standard_normal(SHAPE, np.float32),
            "float64": rng.standard_normal(SHAPE),
            "streamed": rng.integers(0, 3, SHAPE, np.int8),
        }[kind]
    )
    if kind == "streamed":
        return StreamedColumns(StreamedMatrix(values)), values.astype(float)
    scale = rng.uniform(0.5, 2, SHAPE[1])
    given = sparse.csr_array(values) if kind in ("binary", "sparse") else values
    return as_matrix(checked(given)).scaled(scale), values * scale


@pytest.mark.parametrize("kind", ["binary", "sparse", "int8", "float32", "float64", "streamed"])
def test_products_are_right_and_the_same_on_any_threads(kind):
    (matrix, X), rng = stored(kind), np.random.default_rng(1)
    alone, shared = lanes_of(matrix), lanes_of(matrix, threads := ThreadPool(3))
    gains = rng.random(LANES)
    for dtype, accuracy in ((np.float64, 1e-13), (np.float32, 1e-5)):
        V, U = (in_lanes(rng.standard_normal((lines, LANES)), dtype) for lines in SHAPE)
        expected = X @ U, X.T @ V, V + X @ (X.T @ V * gains)
        one, three = ((Z.multiply(U), Z.correlate(V), Z.through(V, gains, V.copy())) for Z in (alone, shared))
        for found, again, right in zip(one, three, expected, strict=True):
            assert found.dtype == dtype and np.array_equal(found, again)
            assert abs(found - right).max() < accuracy * abs(right).max()
    weights = sparse.random_array((SHAPE[1], 20), density=0.02, format="csc", random_state=rng)
    sums = shared.combined(weights)
    np.testing.assert_allclose(sums.toarray() if shared.is_sparse else sums, X @ weights, atol=1e-4)
    threads.close()


def test_a_triangle_is_multiplied_without_its_zeros():
    rng, threads = np.random.default_rng(2), ThreadPool(3)
    upper, V = np.triu(rng.standard_normal((1500, 1500))), in_lanes(rng.standard_normal((1500, 3)))
    Z = DenseLanes(upper.T, threads, triangular=True)
    np.testing.assert_allclose(Z.multiply(V), upper @ V, atol=1e-11)
    np.testing.assert_allclose(Z.correlate(V), upper.T @ V, atol=1e-11)
    assert np.array_equal(Z.multiply(V), DenseLanes(upper.T, ThreadPool(), triangular=True).multiply(V))
    threads.close()


def test_sums_and_random_numbers_are_the_same_on_any_threads():
    found = []
    for threads in (ThreadPool(), ThreadPool(3)):
        algebra, rng = LaneAlgebra(threads), np.random.default_rng(3)
        left, right = algebra.normals(rng, 70_001), algebra.normals(rng, 70_001, 5)
        assert abs(left.std(axis=0) - 1).max() < 0.015 and not right[:, 5:].any()
        assert np.unique(left[:, 0]).size == len(left)
        expected = np.arange(LANES) * left - 2 * right
        dots = algebra.mix(left, np.arange(LANES), left, -2, right, right)
        np.testing.assert_allclose(left, expected, atol=1e-13)
        np.testing.assert_allclose([dots, algebra.dots(left, right)], [(expected * right).sum(axis=0)] * 2)
        assert np.array_equal(algebra.by_lane([left, right], 3), np.vstack([left, right]).T[:3])
        found.append(dots)
        threads.close()
    assert np.array_equal(*found)
