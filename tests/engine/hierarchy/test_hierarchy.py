"""The clustering of columns, and the levels that are built from it."""

from itertools import pairwise

import numpy as np
import pytest
from engine_cases import FORMS, make_case, mentions
from hypothesis import given, settings
from hypothesis import strategies as st
from mlgibbs.data import simulate_fingerprints, simulate_snps
from mlgibbs.engine import SAMPLERS, Problem, Settings, build_hierarchy, sample
from mlgibbs.engine.hierarchy.transfer import Transfer
from mlgibbs.engine.model.problem import model_of
from mlgibbs.engine.sampling.setup import set_up
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse


def dense(X):
    return X.toarray() if sparse.issparse(X) else X


def scaled_columns(X):
    columns = (dense(X) - dense(X).mean(axis=0)).T
    return columns / np.sqrt((columns**2).sum(axis=1).mean())


def leader_follower(X, threshold):
    """The definition, with every column compared to every leader."""
    columns, chosen, labels = scaled_columns(X), [], []
    products = columns @ columns.T
    squares = products.diagonal()
    for j in range(len(columns)):
        gaps = squares[j] + squares[chosen] - 2 * products[j, chosen]
        if chosen and gaps.min() <= threshold**2:
            labels.append(gaps.argmin())
        else:
            labels.append(len(chosen))
            chosen.append(j)
    return labels


@settings(max_examples=40, deadline=None, derandomize=True, database=None)
@given(st.integers(0, 999), st.floats(0.3, 1.6), st.sampled_from([1.0, 0.3, 0.05]), st.integers(2, 90))
def test_clusters_are_those_of_leader_follower(seed, threshold, density, columns):
    rng = np.random.default_rng(seed)
    X = (
        rng.standard_normal((40, 6))
        @ rng.standard_normal((6, columns))
        * (rng.random((40, columns)) < density)
    )
    X[0] = rng.standard_normal(columns)  # no two columns tie
    hierarchy = build_hierarchy(X if density == 1 else sparse.csr_array(X), threshold=(threshold,))
    assert_array_equal(hierarchy.labels(0), leader_follower(X, threshold))


@pytest.mark.slow
@pytest.mark.parametrize(("simulate", "rows"), [(simulate_snps, 600), (simulate_fingerprints, 1500)])
def test_large_matrices_get_nearly_the_same_clusters_with_followers_within_the_threshold(simulate, rows):
    X = simulate(rows, 6000).X
    hierarchy = build_hierarchy(X, levels=2)
    threshold, labels, columns = hierarchy.thresholds[0], hierarchy.labels(0), scaled_columns(X)
    exact = max(leader_follower(X, threshold)) + 1
    leader = np.unique(labels, return_index=True)[1][labels]
    assert np.linalg.norm(columns - columns[leader], axis=1).max() <= threshold * (1 + 1e-6)
    assert labels.max() + 1 == pytest.approx(exact, rel=0.03)


@pytest.mark.parametrize("form", FORMS)
def test_each_level_is_the_one_above_times_an_orthonormal_P(form):
    X = make_case(form=form).X
    hierarchy = build_hierarchy(X, levels=4)
    levels = [hierarchy.excerpt(level, range(40), range(size)) for level, size in enumerate(hierarchy.sizes)]
    assert_allclose(levels[-1], dense(X))
    for coarse, fine in pairwise(range(4)):
        transfer = Transfer.between(hierarchy.labels(fine), hierarchy.labels(coarse))
        P = transfer.prolong(np.eye(hierarchy.sizes[coarse])).T
        assert_allclose(P.T @ P, np.eye(P.shape[1]), atol=1e-14)
        assert_allclose(transfer.restrict(levels[fine]), levels[coarse], atol=1e-12)
        assert hierarchy.sizes[coarse] == pytest.approx(hierarchy.sizes[fine] / 2, abs=2)


@pytest.mark.parametrize("form", ["integer", "sparse"])
def test_the_coarse_levels_are_stored_as_compactly_as_the_data(form):
    model = model_of(make_case(form=form).problem())
    levels = set_up(model, Settings(sampler="ml", levels=4), SAMPLERS["ml"]).levels
    matrices = [level.blocks[0].matrix for level in levels]
    assert len(matrices) == 4 and len({(type(each), each.values.dtype) for each in matrices}) == 1


@pytest.mark.parametrize("form", FORMS)
def test_threshold_zero_merges_only_duplicates(form):
    X = dense(make_case(form=form).X)[:, [0, 1, 0, 2, 1, 2]]
    X[0, 5] += 1 if form == "integer" else 1e-4
    hierarchy = build_hierarchy(sparse.csr_array(X) if form == "sparse" else X, threshold=(0, 0))
    assert_array_equal(hierarchy.labels(0), [0, 1, 0, 2, 1, 3])
    assert hierarchy.sizes == [4, 6]
    assert mentions(hierarchy.notes, "threshold 0 merges none of 4 columns")


def test_sizes_follow_a_threshold_or_a_coarse_size():
    X = simulate_snps(80, 1000).X
    coarse, middle, fine = build_hierarchy(X, threshold=0.7).sizes
    assert middle == max(leader_follower(X, 0.7)) + 1
    assert coarse / middle == pytest.approx(middle / fine, rel=0.1)
    hierarchy = build_hierarchy(X, levels=4, coarse_size=(50, 60))
    assert len(hierarchy.sizes) == 4
    assert 50 <= hierarchy.sizes[0] <= 60
    assert build_hierarchy(X, threshold=hierarchy.thresholds).sizes == hierarchy.sizes
    assert hierarchy.size_curve(hierarchy.thresholds[:1]) == [hierarchy.sizes[-2]]
    assert all(word in repr(hierarchy) for word in ("columns", "non-zeros", "threshold", "1,000"))


def test_rows_are_halved_once():
    assert build_hierarchy(make_case().X, cluster_rows=True).rows == [20, 20, 40]


def test_a_ready_hierarchy_gives_the_same_draws_and_must_fit_the_problem():
    case, chosen = make_case(), Settings(sampler="ml", draws=30, burn_in=5, seed=1)
    hierarchy = build_hierarchy(case.X)
    run = sample(case.problem(), chosen, hierarchy)
    assert_array_equal(run.trace("tau"), sample(case.problem(), chosen).trace("tau"))
    assert run.setup_seconds > hierarchy.seconds
    with pytest.raises(ValueError, match="another matrix"):
        sample(Problem(case.X[::-1], case.y), chosen, hierarchy)
    with pytest.raises(ValueError, match="cluster_rows=True"):
        sample(case.problem(), Settings(sampler="ml", cluster_rows=True), hierarchy)
