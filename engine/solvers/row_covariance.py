"""The covariance of My, once the effects are integrated out:

    K = M (Σ_k Z_k (Σ_k ⊗ I) Z_kᵀ + I/τ) M

Term k has d_k blocks of as many columns, and a covariance Σ_k among the d_k effects of one column. K is
never formed. Its products take arrays in lanes, and each lane has variances of its own.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from ..numerics.arrays import Array
from ..numerics.matrices.lane_algebra import LaneAlgebra
from ..numerics.matrices.lane_vectors import LANES, empty_lanes
from ..numerics.matrices.lanes import DenseLanes, LaneMatrix
from ..numerics.threads import ThreadPool

#: An array in lanes for each block of each term.
Blocks = list[list[Array]]

_LEAST_SPLIT = 2**18  # entries of a basis; a smaller one is quicker in one piece


class Variances(NamedTuple):
    """1/τ and each Σ_k. Their leading axes count lanes."""

    noise: Array
    terms: list[Array]

    @property
    def ratios(self) -> list[Array]:
        """Each τΣ_k."""
        return [covariance / self.noise[..., None, None] for covariance in self.terms]

    @property
    def flat(self) -> Array:
        """All of them along one last axis. K is linear in these numbers."""
        entries = [covariance.reshape(*self.noise.shape, -1) for covariance in self.terms]
        return np.concatenate([self.noise[..., None], *entries], axis=-1)

    def in_all_lanes(self) -> Self:
        """With the last lane's variances repeated in any lanes that are not in use."""
        lanes = np.arange(LANES).clip(max=len(self.noise) - 1)
        return type(self)(self.noise[lanes], [covariance[lanes] for covariance in self.terms])


class RowCovariance:
    """The matrices that K is made of.

    Args:
        terms: the blocks of each term, before the rows are scaled.
        basis: orthonormal rows that span the fixed effects, which M projects out.
        row_scale: the square root of each row's weight.
    """

    def __init__(
        self, terms: Sequence[Sequence[LaneMatrix]], basis: Array, row_scale: Array, threads: ThreadPool
    ) -> None:
        self.terms, self.basis, self.row_scale, self.threads = terms, basis, row_scale, threads
        self.rows, self.algebra = row_scale.size, LaneAlgebra(threads)
        #: The time of one product with every block, in that of a dense entry.
        self.cost = sum(block.cost for term in terms for block in term)
        self._fixed = [(span, DenseLanes(own, threads)) for span, own in _diagonal_blocks(basis)]
        self._is_weighted = bool((row_scale != 1).any())

    def project(self, vectors: Array) -> Array:
        """M · vectors, in place."""
        for span, fixed in self._fixed:
            fixed.multiply(np.negative(fixed.correlate(vectors[span])), vectors[span])
        return vectors

    def weighted(self, vectors: Array) -> Array:
        """With each row times its scale. It is a copy only if the rows have weights."""
        return self.algebra.scaled(vectors, self.row_scale) if self._is_weighted else vectors

    def correlate(self, vectors: Array) -> Blocks:
        """Zᵀ · vectors for each block. The vectors must already be projected."""
        vectors = self.weighted(vectors)
        return [[block.correlate(vectors) for block in term] for term in self.terms]

    def fits(self, effects: Blocks) -> list[Array]:
        """M Z u for each block."""
        return [self._finished(block.multiply(own)) for block, own in self._pairs(effects)]

    def total_fit(self, effects: Blocks) -> Array:
        """The sum of the ``fits``."""
        total = None
        for block, own in self._pairs(effects):
            total = block.multiply(own, total)
        assert total is not None
        return self._finished(total)

    def signal(self, ratios: list[Array], vectors: Array) -> Array:
        """(τK − I) · vectors, for vectors that are already projected."""
        vectors, total = self.weighted(vectors), None
        for term, ratio in zip(self.terms, ratios, strict=True):
            if len(term) == 1:
                total = term[0].through(vectors, ratio[:, 0, 0], total)
                continue
            mixed = self._mixed(ratio, [block.correlate(vectors) for block in term])
            for block, effects in zip(term, mixed, strict=True):
                total = block.multiply(effects, total)
        assert total is not None
        return self.project(self.weighted(total))

    def mixed(self, matrices: list[Array], blocks: Blocks) -> Blocks:
        """(A_k ⊗ I) times the blocks of each term k, where each lane has its own d_k × d_k matrix A_k."""
        return [self._mixed(matrix, term) for matrix, term in zip(matrices, blocks, strict=True)]

    def times(self, variances: Variances, vectors: Array) -> tuple[Array, Array]:
        """Kv for each lane v, and its quadratic parts: the numbers that ``Variances.flat`` weighs in vᵀKv."""
        algebra, weighted, total = self.algebra, self.weighted(vectors), None
        parts = [algebra.dots(vectors, vectors)]
        for term, covariance in zip(self.terms, variances.terms, strict=True):
            if len(term) == 1:
                image = term[0].through(weighted, covariance[:, 0, 0])
                parts.append(algebra.dots(weighted, image) / covariance[:, 0, 0])
                total = image if total is None else np.add(total, image, out=total)
                continue
            products = [block.correlate(weighted) for block in term]
            parts += [algebra.dots(left, right) for left in products for right in products]
            for block, effects in zip(term, self._mixed(covariance, products), strict=True):
                total = block.multiply(effects, total)
        assert total is not None
        total = self._finished(total)
        algebra.mix(total, 1.0, total, variances.noise, vectors)
        return total, np.column_stack(parts)

    def _mixed(self, matrix: Array, term: list[Array]) -> list[Array]:
        results = [empty_lanes(len(block), block.dtype) for block in term]
        for a, out in enumerate(results):
            self.algebra.scaled(term[0], None, matrix[:, a, 0], out)
            for b in range(1, len(term)):
                self.algebra.mix(out, 1.0, out, matrix[:, a, b], term[b])
        return results

    def _finished(self, fit: Array) -> Array:
        # The second projection removes what rounding has left of a large mean.
        return self.project(self.project(self.weighted(fit)))

    def _pairs(self, effects: Blocks) -> list[tuple[LaneMatrix, Array]]:
        terms = zip(self.terms, effects, strict=True)
        return [pair for term, own in terms for pair in zip(term, own, strict=True)]


def _diagonal_blocks(basis: Array) -> list[tuple[slice, Array]]:
    """The basis without the zeros around its blocks. With several traits, it has one block for each."""
    if basis.size < _LEAST_SPLIT:
        return [(slice(None), basis)] if len(basis) else []
    is_set = basis != 0
    starts, ends = is_set.argmax(axis=1), basis.shape[1] - is_set[:, ::-1].argmax(axis=1)
    cuts = [0, *(k for k in range(1, len(basis)) if ends[:k].max() <= starts[k:].min()), len(basis)]
    spans = [(slice(a, b), slice(starts[a:b].min(), ends[a:b].max())) for a, b in pairwise(cuts)]
    return [(cells, basis[rows, cells]) for rows, cells in spans]
