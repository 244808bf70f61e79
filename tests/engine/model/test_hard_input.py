"""Each input gives a right, finite answer, or an error that names the cause."""

import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from engine_cases import ALL, make_case
from mlgibbs.engine import Priors, Problem, Settings, build_hierarchy, exact_posterior, sample
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

CASE = make_case("tall", "integer")
X, y, ROWS = CASE.X, CASE.y, np.arange(90)


def spoilt(values, place, value):
    values = values.astype(float)
    values[place] = value
    return values


REFUSED = [
    (lambda: Problem(X, y[:-1]), "y has 89 values, but the other inputs have 90 rows"),
    (lambda: Problem(X[:, 0], y), r"two dimensions.*reshape"),
    (lambda: Problem(X, X), "at most 16 traits"),
    (lambda: Problem(spoilt(X, (4, 2), np.nan), y), "X holds NaN at row 4, column 2.*fill"),
    (lambda: Problem(sparse.csr_array(spoilt(X, (4, 2), -np.inf)), y), "infinity at row 4, column 2"),
    (lambda: Problem(np.ma.masked_equal(X, 2), y), "X holds NaN"),
    (lambda: Problem(X, spoilt(y, 7, np.inf)), "y holds infinity at row 7"),
    (lambda: Problem(X * 1e200, y), "Change its units"),
    (lambda: Problem(X * 1j, y), "real numbers"),
    (lambda: Problem(pd.DataFrame({"a": y, "b": "text"}), y), "not numbers: 'b'"),
    (lambda: Problem(X, np.ones(90)), "The target does not vary"),
    (lambda: Problem(X[:2], y[:2]), "too few rows.* at least 3, and it has 2"),
    (lambda: Problem(X[:0], y[:0]), "too few rows.* it has 0"),
    (lambda: Problem(0 * X, y), "No column of X varies"),
    (lambda: Problem(sparse.csr_array((90, 5)), y), "No column of X varies"),
    (lambda: Problem(None, y), "neither features nor groups"),
    (lambda: Problem(X, y, groups={"site": 0 * ROWS}), "'site' has a single level"),
    (lambda: Problem(X, y, groups={"site": spoilt(ROWS, 3, np.nan)}), "'site' is missing in row 3"),
    (lambda: Problem(X, y, groups={"u": ROWS}), "itself uses the name 'u'"),
    (lambda: Problem(X, y, fixed=pd.DataFrame({"a": ROWS, "b": 2 * ROWS})), "'b' is a combination of 'a'"),
    (lambda: Problem(X, y, fixed=y), "explain the target exactly"),
    (lambda: sample(Problem(X, y, fixed=ROWS % 2, groups={"g": ROWS % 2})), "account for all of 'g'"),
    (lambda: sample(Problem(X, y), Settings(sampler="ml", draws=2)), "2 draws are too few for 3 levels"),
    (lambda: sample(X), "problem must be a Problem"),
    (lambda: build_hierarchy(None), "no features to cluster"),
    (lambda: exact_posterior(Problem(X, y)).predict(X[:, 1:]), "23 columns, but the model has 24"),
    (lambda: exact_posterior(Problem(X, y)).predict(X).interval(95), "between 0 and 1"),
    (lambda: Priors(noise=(1, 0)), "positive numbers"),
    (lambda: Settings(sampler="gibs"), "Did you mean 'gibbs'"),
    (lambda: Settings(levels=0), "levels must be a whole number from 1 to 16"),
    (lambda: Settings(draws=2.5), "draws must be a whole number"),
    (lambda: Settings(cycle="F"), "cycle must be one of"),
    (lambda: Settings(threshold=np.nan), "threshold must be a number from 0 to"),
    (lambda: Settings(threshold=1, coarse_size=(1, 2)), "only one of them"),
    (lambda: Settings(tolerance=0), "tolerance must be a number from"),
]


@pytest.mark.parametrize(("attempt", "message"), REFUSED, ids=[message for _, message in REFUSED])
def test_refused(attempt, message):
    with pytest.raises(ValueError, match=message):
        attempt()


AWKWARD = {
    "two rows": lambda: (np.array([[0.0, 1], [2, 0]]), y[:2], {"intercept": False}),
    "three rows": lambda: (X[:3], y[:3], {}),
    "one column": lambda: (X[:, :1], y, {}),
    "more levels than columns": lambda: (X[:, :2], y, {}),
    "identical columns": lambda: (X[:, :1].repeat(9, axis=1), y, {}),
    "empty rows and columns": lambda: (
        sparse.csr_array(X * (ROWS % 3 > 0)[:, None] * (np.arange(24) % 2)),
        y,
        {},
    ),
    "an exact target": lambda: (X, X @ np.linspace(-1, 1, 24), {}),
    "a large offset": lambda: (X + 1e12, y, {}),
    "a large offset, sparse": lambda: (sparse.csr_array(X + 1e9), y, {}),
    "an offset without an intercept": lambda: (X + 1000.0, y, {"intercept": False}),
    "sums beyond int8": lambda: ((60 * X).repeat(3, axis=1), y, {}),
    "one level for each row": lambda: (None, y, {"groups": {"row": ROWS}}),
}


# ensemble runs the code of ml and css too.
OTHER_SAMPLERS = [name for name in ALL if name not in ("collapsed", "ml", "css")]


