"""The columns C = ZP of a coarse level, and their Gram matrix."""

from typing import Any, NamedTuple, Self

import numpy as np
from scipy import sparse

from ..numerics.arrays import Array, consecutive, spans
from ..numerics.matrices.lanes import CompressedLanes, DenseLanes, LaneMatrix, ProductLanes, gram_of_sparse
from ..numerics.progress import tracked
from ..numerics.threads import ThreadPool
from .row_covariance import RowCovariance

_ROUNDING = 1e-15


class CoarseColumns(NamedTuple):
    """One block's columns, as a SciPy sparse matrix times a dense one. Either factor may be None.

    The two stay apart, since the sparse one often repeats each row of the dense one many times.
    """

    outer: Any
    inner: Array | None

    @classmethod
    def of(cls, block: LaneMatrix, P: Any) -> Self:
        combined = block.combined(P)
        if not block.is_sparse:
            return cls(block.expansion, combined)
        return cls(combined if block.expansion is None else block.expansion @ combined, None)

    @property
    def width(self) -> int:
        return (self.outer if self.inner is None else self.inner).shape[1]

    def in_lanes(self, threads: ThreadPool) -> LaneMatrix:
        if self.inner is None:
            return CompressedLanes(self.outer, threads)
        dense = DenseLanes(self.inner.T, threads)
        return dense if self.outer is None else ProductLanes(self.outer, dense)

    def scaled(self, row_scale: Array) -> Self:
        """With each row times its scale. The result always has a sparse factor."""
        scale: Any = sparse.diags_array(row_scale, format="csr")
        return self._replace(outer=scale if self.outer is None else scale @ self.outer)


def projected_gram(columns: list[CoarseColumns], source: RowCovariance) -> Array:
    """CᵀMC, for all the blocks side by side."""
    blocks = [each.scaled(source.row_scale) for each in columns]
    places = [np.arange(span.start, span.stop) for span in consecutive(each.width for each in blocks)]
    gram = np.zeros((sum(map(len, places)),) * 2)
    if scattered := [k for k, block in enumerate(blocks) if block.inner is None]:
        joined = sparse.hstack([blocks[k].outer for k in scattered], "csr")
        at = np.concatenate([places[k] for k in scattered])
        gram[np.ix_(at, at)] = gram_of_sparse(joined, source.threads)
    for k, block in enumerate(blocks):
        for j in () if k in scattered else {*scattered, *range(k + 1)}:
            products = _products(blocks[j], block)
            gram[np.ix_(places[j], places[k])], gram[np.ix_(places[k], places[j])] = products, products.T
    fixed = CoarseColumns(None, source.basis.T).scaled(np.ones(source.rows))
    overlaps = np.vstack([np.empty((0, len(source.basis))), *(_products(block, fixed) for block in blocks)])
    # Rounding in what the projection cancels must not leave a negative eigenvalue.
    gram.flat[:: len(gram) + 1] *= 1 + _ROUNDING * len(gram)
    for rows in spans(len(gram), len(gram), 2**16):
        gram[rows] -= overlaps[rows] @ overlaps.T
    return gram


def _products(left: CoarseColumns, right: CoarseColumns) -> Array:
    """leftᵀ right, where ``right`` has a dense factor. That is turned into float64 a few rows at a time."""
    assert right.inner is not None
    crossed: Any = sparse.csr_array(left.outer.T @ right.outer)
    products = np.zeros((left.width, right.width))
    for rows in tracked("Forming the coarse level", spans(crossed.shape[0], max(products.shape), 2**22)):
        if not (used := np.unique(crossed[rows].indices)).size:
            continue
        piece = crossed[rows][:, used] @ right.inner[used]
        if left.inner is None:
            products[rows] = piece
        else:
            products += left.inner[rows].T @ piece
    return products
