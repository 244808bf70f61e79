"""A coarse level as the preconditioner of solves among the rows.

With C = ZP for each block, the level's own covariance is K_c = M (Σ_k C_k (Σ_k ⊗ I) C_kᵀ + δI) M. Its δ is
1/τ plus the variance that an average row has lost on the way from Z to C. By Woodbury's formula,

    δ K_c⁻¹ r = r − M C (CᵀMC + δ Σ⁻¹ ⊗ I)⁻¹ Cᵀ r

One δ for all rows takes fewer iterations than one for each: most of K's eigenvalues lie just above 1/τ, and
a diagonal that varies would spread them out.
"""

from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, sparse

from ..hierarchy.sketched import cluster_sketches
from ..numerics.arrays import Array
from ..numerics.matrices.lane_vectors import LANES, in_lanes
from ..numerics.matrices.lanes import DenseLanes, LaneMatrix
from ..numerics.memory import require_memory
from ..numerics.progress import report, tracked
from .coarse_columns import CoarseColumns, projected_gram
from .row_covariance import RowCovariance

#: The most columns that a level may have. Its factor grows with their square, and its set-up with their cube.
MOST_COLUMNS = 4096
#: What an iteration spends in Python, in the time of a dense entry.
OVERHEAD = 4e5
_MOST_DENSE_ENTRIES = 2**26
_SKETCH_BATCHES, _MOST_SKETCHED = 8, 2**18
_LIGHTEST_FOLLOWER = 0.1  # as a share of the sum of squares of the lightest column that could lead
_REFACTORED_BEYOND = 2.0  # the factor by which τΣ may change before the level is factored again


class CoarseLevel:
    """The columns C of every block, and CᵀMC. None of it depends on the variances.

    Args:
        source: the matrices to coarsen. They may be those of a hierarchy's level 0.
        ratios: a guess at each τΣ_k, by which the terms share the columns.
        size: the most columns, over all blocks.

    Attributes:
        widths: for each term, the columns that each of its blocks has here.
        cost: the time of a product with C, in that of a dense entry.
    """

    def __init__(self, source: RowCovariance, ratios: list[Array], size: int) -> None:
        self._source = source
        transfers = _transfers(source, ratios, size)
        self.widths = [transfer.shape[1] for transfer in transfers]
        pairs = [(block, P) for term, P in zip(source.terms, transfers, strict=True) for block in term]
        size = sum(P.shape[1] for _, P in pairs)
        dense = sum(P.shape[1] * block.stored_rows for block, P in pairs if not block.is_sparse)
        purpose = f"A coarse level of {size:,} columns"
        require_memory(32.0 * size**2 + 4.0 * dense, purpose, "Set levels=1.")
        self.size, self.description = size, f"a coarse level of {size:,} columns"
        if all(P.shape[1] == block.shape[1] for block, P in pairs):
            self.description += " (so few that none need merging)"
        columns = [CoarseColumns.of(*pair) for pair in tracked("Merging columns", pairs) if pair[1].shape[1]]
        self.blocks = [each.in_lanes(source.threads) for each in columns]
        self.cost = sum(block.cost for block in self.blocks)
        self.gram = projected_gram(columns, source)

    def lost(self, fine: RowCovariance, lanes: int) -> list[float]:
        """For each block of ``fine``, the sum of squares that an average row lacks here, roughly."""
        probes = in_lanes(_probes(fine, np.random.default_rng(1))[:, :lanes])
        kept = iter(np.square(block.correlate(fine.weighted(probes))).sum() for block in self.blocks)
        return [
            max(0.0, np.square(products).sum() - (next(kept) if width else 0.0)) / (lanes * fine.rows)
            for term, width in zip(fine.correlate(probes), self.widths, strict=True)
            for products in term
        ]

    def preconditioner(self, ratios: list[Array], lost: Sequence[float]) -> "Preconditioner | None":
        """The factor at one value of each τΣ_k, for all lanes; None if rounding leaves it without one."""
        report("Factoring the coarse level")
        floor = 1 + np.concatenate([ratio.diagonal() for ratio in ratios]) @ lost
        matrix, start = self.gram.copy(), 0
        for ratio, width in zip(ratios, self.widths, strict=True):
            places = start + np.arange(len(ratio) * width).reshape(len(ratio), width)
            matrix[places[:, None], places[None]] += floor * np.linalg.inv(ratio)[:, :, None]
            start += places.size
        # An inverse of the whole matrix would not stay positive definite in float32, and its factors do.
        lapack: Any = linalg.lapack
        upper, failure = lapack.dpotrf(matrix.T, overwrite_a=True)
        if failure or not self.size:
            return None
        inverse = lapack.dtrtri(upper, overwrite_c=True)[0].T
        factors = {
            np.dtype(kind): DenseLanes(
                inverse.astype(kind, copy=False), self._source.threads, triangular=True
            )
            for kind in (np.float32, np.float64)
        }
        return Preconditioner(self, self._source, factors, ratios)


