"""New rows that lie far outside the training data, where a linear model has nothing to go on."""

from typing import Any

import numpy as np
from scipy import sparse

from ..checks.wording import distinct
from ..numerics.arrays import Array, listed, spans
from .new_rows import NewRows
from .results import Results

# By Markov's inequality, at most 1% of the training rows lie ten times the RMS distance from their mean.
_FARTHEST = 10


def far_rows(rows: NewRows, results: Results) -> tuple[Array, list[str]]:
    """Which ``rows`` lie far outside, and a warning that names them.

    A value is far if it lies beyond the range of its column by more than the width of that range. Features
    whose ranges are not known, such as sparse ones, are judged by their distance from the training mean.
    """
    specification, extent, moments = results.specification, results.extent, results.drawn.moments
    far, columns = np.zeros(rows.count, bool), []
    ranged = [(rows.W, extent.fixed_ends, specification.fixed.names)] if extent else []
    if (X := rows.own_features) is not None:
        if extent and extent.feature_ends is not None and isinstance(X, np.ndarray):
            ranged.append((X, extent.feature_ends, specification.terms[0].effect_names))
        elif moments:
            far |= squared_distances(X, moments.means) > _FARTHEST**2 * moments.variances.sum()
    for values, (low, high), names in ranged if rows.count else ():
        width = np.where(high > low, 1.000001 * (high - low), np.inf)
        low, high = low - width, high + width
        for j in np.flatnonzero((values.min(axis=0) < low) | (values.max(axis=0) > high)):
            far |= (values[:, j] < low[j]) | (values[:, j] > high[j])
            columns.append(names[j])
    if not far.any():
        return far, []
    which = "1 row lies" if far.sum() == 1 else f"{far.sum():,} rows lie"
    return far, [
        f"{which} far outside the training data, in {listed(columns) or 'the features'}: "
        f"{distinct(rows.ids[far])}. Check the units. If they are right, the prediction is an extrapolation, "
        "and may be further off than its interval says."
    ]


def squared_distances(X: Any, centre: Array) -> Array:
    """The squared distance of each row of a dense or sparse matrix from the ``centre``."""
    if sparse.issparse(X):
        X = X.astype(float)
        return (np.ravel(X.multiply(X).sum(axis=1)) - 2 * (X @ centre) + centre @ centre).clip(0)
    pieces = (X[span] - centre for span in spans(*X.shape))
    return np.concatenate([np.empty(0), *(np.einsum("ij,ij->i", piece, piece) for piece in pieces)])
