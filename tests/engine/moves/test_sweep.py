"""The sweep against dense algebra."""

import numpy as np
import pytest
from matrix_cases import basis_of, main_forms, stored
from mlgibbs.engine.hierarchy.transfer import Transfer
from mlgibbs.engine.moves.coarse_space import CoarseSpace
from mlgibbs.engine.moves.sweep import SweepState, SweptBlock, sweep
from mlgibbs.engine.numerics.design import Design
from mlgibbs.engine.numerics.matrices import as_matrix
from numpy.testing import assert_allclose

LABELS = np.array([0, 0, 1, 1, 1, 2, 3, 3, 0])  # Cluster 2 is a single column, which the sweep must skip.


def moments_after_a_sweep(matrix, X, tau, lam, coarse, row_scale=None, gram_factor=1):
    """A sweep is linear in its start and its noise, so a few seeded sweeps reveal both maps."""
    rng, (rows, columns) = np.random.default_rng(3), X.shape
    design = Design(matrix, basis_of(rng, rows, 2), row_scale=row_scale)
    A = design.row_scale[:, None] * X
    A, y = A - design.basis.T @ design.basis @ A, design.project(rng.standard_normal(rows))
    root = np.linalg.cholesky(tau * A.T @ A + lam * np.eye(columns))
    mean = np.linalg.solve(root @ root.T, tau * A.T @ y)
    transfer = Transfer.between(np.arange(columns), LABELS)
    P = transfer.prolong(np.eye(4)).T
    level = Design(as_matrix(X @ P).restored(), design.basis, row_scale=row_scale)
    block = SweptBlock.of(design, CoarseSpace.of_level(design, level, transfer) if coarse else None)
    block.coarse.gram[:] *= gram_factor

    def moved(start, seed):
        """Both in units in which the conditional posterior is standard normal."""
        u = mean + np.linalg.solve(root.T, start)
        r = y - A @ u
        sweep(np.random.default_rng(seed), block, SweepState(u, A @ u, r, np.array([tau]), np.array([lam])))
        assert_allclose(r, y - A @ u, atol=1e-4 / np.sqrt(tau))
        return root.T @ (u - mean)

    used = columns + 3 * coarse  # With a coarse level: four more, and one less for the skipped column.
    noises = np.array([[1, *np.random.default_rng(seed).standard_normal(used)] for seed in range(60)])
    maps, *_ = np.linalg.lstsq(noises, [moved(np.zeros(columns), seed) for seed in range(60)])
    carried = np.array([moved(unit, 0) - moved(0 * unit, 0) for unit in np.eye(columns)])
    return maps[0], carried.T @ carried + maps[1:].T @ maps[1:], np.linalg.norm(carried, 2)


@main_forms
@pytest.mark.parametrize("coarse", [False, True])
def test_a_sweep_leaves_the_conditional_posterior_unchanged(kind, is_sparse, coarse):
    matrix, X = stored(kind, is_sparse, (14, 9), np.random.default_rng(3))
    mean, covariance, _ = moments_after_a_sweep(matrix, X, 2.0, 0.7, coarse)
    error = 100 * np.finfo(np.float32).eps if not is_sparse and "float" not in kind else 1e-9
    assert_allclose(mean, 0, atol=error)
    assert_allclose(covariance, np.eye(9), atol=error)


def test_the_same_check_catches_a_coarse_space_that_is_a_hundredth_off():
    matrix, X = stored("float64", False, (14, 9), np.random.default_rng(3))
    covariance = moments_after_a_sweep(matrix, X, 2.0, 0.7, True, gram_factor=1.01)[1]
    assert abs(covariance - np.eye(9)).max() > 1e-4


def test_a_coarse_level_frees_the_contrasts_between_twins_however_small_the_noise():
    """These whole numbers would be swept in float32, which is too coarse for a condition number of 10⁸."""
    X = np.random.default_rng(0).integers(0, 100, (14, 4))[:, LABELS]
    memories = []
    for coarse in (False, True):
        mean, covariance, memory = moments_after_a_sweep(as_matrix(X).restored(), X, 100.0, 0.01, coarse)
        memories.append(memory)
    assert_allclose(mean, 0, atol=1e-3)
    assert_allclose(covariance, np.eye(9), atol=1e-3)
    assert memories[0] > 0.999
    assert memories[1] < 0.8
