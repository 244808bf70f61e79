"""Small pedigrees, and their relationship matrices by the tabular method, which the engine does not use."""

import numpy as np
import pandas as pd


def random_pedigree(count, seed=0, founders=6):
    """Parents come first. It has inbreeding, selfing, full sibs, and individuals with one known parent."""
    rng, rows = np.random.default_rng(seed), []
    for i in range(count):
        parents = [None, None] if i < founders else [f"a{k}" for k in rng.integers(i // 3, i, 2)]
        if i > founders:
            parents = {0: [parents[0]] * 2, 1: [None, parents[1]], 2: rows[-1][1:]}.get(i % 7, parents)
        rows.append([f"a{i}", *parents])
    return pd.DataFrame(rows, columns=["id", "sire", "dam"], dtype=object)


def tabular(pedigree):
    places, A = {label: i for i, label in enumerate(pedigree["id"])}, np.eye(len(pedigree))
    for i, (_, *parents) in enumerate(pedigree.itertuples(index=False)):
        known = [places[parent] for parent in parents if parent in places]
        A[i, :i] = A[:i, i] = A[known, :i].sum(axis=0) / 2
        A[i, i] += A[known[0], known[1]] / 2 if len(known) == 2 else 0
    return pd.DataFrame(A, [*places], [*places])


def records(pedigree, seed=1, each=3):
    """Repeated records of the later individuals, with a breeding value and a genetic slope on x."""
    rng, A = np.random.default_rng(seed), tabular(pedigree)
    values = np.linalg.cholesky(A) @ rng.normal(size=(len(A), 2))
    owners = np.repeat(np.arange(len(A) // 4, len(A)), each)
    x, env = rng.normal(size=owners.size), np.tile(np.arange(each), owners.size // each)
    y = values[owners, 0] + 0.5 * x * values[owners, 1] + rng.normal(size=owners.size)
    return pd.DataFrame({"animal": A.index[owners], "env": [f"e{k}" for k in env], "x": x, "y": y})