@pytest.mark.parametrize("samplers", [["collapsed"], pytest.param(OTHER_SAMPLERS, marks=pytest.mark.slow)])
@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_data(name, samplers):
    features, target, keywords = AWKWARD[name]()
    problem, groups = Problem(features, target, **keywords), keywords.get("groups")
    exact = exact_posterior(problem).predict(features, groups=groups)
    assert np.isfinite(exact.interval()).all()
    for sampler in samplers:
        run = sample(problem, Settings(sampler=sampler, levels=4, draws=64, burn_in=32, chains=1, seed=0))
        ours, table = run.predict(features, groups=groups), run.summary().table[["median", "lower", "upper"]]
        assert np.isfinite([ours.mean, ours.sd, ours.mc_error, *ours.interval()]).all(), sampler
        assert np.isfinite(table).all(axis=None), sampler
        if sampler in ("gibbs", "multigrid", "collapsed"):  # Even one draw would lie within a few SDs.
            assert np.abs((ours.mean - exact.mean) / exact.sd).mean() < 1, sampler


def shuffled_with_duplicates(values):
    rows, columns = np.nonzero(np.ones_like(values))
    order = np.random.default_rng(0).permutation(2 * rows.size)
    halves = np.append(values.ravel() - 100, np.full(rows.size, 100)).astype(np.int8)
    return sparse.coo_array((halves[order], (np.tile(rows, 2)[order], np.tile(columns, 2)[order])))


def unsorted(values):
    flipped = sparse.csc_array(values[::-1].astype(float))
    return sparse.csc_array((flipped.data, len(values) - 1 - flipped.indices, flipped.indptr), values.shape)


def mapped(values, folder):
    np.save(folder / "X.npy", values)
    return np.load(folder / "X.npy", mmap_mode="r")


def contents(given):
    """The pickle of a frame or a compressed matrix would also hold what its library has cached in it."""
    if isinstance(given, pd.DataFrame):
        return given.to_csv(), given.dtypes.tolist()
    return pickle.dumps(given.data if getattr(given, "format", "") in ("coo", "csc", "csr") else given)


LAYOUTS = {
    "Fortran": lambda X, _: np.asfortranarray(X),
    "strided": lambda X, _: X.repeat(2, axis=1)[::-1, ::2][::-1],
    "read-only": lambda X, _: np.broadcast_to(X, X.shape),
    "mapped": mapped,
    "frame": lambda X, _: pd.DataFrame(X).convert_dtypes(),
    "lists": lambda X, _: X.tolist(),
    "duplicates": lambda X, _: shuffled_with_duplicates(X),
    "unsorted": lambda X, _: unsorted(X),
    "sparse matrix": lambda X, _: sparse.lil_matrix(X),
    **{kind: lambda X, _, kind=kind: X.astype(kind) for kind in ("?", "u1", "u8", ">i4", ">f8", "f2", "O")},
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_any_layout_gives_the_same_answer_and_is_left_unchanged(layout, tmp_path):
    binary = (X > 0).astype(np.int8)
    given, reference = LAYOUTS[layout](binary, tmp_path), Problem(binary, y)
    before = contents(given)
    problem, settings = (
        Problem(given, y.astype(">f8")),
        Settings(sampler="gibbs", draws=5, burn_in=0, tolerance=1e-9, seed=0),
    )
    assert_allclose(
        sample(problem, settings).predict(given).mean, sample(reference, settings).predict(binary).mean
    )
    assert contents(given) == before


def test_a_frames_columns_are_matched_by_name():
    frame = pd.DataFrame(X, columns=[f"m{j}" for j in range(24)])
    exact = exact_posterior(Problem(frame, y))
    assert_array_equal(exact.predict(frame.iloc[:, ::-1]).mean, exact.predict(X).mean)
    with pytest.raises(ValueError, match="lacks the column 'm4'"):
        exact.predict(frame.drop(columns="m4"))


@pytest.mark.slow
def test_tens_of_thousands_of_group_levels():
    rng, labels = np.random.default_rng(0), np.arange(120_000) // 3
    target = rng.normal(0, 2, 40_000)[labels] + rng.standard_normal(labels.size)
    run = sample(Problem(None, target, groups={"family": labels}), Settings(draws=100, burn_in=50, seed=0))
    variances = run.summary().table.loc["variance"]
    assert (abs(variances["mean"] - [1, 4]) < 4 * variances["sd"]).all()


UNDER_A_CAP = """
import resource, numpy as np, psutil, pytest
from scipy import sparse
from mlgibbs.engine import Problem, Settings, exact_posterior, sample

y = np.arange(30_000.0) % 7
small, large = Problem(y[:50, None] ** 2, y[:50]), Problem(sparse.eye_array(30_000), y)
for name in ("gibbs", "collapsed"):
    sample(small, Settings(sampler=name, draws=2))
limit = psutil.Process().memory_info().vms + 2**30
resource.setrlimit(resource.RLIMIT_AS, (limit, limit))
for attempt in (
    lambda: Problem(np.broadcast_to(np.arange(100_000) % 3 > 0, (30_000, 100_000)), y),
    lambda: Problem(sparse.coo_array((30_000, 2**31 - 1)), y),
    lambda: Problem(None, y, fixed=np.arange(30_000).astype(str), groups={"g": y}),
    lambda: exact_posterior(large),
    lambda: sample(large, Settings(sampler="collapsed")),
    lambda: sample(small, Settings(sampler="gibbs", draws=10**8)),
    lambda: sample(large, Settings(sampler="gibbs", chains=256)),
):
    with pytest.raises(MemoryError, match=r"needs about .* GB, and .* GB is free"):
        attempt()
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces a cap on address space")
def test_sizes_are_refused_before_the_memory_is_taken():
    subprocess.run([sys.executable, "-c", UNDER_A_CAP], check=True, timeout=240)
