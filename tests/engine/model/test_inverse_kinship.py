"""The inverse of a kinship is a covariance too, so only its looks can give it away."""

import numpy as np
import pandas as pd
import pytest
from mlgibbs.data import read
from mlgibbs.engine import Problem

RANDOM = np.random.default_rng(0)


def from_markers(markers):
    centred = markers - markers.mean(axis=0)
    return centred @ centred.T / markers.shape[1]


def families():
    parents = RANDOM.binomial(2, 0.4, (10, 2, 400))
    return from_markers(RANDOM.binomial(1, np.repeat(parents, 6, axis=0) / 2).sum(axis=1))


def pedigree(size=60, founders=12):
    A = np.eye(size)
    for child in range(founders, size):
        sire, dam = RANDOM.choice(child, 2, replace=False)
        A[child, :child] = A[:child, child] = (A[sire, :child] + A[dam, :child]) / 2
        A[child, child] = 1 + A[sire, dam] / 2
    return A


def gets_warning(K):
    ids = [f"L{number}" for number in range(len(K))]
    y, kinship = RANDOM.normal(size=len(K)), {"line": pd.DataFrame(K, ids, ids)}
    return any("inverse" in each for each in Problem(None, y, groups={"line": ids}, kinship=kinship).warnings)


@pytest.mark.parametrize(
    "K", [families(), pedigree(), 0.7 + families() / 5], ids=["markers", "pedigree", "IBS"]
)
def test_only_the_inverse_gets_a_warning(K):
    assert not gets_warning(K) and gets_warning(np.linalg.inv(K + 0.01 * np.eye(len(K))))


def test_unrelated_individuals_are_not():
    assert not gets_warning(np.eye(30))
    for size in (10, 20, 40):
        for markers in (5, 1000):
            assert not any(
                gets_warning(from_markers(RANDOM.binomial(2, 0.3, (size, markers)))) for _ in range(10)
            )


@pytest.mark.parametrize(
    "name", ["K.csv", "K_ibs.csv", "gcta", "K_long.txt", "sparse.grm.sp", "K_inverse.csv"]
)
def test_the_outside_matrices(outside_data, name):
    folder = outside_data / "cases/kinship"
    problem = Problem.from_data(read(folder / "lines.csv", kinship={"line": folder / name}))
    assert any("inverse" in each for each in problem.warnings) == (name == "K_inverse.csv")
