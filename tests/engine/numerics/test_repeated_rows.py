"""Products in lanes with rows that repeat, or nearly repeat, earlier ones."""

import numpy as np
import pytest
from mlgibbs.engine.numerics.matrices import as_matrix, checked
from mlgibbs.engine.numerics.matrices.lane_vectors import LANES, in_lanes
from mlgibbs.engine.numerics.matrices.lanes import lanes_of
from mlgibbs.engine.numerics.matrices.padded import PaddedMatrix
from mlgibbs.engine.numerics.threads import ThreadPool
from mlgibbs.engine.solvers.coarse_columns import CoarseColumns, projected_gram
from mlgibbs.engine.solvers.row_covariance import RowCovariance
from scipy import linalg, sparse

ROWS, COLUMNS = 2001, 803


def families(kind):
    """Rows in 30 families, and the same values with each column shuffled, so that no two rows are alike."""
    rng = np.random.default_rng(0)
    if kind == "genotypes":
        X = rng.integers(0, 3, (30, COLUMNS), np.int8)[rng.integers(30, size=ROWS)]
        X[7, 11] += 1  # This row differs from its family in one call, and must not be merged with it.
        return X, rng.permuted(X, axis=0)
    X = (rng.random((30, COLUMNS)) < 0.22) * (rng.integers(1, 4, (30, COLUMNS)) if kind == "counts" else 1.0)
    X = np.where(rng.random((ROWS, COLUMNS)) < 0.01, 1.0, X[rng.integers(30, size=ROWS)])
    X[5] = 0
    return sparse.csr_array(X), sparse.csr_array(rng.permuted(X, axis=0))


@pytest.mark.parametrize("kind", ["fingerprints", "counts", "genotypes"])
def test_alike_rows_make_a_product_cheaper_and_leave_it_right(kind):
    (X, shuffled), rng = families(kind), np.random.default_rng(1)
    pool = ThreadPool(2)
    alone, shared = (lanes_of(as_matrix(checked(X)), threads) for threads in (None, pool))
    assert alone.cost < lanes_of(as_matrix(checked(shuffled))).cost / 3
    X, gains = X.astype(float), rng.random(LANES)
    for dtype, accuracy in ((np.float64, 1e-13), (np.float32, 1e-5)):
        V, U = (in_lanes(rng.standard_normal((lines, LANES)), dtype) for lines in X.shape)
        expected = X @ U, X.T @ V, V + X @ (X.T @ V * gains)
        one, two = ((Z.multiply(U), Z.correlate(V), Z.through(V, gains, V.copy())) for Z in (alone, shared))
        for found, again, right in zip(one, two, expected, strict=True):
            assert found.dtype == dtype and np.array_equal(found, again)
            assert abs(found - right).max() < accuracy * abs(right).max()
    pool.close()


def test_the_gram_matrix_of_a_coarse_level_with_every_kind_of_block():
    """Two traits' worth of rows, whose fixed effects are large enough to be projected out block by block."""
    rng, rows = np.random.default_rng(2), 2 * ROWS
    repeated, scattered, plain = families("genotypes")[0], families("counts")[0], rng.random((rows, 40))
    matrices = [
        PaddedMatrix(as_matrix(checked(repeated)), 0, rows),
        PaddedMatrix(as_matrix(checked(scattered)), ROWS, rows),
        as_matrix(checked(plain)).restored(),
    ]
    padding = np.zeros((ROWS, COLUMNS))
    dense = [np.vstack([repeated, padding]), np.vstack([padding, scattered.toarray()]), plain]
    basis = linalg.block_diag(*(linalg.orth(rng.standard_normal((ROWS, 40))).T for _ in range(2)))
    row_scale, blocks = rng.uniform(0.5, 2, rows), [lanes_of(matrix) for matrix in matrices]
    covariance = RowCovariance([[block] for block in blocks], basis, row_scale, ThreadPool())
    transfers = [
        sparse.random_array((Z.shape[1], 9), density=0.2, format="csc", random_state=rng) for Z in dense
    ]
    columns = [CoarseColumns.of(block, P) for block, P in zip(blocks, transfers, strict=True)]
    assert columns[0].inner.shape == (31, 9)

    C = np.hstack([Z @ P for Z, P in zip(dense, transfers, strict=True)])
    projected = row_scale[:, None] * C - basis.T @ (basis @ (row_scale[:, None] * C))
    expected = projected.T @ projected
    np.testing.assert_allclose(projected_gram(columns, covariance), expected, atol=1e-6 * expected.max())
    found = np.hstack([each.in_lanes(ThreadPool()).multiply(in_lanes(np.eye(9)))[:, :9] for each in columns])
    np.testing.assert_allclose(found, C, atol=1e-6 * C.max())
    found = covariance.project(in_lanes(row_scale[:, None] * C[:, :LANES]))
    np.testing.assert_allclose(found, projected[:, :LANES], atol=1e-10 * C.max())
