"""The bundled and the simulated data sets."""

import tracemalloc
from importlib.resources import files

import numpy as np
import pytest
from mlgibbs.data import catalogue, load, simulate_curves, simulate_fingerprints, simulate_snps
from scipy import sparse
from tables import dense

SIMULATORS = [simulate_snps, simulate_fingerprints, simulate_curves]


@pytest.mark.parametrize("entry", [e for e in catalogue() if e.kind != "download"], ids=lambda e: e.name)
def test_each_set_is_as_listed(entry):
    data = load(entry.name.upper())
    assert data.X.shape == entry.shape == (len(data.y), len(set(data.feature_names)))
    assert sparse.issparse(data.X) == (entry.name in ("sotu", "solubility", "chembl30", "fingerprints"))
    assert np.isfinite(data.X.sum()) and np.isfinite(data.y).all() and data.y.std() > 0
    credits = files("mlgibbs.data.catalog.bundled").joinpath("CREDITS.md").read_text(encoding="utf-8")
    assert entry.kind == "simulated" or entry.name in credits


@pytest.mark.parametrize("name", ["sotu", "solubility", "tablets", "tecator"])
def test_real_targets_belong_to_their_rows(name):
    train, test = load(name).split(0.3)
    centre = dense(train.X).mean(axis=0)
    A, B = (dense(part.X) - centre for part in (train, test))
    kernel = A @ A.T
    kernel += np.eye(len(A)) * np.trace(kernel) / len(A) / 100
    ridge = B @ (A.T @ np.linalg.solve(kernel, train.y - train.y.mean()))
    assert np.corrcoef(ridge, test.y)[0, 1] > 0.7  # shuffled rows give 0 ± 0.12


def test_chembl30_has_its_bits_and_its_potencies():
    data = load("chembl30")
    assert data.X.nnz == 2_738_779 and (data.X.data == 1).all()
    assert 6 < data.y.mean() < 8
    # Neighbouring rows that share most of their bits are close analogues, and about as potent.
    shared = data.X[1:].multiply(data.X[:-1]).sum(axis=1) / data.X[1:].sum(axis=1)
    assert np.corrcoef(data.y[1:][shared > 0.8], data.y[:-1][shared > 0.8])[0, 1] > 0.6


def test_names_and_options_are_checked():
    assert load("snps", rows=7, columns=9).X.shape == (7, 9)
    with pytest.raises(ValueError, match="Did you mean 'tecator'"):
        load("tecatr")
    with pytest.raises(ValueError, match="leave out rows"):
        load("sotu", rows=5)


@pytest.mark.parametrize("simulate", SIMULATORS)
def test_the_seed_decides_a_simulation(simulate):
    first, again, other = (simulate(30, 80, seed=seed) for seed in (1, 1, 2))
    assert (dense(first.X) == dense(again.X)).all() and (first.y == again.y).all()
    assert (dense(first.X) != dense(other.X)).any()


@pytest.mark.parametrize("simulate", SIMULATORS)
def test_the_features_explain_the_stated_proportion(simulate):
    data = simulate(4000, 40, explained=0.7)
    design = np.column_stack([np.ones(4000), dense(data.X)])
    np.testing.assert_allclose(design @ np.linalg.lstsq(design, data.truth)[0], data.truth, atol=1e-6)
    assert data.truth.var() == pytest.approx(0.7)
    assert (data.y - data.truth).var() == pytest.approx(0.3, rel=4 * np.sqrt(2 / 4000))


@pytest.mark.parametrize("simulate", SIMULATORS)
def test_extreme_sizes(simulate):
    assert np.isfinite(simulate(2, 1).y).all()
    with pytest.raises(ValueError, match="rows is 1"):
        simulate(1, 5)
    with pytest.raises(MemoryError, match="needs about"):
        simulate(10**8, 10**7, **{"bits_per_row": 10**6} if simulate is simulate_fingerprints else {})


def test_linkage_decays_with_distance():
    X = simulate_snps(400, 3000).X
    assert X.dtype == np.int8 and {*np.unique(X)} == {0, 1, 2}
    squared = np.corrcoef(X[:, :300].T) ** 2
    near, middle, far = (np.diag(squared, lag).mean() for lag in (1, 20, 200))
    assert near > 2 * middle > 4 * far


def test_fingerprints_are_binary_with_the_stated_bits():
    X = simulate_fingerprints(300, 2000, bits_per_row=20).X
    assert X.nnz == 6000 and (X.data == 1).all() and X.has_canonical_format


def test_curves_have_the_filters_correlation():
    X = simulate_curves(2000, 128, width=4).X
    assert (X * np.roll(X, 8, axis=1)).mean() == pytest.approx(np.exp(-(8**2) / (4 * 4**2)), abs=0.02)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("simulate", "shape", "most"),
    [(simulate_snps, (10_000, 2000), 4e7), (simulate_fingerprints, (16_767, 29_171), 5e7)],
)
def test_large_simulations_need_no_large_temporaries(simulate, shape, most):
    tracemalloc.start()
    try:
        X = simulate(*shape).X
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert (X.shape, X.dtype) == (shape, np.int8) and peak < most
    assert not sparse.issparse(X) or X.nnz == 73 * shape[0]
