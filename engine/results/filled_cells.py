"""What a prediction does not know about a row whose missing cells were filled with the training means.

Column j adds t_j = var(x_j) E[b_j²] to the variance of Xb by itself, and all columns together add V, which
differs from T = Σ t_j because they are correlated. If the filled cells hold the fraction f of T, and the
correlations are spread evenly over the pairs of columns, those cells leave the variance T f + (V − T) f².
"""

from collections.abc import Callable
from typing import Any, NamedTuple, Self

import numpy as np

from ..checks.wording import count_of, distinct
from ..numerics.arrays import Array
from ..numerics.matrices import Matrix
from ..numerics.streamed import gap_sums

_WORTH_A_WARNING = 0.2  # the fraction f


class FeatureMoments(NamedTuple):
    """Each feature's mean and variance over the training rows, and V, the posterior mean variance of Xb."""

    means: Array
    variances: Array
    explained: float

    @classmethod
    def of(cls, matrix: Matrix, explained: float) -> Self:
        means, squares = matrix.moments
        return cls(means + matrix.offset, squares / matrix.shape[0], explained)


def fills_of(moments: FeatureMoments | None, draws: Array, unit: float = 1.0) -> Array:
    """Three rows: each column's t_j, its mean and its mean effect. Runs of version 1 have no ``moments``."""
    if moments is None:
        return np.zeros((3, draws.shape[1]))
    squares = unit**2 * np.einsum("dj,dj->j", draws, draws, dtype=float) / len(draws)
    return np.array([moments.variances * squares, moments.means, unit * draws.mean(axis=0, dtype=float)])


def unknown_from_sums(sums: Array, alone: Array, moments: FeatureMoments | None) -> tuple[Array, Array]:
    """From each row's ``gap_sums`` and each t_j: the squared error that its filled cells leave, and f."""
    counts, unexplained, shift = sums  # A missing genotype is filled with the call nearest to the mean.
    if moments is None:
        return np.zeros(len(counts)), counts / alone.size
    share = unexplained / alone.sum()
    return alone.sum() * share * (1 - share) + moments.explained * share**2 + shift**2, share


def unknown_of(
    rows: Any, moments: FeatureMoments | None, draws: Callable[[], Array], unit: float = 1.0
) -> tuple[Array, Array]:
    """The same for some NewRows. The ``draws`` of the effects are asked for only if a cell was filled."""
    if rows.filled is not None and rows.filled.nnz:
        fills = fills_of(moments, draws()[:, : rows.X.shape[1]], unit)
        return unknown_from_sums(gap_sums(rows.filled, rows.X, fills), fills[0], moments)
    return rows.unknown or (np.zeros(rows.count), np.zeros(rows.count))


def filled_warnings(share: Array, ids: Array, counted: bool) -> list[str]:
    """Name the rows that are predicted from little more than the training means."""
    if not (many := share >= _WORTH_A_WARNING).any():
        return []
    effect = "The SD and the interval allow for that."
    if not counted:
        effect = (
            "This run is from a release that did not allow for that, so the SD and the interval are too "
            "narrow. Fit it again."
        )
    return [
        f"Up to {share.max():.0%} of the features are missing in {count_of(many.sum(), 'row')}, and were "
        f"filled with the training means: {distinct(ids[many])}. {effect}"
    ]
