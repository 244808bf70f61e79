"""A pedigree is its relationship matrix, without the matrix."""

import numpy as np
import pandas as pd
import pytest
from mlgibbs.data import read
from mlgibbs.engine import Problem, Run, Settings, exact_posterior, sample
from mlgibbs.engine.model.pedigree import pedigree_root
from mlgibbs.engine.model.problem import model_of
from mlgibbs.engine.numerics.matrices import ProductMatrix, SparseMatrix
from mlgibbs.engine.numerics.matrices.lane_vectors import in_lanes
from mlgibbs.engine.numerics.matrices.lanes import lanes_of
from mlgibbs.engine.numerics.matrices.roots import DenseRoot, RepeatedRoot
from mlgibbs.engine.samplers.auto import choose
from pedigree_cases import random_pedigree, records, tabular
from scipy import sparse

PEDIGREE = random_pedigree(60)
A, RECORDS = tabular(PEDIGREE), records(PEDIGREE)


def relationships(table):
    labels, root = pedigree_root("animal", table)
    return pd.DataFrame(root.multiply(root.correlate(np.eye(len(labels)))), labels, labels)


def table(*rows):
    return pd.DataFrame([row.split() for row in rows], columns=["id", "sire", "dam"])


def test_rows_in_any_order_give_the_tabular_matrix():
    shuffled = pd.concat([PEDIGREE[6:], PEDIGREE[20:22]]).sample(frac=1, random_state=0)
    found = relationships(shuffled)  # The founders have no row, and two rows come twice.
    np.testing.assert_allclose(found, A.loc[found.index, found.index], atol=1e-12)
    labels, root = pedigree_root("animal", shuffled)
    np.testing.assert_allclose(root.diagonal, np.diag(A.loc[labels, labels]))
    assert root.inbreeding.max() > 0.5


@pytest.mark.parametrize("unknown", [0, 0.0, "0", "000", "NA", "", " ", None, np.nan, pd.NA])
def test_an_unknown_parent_relates_no_one(unknown):
    found = relationships(pd.DataFrame([[1, unknown, unknown], [2, unknown, unknown], [3, 1.0, unknown]]))
    np.testing.assert_allclose(found.loc[[*"123"], [*"123"]], [[1, 0, 0.5], [0, 1, 0], [0.5, 0, 1]])


def test_selfing_halves_the_heterozygosity_in_each_generation():
    root = pedigree_root("line", table(*(f"s{k + 1} s{k} s{k}" for k in range(70))))[1]
    np.testing.assert_allclose(root.inbreeding, 1 - 0.5 ** np.arange(71))


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        (
            ["d a 0", "a b 0", "b 0 c", "c a e"],
            "'a' is a child of 'b', which is a child of 'c', which .* 'a'",
        ),
        (["a a 0"], "'a' is a child of 'a'"),
        (["a b c", "a b 0"], "two sets of parents to 'a'.* 'b' and 'c' .* 'b' and an unknown parent"),
        (["a -9 -9", "b -9 a"], "'-9', which looks like a code"),
        (["0 NA NA", "1 0 NA"], "no individual in row 0"),
    ],
)
def test_faults_are_named(rows, words):
    with pytest.raises(ValueError, match=words):
        pedigree_root("animal", table(*rows))


def test_a_record_of_a_stranger_is_refused():
    with pytest.raises(ValueError, match=r"pedigree of 'animal' lacks 1 .*'x'"):
        Problem(None, [1, 2, 4], groups={"animal": ["a1", "a2", "x"]}, pedigree={"animal": PEDIGREE})


@pytest.mark.parametrize("kind", ["pedigree", "repeated pedigree", "repeated dense"])
def test_every_product_is_that_of_the_dense_matrix(kind):
    rng, root = np.random.default_rng(0), pedigree_root("animal", PEDIGREE)[1]
    L = root.multiply(np.eye(60)).T
    if kind != "pedigree":
        L = L[:, :40] if "dense" in kind else L
        root, L = RepeatedRoot(DenseRoot(L) if "dense" in kind else root, 2), np.kron(np.eye(2), L)
    Z = sparse.csr_array((rng.normal(size=50), (np.arange(50), rng.integers(len(L), size=50))), (50, len(L)))
    matrix, X, w = ProductMatrix(SparseMatrix(Z), root), Z @ L, rng.uniform(1, 2, 50)
    lanes, b, s = lanes_of(matrix), rng.normal(size=(X.shape[1], 16)), rng.normal(size=(50, 16))
    for found, expected in [
        (matrix.weighted_squares(w), w @ X**2),
        (matrix.columns(slice(3, 9)), X.T[3:9]),
        (matrix.rows(np.array([4, 2])), X[[4, 2]]),
        (matrix.cross(sparse.csc_array(s)), X.T @ s),
        (matrix.gram(True, w), np.outer(w, w) * (X @ X.T)),
        (matrix.gram(False, w), X.T * w**2 @ X),
        (lanes.multiply(in_lanes(b)), X @ b),
        (lanes.correlate(in_lanes(s)), X.T @ s),
        (root.diagonal, (L**2).sum(axis=1)),
    ]:
        np.testing.assert_allclose(found, expected, atol=1e-11)


