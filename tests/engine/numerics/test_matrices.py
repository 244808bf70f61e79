"""Every kernel against dense algebra, in every storage form."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from matrix_cases import basis_of, every_form, main_forms, stored
from mlgibbs.engine.numerics.design import Design
from mlgibbs.engine.numerics.joined import JoinedDesign
from mlgibbs.engine.numerics.matrices import DenseMatrix, SparseMatrix, as_matrix, checked
from mlgibbs.engine.numerics.matrices.passes import BOTH
from mlgibbs.engine.numerics.spectrum import Spectrum
from mlgibbs.engine.numerics.threads import ThreadPool
from mlgibbs.engine.solvers.cg import System, conjugate_gradients
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.sparse import linalg


def joined(matrices, basis, row_scale=None, threads=None):
    blocks = [Design(matrix, basis, row_scale, threads) for matrix in matrices]
    return JoinedDesign(blocks, [[k] for k in range(len(blocks))], 1.0)


@every_form
@settings(max_examples=12, deadline=None, derandomize=True, database=None)
@given(rows=st.integers(3, 70), columns=st.integers(1, 23), seed=st.integers(0, 99))
@example(rows=800, columns=23, seed=0)  # A sparse matrix of this size keeps no dense copy.
def test_products_match_dense_algebra(kind, is_sparse, rows, columns, seed):
    rng = np.random.default_rng(seed)
    (matrix, X), (rest, Z) = (
        stored(kind, is_sparse, (rows, columns), rng),
        stored("ones", True, (rows, 3), rng),
    )
    basis, row_scale = basis_of(rng, rows, 2), rng.uniform(0.5, 1, rows)
    design, M = joined([matrix, rest], basis, row_scale), np.eye(rows) - basis.T @ basis
    A = M @ (row_scale[:, None] * np.hstack([X, Z]))
    b, gain, s = *rng.standard_normal((2, columns + 3)), M @ rng.standard_normal(rows)
    for single, error in ((False, 1e-11), (True, 2e-4)):
        assert_allclose(design.multiply(b), A @ b, atol=error)
        assert_allclose(
            design.blocks[0].multiply(b[:columns], single), A[:, :columns] @ b[:columns], atol=error
        )
        assert_allclose(design.blocks[0].correlate(s, single), A.T[:columns] @ s, atol=error)
        d, out = b.copy(), np.empty(rows)
        design.run_pass(s, d, gain, out, BOTH, single)
        assert_allclose(d, b + gain * (A.T @ s), atol=error)
        assert_allclose(out, A @ (gain * d), atol=10 * error)

    scaled, parent = row_scale[:, None] * X, np.arange(columns) // 3
    sums = np.add.reduceat(X / matrix.scale, np.arange(0, columns, 3), axis=1)
    for ours, theirs in [
        (matrix.gram(True, row_scale), scaled @ scaled.T),
        (matrix.gram(False, row_scale), scaled.T @ scaled),
        (matrix.moments, (X.mean(axis=0), rows * X.var(axis=0))),
        (matrix.multiply_many(b[None, :columns])[0], X @ b[:columns]),
        (matrix.correlate_many(s[None])[0], X.T @ s),
        (matrix.columns(np.array([columns - 1, 0])), X.T[[-1, 0]]),
        (matrix.rows(np.array([2, 0])), X[[2, 0]]),
        (matrix.transposed(np.ones(rows)).columns(slice(None)) * matrix.scale, X),
    ]:
        assert_allclose(ours, theirs, atol=1e-10)
    assert_allclose(matrix.merged(parent, np.ones(parent.max() + 1)).columns(slice(None)).T, sums, atol=1e-6)
    assert matrix.nonzeros == np.count_nonzero(X)


@main_forms
@pytest.mark.parametrize("single", [False, True])
def test_cg_meets_the_stopping_rule(kind, is_sparse, single):
    rng = np.random.default_rng(1)
    matrix, X = stored(kind, is_sparse, (30, 41), rng)
    for tolerance in (0.1, 1e-8):
        system = System(np.full(41, 7.0), rng.standard_normal(30), rng.standard_normal(41), tolerance, single)
        u, fit, A = np.zeros(41), np.zeros(30), 7 * X
        _, met = conjugate_gradients(joined([matrix], np.empty((0, 30))), system, u, fit)
        assert met
        assert np.linalg.norm(system.centre + A.T @ system.target - u - A.T @ A @ u) <= tolerance
        assert_allclose(fit, A @ u, atol=1e-10)


@pytest.mark.parametrize("single", [False, True])
def test_a_few_huge_eigenvalues_cost_one_iteration_each(single):
    """Nine distinct eigenvalues take nine iterations without rounding; the check adds two passes."""
    rng = np.random.default_rng(6)
    left, right = basis_of(rng, 800, 8), basis_of(rng, 800, 8)
    design = joined([as_matrix(left.T * 2.5 ** np.arange(8) @ right)], np.empty((0, 800)))
    system = System(np.ones(800), *rng.standard_normal((2, 800)), 0.1, single)
    assert conjugate_gradients(design, system, np.zeros(800), np.zeros(800)) == (9 + 2, True)


def test_frequent_features_do_not_slow_a_sparse_solve():
    rng = np.random.default_rng(8)
    X = sparse.csc_array(rng.random((6000, 1500)) < 0.5 / np.arange(1, 1501), dtype=float)
    system = System(np.ones(1500), rng.standard_normal(6000), rng.standard_normal(1500), 0.1, False)
    design, u = joined([as_matrix(X)], np.full((1, 6000), 6000**-0.5)), np.zeros(1500)
    system = system._replace(target=design.project(system.target))
    passes, met = conjugate_gradients(design, system, u, np.zeros(6000))

    steps = []
    operator = linalg.LinearOperator((1500, 1500), lambda v: v + X.T @ design.project(X @ v), dtype=float)
    right = system.centre + X.T @ system.target
    linalg.cg(operator, right, rtol=0, atol=0.1, callback=steps.append)
    assert met and np.linalg.norm(right - operator @ u) <= 0.1
    assert passes < len(steps) / 2


@pytest.mark.parametrize(
    "columns", [[*range(8)], [*range(8), 0, 1], [*range(50)]], ids=["tall", "twins", "wide"]
)
def test_a_ridge_solves_its_normal_equations(columns):
    rng = np.random.default_rng(9)
    X, centre = rng.standard_normal((30, 50))[:, columns], rng.standard_normal(len(columns))
    design, centred = Design(as_matrix(X), np.full((1, 30), 30**-0.5)), X - X.mean(axis=0)
    target = design.project(rng.standard_normal(30))
    answer, fit = Spectrum(design).ridge(0.7, target, centre)
    assert_allclose(centred.T @ (target - centred @ answer), 0.7 * (answer - centre), atol=1e-10)
    assert_allclose(fit, centred @ answer, atol=1e-10)


@pytest.mark.parametrize("shape", [(40, 300), (300, 40)])
def test_a_float32_ridge_gives_the_fit_of_its_own_answer_from_a_distant_centre(shape):
    rng = np.random.default_rng(7)
    X = rng.integers(0, 3, shape)
    spectrum = Spectrum(Design(as_matrix(X), np.empty((0, shape[0]))))
    centre = 100 * X.T @ rng.standard_normal(shape[0])
    answer, fit = spectrum.ridge(1e-3, rng.standard_normal(shape[0]), centre, single=True)
    assert (abs(fit - X @ answer) < 20 * np.finfo(np.float32).eps * (X @ abs(answer)).max()).all()


@pytest.mark.slow
@pytest.mark.parametrize(("is_sparse", "columns"), [(False, 70_000), (True, 13_000)])
def test_threads_that_share_a_large_pass_give_the_same_bits(is_sparse, columns):
    rng, rows, gain = np.random.default_rng(2), 1000, 0.01
    X = rng.integers(-1, 2, (rows, columns), np.int8)
    matrix = as_matrix(checked(sparse.csc_array(X) if is_sparse else X))
    system = System(np.full(columns, gain), rng.standard_normal(rows), np.ones(columns), 1e-6, True)
    answers = []
    for size in (1, 3):
        design, u = joined([matrix], np.empty((0, rows)), threads=ThreadPool(size)), np.zeros(columns)
        assert len(design.blocks[0].cuts) > 3  # With two parts, the order of their sum would not matter.
        conjugate_gradients(design, system, u, np.zeros(rows))
        design.blocks[0].threads.close()
        answers.append(u)
    assert_array_equal(*answers)
    residuals = system.target - gain * np.einsum("ij,j->i", X, u)
    assert_allclose(u, 1 + gain * np.einsum("ij,i->j", X, residuals), atol=1e-6)


@pytest.mark.parametrize("shape", [(12, 30), (30, 12)])
def test_the_spectrum_is_that_of_the_projected_matrix(shape):
    rng = np.random.default_rng(4)
    matrix, X = stored("int8", False, shape, rng)
    basis = basis_of(rng, shape[0], 2)
    values = np.linalg.svd(X - basis.T @ basis @ X, compute_uv=False)[: min(shape[0] - 2, shape[1])]
    assert_allclose(Spectrum(Design(matrix, basis)).values, values[::-1] ** 2)


def test_each_form_is_compact():
    genotypes = np.random.default_rng(5).integers(0, 3, (50, 40))
    assert as_matrix(checked(genotypes.astype(float))).values.dtype == np.int8
    assert as_matrix(checked(genotypes.astype(np.float32) / 3)).values.dtype == np.float32
    binary = as_matrix(checked(sparse.csr_array(genotypes == 2)))
    assert (binary.values, binary.indices.dtype) == (None, np.int32)


@pytest.mark.parametrize(("value", "wider"), [(127, np.int16), (32767, np.float32)])
@pytest.mark.parametrize("is_sparse", [False, True])
def test_sums_widen_instead_of_overflowing(value, wider, is_sparse):
    X = np.outer([0, 1, -1], np.full(200, value))
    merged = as_matrix(checked(sparse.csr_array(X) if is_sparse else X)).merged(
        np.zeros(200, int), np.ones(1)
    )
    assert isinstance(merged, SparseMatrix if is_sparse else DenseMatrix)
    assert merged.values.dtype == wider
    assert_array_equal(merged.columns(slice(None))[0], X.sum(axis=1))
