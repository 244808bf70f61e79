"""What a prediction does not know about a row whose missing cells were filled with the training means.

Column j adds t_j = var(x_j) E[b_j²] to the variance of Xb by itself, and all columns together add V, which
differs from T = Σ t_j because they are correlated. If the filled cells hold the share f of T, and the
correlations are spread evenly over the pairs of columns, those cells leave the variance T f + (V − T) f².
"""

from collections.abc import Callable
from typing import Any, NamedTuple, Self

import numpy as np

from ..numerics.arrays import Array, listed
from ..numerics.matrices import Matrix
from ..numerics.streamed import gap_sums

_WORTH_A_WARNING = 0.2  # the share f


class FeatureSpread(NamedTuple):
    """Each feature's mean and variance over the training rows, and V, the posterior mean variance of Xb."""

    means: Array
    variances: Array
    explained: float

    @classmethod
    def of(cls, matrix: Matrix, explained: float) -> Self:
        means, squares = matrix.moments
        return cls(means + matrix.offset, squares / matrix.shape[0], explained)


def fills_of(spread: FeatureSpread | None, draws: Array, unit: float = 1.0) -> Array:
    """Each t_j, mean and effect, from ``draws`` in this ``unit``. An old run has no ``spread``."""
    if spread is None:
        return np.zeros((3, draws.shape[1]))
    squares = unit**2 * np.einsum("dj,dj->j", draws, draws, dtype=float) / len(draws)
    return np.array([spread.variances * squares, spread.means, unit * draws.mean(axis=0, dtype=float)])


def unknown_from_sums(sums: Array, alone: Array, spread: FeatureSpread | None) -> tuple[Array, Array]:
    """From each row's ``gap_sums`` and each t_j: the squared error that its filled cells leave, and f."""
    counts, unexplained, shift = sums  # A missing genotype gets the nearest call, which is beside the mean.
    if spread is None:
        return np.zeros(len(counts)), counts / alone.size
    share = unexplained / alone.sum()
    return alone.sum() * share * (1 - share) + spread.explained * share**2 + shift**2, share


def unknown_of(
    rows: Any, spread: FeatureSpread | None, draws: Callable[[], Array], unit: float = 1.0
) -> tuple[Array, Array]:
    """The same for some NewRows. The ``draws`` of the effects are asked for only if a cell was filled."""
    if rows.filled is not None and rows.filled.nnz:
        fills = fills_of(spread, draws()[:, : rows.X.shape[1]], unit)
        return unknown_from_sums(gap_sums(rows.filled, rows.X, fills), fills[0], spread)
    return rows.unknown or (np.zeros(rows.count), np.zeros(rows.count))


def filled_warnings(share: Array, ids: Array, counted: bool) -> list[str]:
    """Name the rows that are predicted from little more than the training means."""
    if not (many := share >= _WORTH_A_WARNING).any():
        return []
    effect = (
        "Their sd and interval are wider for it."
        if counted
        else "This run is too old to count that, so their sd and interval are too narrow. Fit it again."
    )
    return [
        f"{many.sum():,} row(s) lack up to {share.max():.0%} of their features, which were filled with the "
        f"training means: {listed(ids[many].tolist())}. {effect}"
    ]