def test_a_pedigree_has_the_exact_posterior_of_its_matrix():
    groups, new = RECORDS[["animal"]], {"animal": ["a0", "a59", "stranger"]}
    ours, theirs = (
        exact_posterior(Problem(None, RECORDS.y, groups=groups, **given)).predict(None, groups=new)
        for given in ({"pedigree": {"animal": PEDIGREE}}, {"kinship": {"animal": A}})
    )
    np.testing.assert_allclose(ours.mean, theirs.mean, rtol=1e-6)
    np.testing.assert_allclose(ours.sd, theirs.sd, rtol=1e-6)


@pytest.mark.parametrize("keyword", ["kinship", "pedigree"])
def test_relatives_on_an_interaction_are_independent_between_environments(keyword, tmp_path):
    cells = RECORDS.env + ":" + RECORDS.animal
    labels = [f"e{k}:{animal}" for k in range(3) for animal in A.index]
    whole, new = pd.DataFrame(np.kron(np.eye(3), A), labels, labels), {"env:animal": ["e1:a0", "e2:a59"]}
    ours, theirs = (
        Problem(None, RECORDS.y, groups={"env:animal": cells}, **{name: {"env:animal": given}})
        for name, given in ((keyword, A if keyword == "kinship" else PEDIGREE), ("kinship", whole))
    )
    found, expected = (exact_posterior(each).predict(None, groups=new) for each in (ours, theirs))
    np.testing.assert_allclose([found.mean, found.sd], [expected.mean, expected.sd], rtol=1e-6)
    run = sample(ours, Settings(draws=50, chains=1, seed=0))
    run.save(tmp_path / "run")
    pd.testing.assert_frame_equal(Run.load(tmp_path / "run").effects("env:animal"), run.effects("env:animal"))


@pytest.mark.slow
def test_auto_decomposes_no_large_pedigree():
    """Slopes would need a decomposition among all the animals, though only a few have records."""
    animals = np.arange(1, 100_001)
    pedigree = {"animal": pd.DataFrame({"id": animals, "sire": animals // 50, "dam": 0})}
    rng, chosen = np.random.default_rng(0), {}
    y, few = rng.normal(size=animals.size), animals[:60].repeat(2)
    for name, X, target, ids, more in [
        ("few records", None, y[:120], few, {}),
        ("slopes", None, y[:120], few, {"slopes": {"animal": y[120:240]}}),
        ("features", rng.normal(size=(animals.size, 2)), y, animals, {}),
        ("binary", None, y > 0, animals, {"response": "binary"}),
    ]:
        problem = Problem(X, target, groups={"animal": ids}, pedigree=pedigree, **more)
        chosen[name] = choose(model_of(problem), Settings())[0]
    assert chosen == {"few records": "collapsed", "slopes": "krylov", "features": "krylov", "binary": "gibbs"}


def assert_in_central_80(run, estimates):
    for name, estimate in estimates.items():
        low, high = np.quantile(run.summary().draws["variance", name], [0.1, 0.9])
        assert low < estimate < high


@pytest.mark.parametrize("sampler", ["collapsed", "krylov"])
def test_gryphons_agree_with_asreml(outside_data, sampler):
    folder = outside_data / "pedigree"
    pedigree = {"animal": folder / "gryphon_pedigree.csv"}
    data = read(folder / "gryphon.csv", formula="bwt ~ (1|animal)", pedigree=pedigree)
    run = sample(Problem.from_data(data), Settings(sampler=sampler, draws=400, burn_in=32, seed=0))
    assert_in_central_80(run, {"animal": 3.395, "noise": 3.829})
    assert len(run.effects("animal")) == 1309


@pytest.mark.slow
def test_milk_agrees_with_reml_and_with_pedigreemm(outside_data):
    first = pd.read_csv(outside_data / "pedigree" / "milk.csv").query("lact == 1")
    pedigree = {"id": outside_data / "pedigree" / "milk_pedigree.csv"}
    data = read(first, formula="milk ~ factor(herd) + (1|id)", pedigree=pedigree)
    inbreeding = pedigree_root("id", data.pedigree["id"])[1].inbreeding
    assert (inbreeding.size, np.count_nonzero(inbreeding)) == (6547, 612)
    assert inbreeding.sum() == pytest.approx(11.9202, abs=5e-5)
    assert_in_central_80(
        sample(Problem.from_data(data), Settings(seed=0)), {"id": 2.102e6, "noise": 11.124e6}
    )
