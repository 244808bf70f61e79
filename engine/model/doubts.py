"""What a model's data cannot settle, or settle otherwise than a user would expect."""

import math
from itertools import combinations
from typing import Any

import numpy as np

from ..numerics.arrays import listed
from ..numerics.matrices import Matrix, SparseMatrix
from ..numerics.row_space import RowSpace
from .response import NOISE
from .terms import Term

_SPREAD_RATIO = 100
_FEWEST_COUNTS = 50  # columns; a narrower table of whole numbers is more likely one of measurements


def spread_warnings(term: Term, matrix: Matrix, named_already: str) -> list[str]:
    """Whether the features seem to be in different units. ``named_already`` holds the data's own warnings."""
    spreads = np.sqrt(matrix.moments[1] / matrix.shape[0])
    varying = np.flatnonzero(spreads > 0)
    narrow, wide = varying[spreads[varying].argmin()], spreads.argmax()
    if spreads[wide] <= _SPREAD_RATIO * spreads[narrow] or _share_a_unit(matrix, spreads[varying]):
        return []
    names = term.effect_names
    if repr(names[wide]) in named_already:  # That warning knows the cause, and has better advice.
        return []
    return [
        f"The features' spreads differ {spreads[wide] / spreads[narrow]:,.0f}-fold (from "
        f"{names[narrow]!r} to {names[wide]!r}), and one prior covers them all, so the widest dominate. "
        "If their units differ, standardize them (--standardize)."
    ]


def _share_a_unit(matrix: Matrix, spreads: Any) -> bool:
    """Whether the columns are indicators, calls or counts, whose spreads differ because some are rare."""
    if isinstance(matrix, RowSpace):
        return bool(spreads.max() <= 2)  # Calls and dosages cannot spread further.
    values = matrix.values
    if values is None or (values.dtype.kind == "i" and spreads.max() <= 2):
        return True
    # In counts of words, every spread between the rare and the common occurs, and most cells are zero.
    ordered = np.sort(spreads)
    is_gradual = spreads.size >= _FEWEST_COUNTS and (ordered[1:] / ordered[:-1]).max() < 4
    return values.dtype.kind == "i" and is_gradual and 2 * matrix.nonzeros < math.prod(matrix.shape)


def confounded(matrices: dict[str, Matrix]) -> dict[str, list[str]]:
    """A warning for each set of variances of which the data tell only the sum, with the names of that set."""
    groups = {
        name: matrix
        for name, matrix in matrices.items()
        if isinstance(matrix, SparseMatrix) and matrix.is_partition
    }
    found = {}
    for name, Z in groups.items():
        if Z.shape[0] == Z.shape[1]:
            message = f"{name!r} has one row on each level, so it cannot be told from the noise"
            found[f"{message}. Only the sum of their variances is known. Leave it out."] = [name, NOISE]
    for pair in combinations(groups, 2):
        left, right = (groups[name] for name in pair)
        if left.shape[1] == right.shape[1] == (left.to_scipy().T @ right.to_scipy()).nnz:
            message = f"{listed(pair)} group the rows alike, so one cannot be told from the other"
            found[f"{message}. Only the sum of their variances is known. Leave one out."] = list(pair)
    return found