class Preconditioner(NamedTuple):
    """A coarse level, factored at the given ``ratios``. ``factors`` holds the inverse factor by precision."""

    level: CoarseLevel
    rows: RowCovariance
    factors: dict[Any, DenseLanes]
    ratios: list[Array]

    @property
    def cost(self) -> float:
        """Half the time of one application, as a product with Z is half of one with K."""
        return self.level.cost + self.level.size**2 / 2

    def is_stale(self, ratios: list[Array]) -> bool:
        """Whether these ``ratios`` are so far from its own that a new factor would pay."""
        pairs = zip(ratios, self.ratios, strict=True)
        changes = np.concatenate([linalg.eigvals(*pair).real for pair in pairs])
        return not 1 / _REFACTORED_BEYOND < changes.min() <= changes.max() < _REFACTORED_BEYOND

    def for_lanes(self, ratios: list[Array]) -> Callable[[Array], tuple[Array, Array]]:
        """The function that gives z = δK_c⁻¹r and each lane's rᵀz. All lanes share it."""
        return self._apply

    def _apply(self, residuals: Array) -> tuple[Array, Array]:
        blocks, factor = self.level.blocks, self.factors[residuals.dtype]
        weighted = self.rows.weighted(residuals)
        products = [block.correlate(weighted) for block in blocks]
        joined = products[0] if len(blocks) == 1 else np.concatenate(products)
        effects, total, start = factor.multiply(factor.correlate(joined)), None, 0
        for block in blocks:
            total = block.multiply(effects[start : start + block.shape[1]], total)
            start += block.shape[1]
        assert total is not None
        z = self.rows.project(self.rows.weighted(total))
        return z, self.rows.algebra.mix(z, -1.0, z, 1.0, residuals, residuals)


def affordable_size(cost: float) -> int:
    """The columns of a level whose factor takes a little less time than a product of this ``cost``."""
    return int(min(MOST_COLUMNS, 0.9 * np.sqrt(cost + OVERHEAD)))


def _probes(covariance: RowCovariance, rng: np.random.Generator) -> Array:
    signs = rng.integers(0, 2, (covariance.rows, LANES), np.int8) * 2 - 1
    return covariance.project(covariance.project(in_lanes(signs)))


def _transfers(source: RowCovariance, ratios: list[Array], size: int) -> list[Any]:
    """Each term's P. The terms share the columns by the variance that each column adds to the rows."""
    blocks = [block for term in source.terms for block in term]
    dense_entries = sum(block.stored_rows * block.shape[1] for block in blocks if not block.is_sparse)
    if sum(block.shape[1] for block in blocks) <= size and dense_entries <= _MOST_DENSE_ENTRIES:
        return [sparse.eye_array(term[0].shape[1], format="csc") for term in source.terms]
    rng = np.random.default_rng(0)
    batches = [source.weighted(_probes(source, rng)) for _ in range(2)]
    masses, costs = [], []
    for term, ratio in zip(source.terms, ratios, strict=True):
        squares = [sum(np.einsum("jk,jk->j", each, each) for each in b.correlate_each(batches)) for b in term]
        overlap = _overlap(source, term[0], batches[0]) if len(ratios) > 1 else 1.0
        masses.append(overlap * ratio.diagonal() @ np.array(squares))
        costs.append(np.full(masses[-1].size, len(term)))
    heaviest = np.argsort(-np.concatenate(masses), kind="stable")
    taken = heaviest[np.concatenate(costs)[heaviest].cumsum() <= size]
    shares = np.histogram(taken, np.cumsum([0, *map(len, masses)]) - 0.5)[0]
    return [
        _transfer(source, term, mass, int(share), rng)
        for term, mass, share in zip(source.terms, masses, shares, strict=True)
    ]


def _overlap(source: RowCovariance, block: LaneMatrix, probes: Array) -> float:
    """How far a block's eigenvalues exceed its columns' sums of squares. It is about 1 for a group.

    Markers overlap, so one coarse column of theirs saves more iterations than one of a group's levels.
    """
    products = block.correlate(probes)
    image = source.project(source.weighted(block.multiply(products)))
    own = np.square(np.square(products).mean(axis=1)).sum()
    return float(np.sqrt(np.square(image).mean(axis=1).sum() / own)) if own else 1.0


def _transfer(
    source: RowCovariance, term: Sequence[LaneMatrix], mass: Array, size: int, rng: np.random.Generator
) -> Any:
    """Cluster a term's heavier columns. A group's columns cannot be alike, so its heaviest are kept."""
    block, order = term[0], np.argsort(-mass, kind="stable")
    identity: Any = sparse.eye_array(mass.size, format="csc")
    if not block.is_sparse:
        entries = min(_MOST_DENSE_ENTRIES, max(OVERHEAD, block.cost / 4))
        size = min(size, block.stored_rows, int(entries // block.stored_rows))
    if size in (0, mass.size) or block.has_disjoint_columns:
        return identity[:, order[:size]]
    count = np.count_nonzero(mass >= _LIGHTEST_FOLLOWER * mass[order[size - 1]])
    followers = order[: min(count, _MOST_SKETCHED)]
    sketches, unit = [], None
    for _ in tracked("Sketching the columns", range(_SKETCH_BATCHES // 2)):
        probes = [source.weighted(_probes(source, rng)) for _ in range(2)]
        # The blocks of a term share one P, so a column is sketched by its sum over them.
        for by_block in zip(*(each.correlate_each(probes) for each in term), strict=True):
            products = reduce(np.add, by_block)
            unit = unit or float(abs(products[followers[0]]).max()) or 1.0
            sketches.append((products[followers] / unit).astype(np.float32))
    return identity[:, followers] @ cluster_sketches(np.hstack(sketches), size)
