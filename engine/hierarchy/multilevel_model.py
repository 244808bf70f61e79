"""The model on each level of a hierarchy."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np
from scipy import linalg

from ..model.model import Model
from ..numerics.arrays import Array
from ..numerics.design import Design, design_of
from ..numerics.joined import JoinedDesign
from ..numerics.matrices import ProductMatrix
from ..numerics.threads import ThreadPool
from ..numerics.vectors import dot
from .block_transfer import BlockTransfer
from .hierarchy import Hierarchy, transfer_between
from .matrix_transfer import AnyTransfer
from .transfer import Transfer

_RANK_PROBES = 5


@dataclass(eq=False)
class Level:
    """The ``model`` on one level.

    Attributes:
        depth: its place in the hierarchy; 0 is the coarsest.
        design: all the blocks side by side.
        y: My.
        constant: the unit vector of a constant fit.
        down, rows_down: P and R to the level below; R is None where the rows stay.
    """

    model: Model
    depth: int
    design: JoinedDesign
    y: Array
    constant: Array
    down: BlockTransfer | None = None
    rows_down: Transfer | None = None

    def __post_init__(self) -> None:
        self.blocks, self.sizes, self.spans = self.design.blocks, self.design.sizes, self.design.spans
        #: The rows, less the fixed effects that are projected out.
        self.freedom = self.design.rows - len(self.design.basis)
        self.has_share = np.array([block.term.has_share for block in self.model.blocks])

    @cached_property
    def unexplained_directions(self) -> Array:
        """Orthonormal rows along which a fit does not count as explained: the fixed part and a constant."""
        basis = self.design.basis
        return basis if self.model.absorbs_offsets else linalg.orth(np.vstack([basis, self.constant]).T).T

    def explained(self, fits: Sequence[Array]) -> Array:
        """Each block's part of the sum of squares that the terms explain, from each block's M Z_k u_k."""
        squares = np.array([self._sum_of_squares(fit) for fit in fits])
        if len(fits) == 1:
            return squares
        return self.apportioned(squares, self._sum_of_squares(sum(compress(fits, self.has_share))))

    def apportioned(self, squares: Array, together: Any) -> Array:
        """The fits are correlated, so their ``squares`` are scaled to add up to that of the fits' sum."""
        squares = np.maximum(squares, 0) * self.has_share
        total = np.maximum(squares.sum(axis=-1), np.finfo(float).tiny)
        return squares / total[..., None] * np.maximum(together, 0)[..., None]

    def _sum_of_squares(self, fit: Any) -> float:
        return dot(fit, fit) - dot(self.constant, fit) ** 2

    def restrict(self, effects: Array) -> Array:
        """Pᵀ effects"""
        assert self.down is not None
        return self.down.restrict(effects)

    def prolong(self, coarse: Array) -> Array:
        """P coarse"""
        assert self.down is not None
        return self.down.prolong(coarse)

    def block_fits(self, effects: Array, fitted: Array) -> list[Array]:
        """M Z_k u_k for each block. The largest gets what the others leave of their sum, to spare a pass."""
        largest = max(range(len(self.blocks)), key=lambda k: self.blocks[k].cost)
        parts = enumerate(zip(self.blocks, self.spans, strict=True))
        fits = [block.multiply(effects[span]) for k, (block, span) in parts if k != largest]
        fits.insert(largest, fitted - sum(fits))
        return fits


class MultilevelModel:
    """The levels that a sampler draws on, coarsest first: all of the hierarchies', or the data alone.

    Args:
        hierarchies: for each block of features that has coarse levels, by its place in the model. One with
            fewer levels than another stays on its coarsest. The first block's also clusters the rows.
    """

    def __init__(
        self,
        model: Model,
        hierarchies: Mapping[int, Hierarchy] | None = None,
        *,
        coarse_levels: bool = True,
        cluster_rows: bool = False,
        threads: ThreadPool | None = None,
    ) -> None:
        self.model, self.hierarchies, self.threads = model, hierarchies or {}, threads or ThreadPool()
        self._count = count = max((len(each.sizes) for each in self.hierarchies.values()), default=1)
        first = self.hierarchies.get(0)
        #: The user's own levels, if these are any.
        self.own_levels = first._own if first else None
        self._rows = first._row_labels if first and cluster_rows else [np.arange(model.rows)] * count
        self._restored: dict[tuple[int, int], Any] = {}
        self.levels = [self._level(depth) for depth in range(0 if coarse_levels else count - 1, count)]
        self.finest = self.levels[-1]
        #: rank(MZ_k) of each block, counted up to five. It decides whether 1/λ_k has a mean and an SD.
        self.ranks = self._ranks()

    def prolong(self, index: int, effects: Array) -> Array:
        """Prolong effects from level ``index`` to the data's columns."""
        for level in self.levels[index + 1 :]:
            effects = level.prolong(effects)
        return effects

    def levels_of(self, block: int) -> list[Level]:
        """One level for each of those in a block's own hierarchy, coarsest first."""
        return (
            self.levels[-len(self.hierarchies[block].sizes) :] if block in self.hierarchies else [self.finest]
        )

    def coarsest_block(self, block: int, level: Level) -> Design:
        """A block as it is on level 0, on the rows of ``level``."""
        matrix = _sum_rows(self._matrices(0)[block], self._rows[level.depth])
        return Design(matrix, level.design.basis, level.design.row_scale, self.threads)

    def transfer_to_coarsest(self, block: int, level: Level) -> AnyTransfer:
        return transfer_between(self.hierarchies[block], self._own_depth(block, level.depth), 0)

    def _own_depth(self, block: int, depth: int) -> int:
        """The level of a block's hierarchy that it has at this ``depth`` of the model."""
        count = len(self.hierarchies[block].sizes) if block in self.hierarchies else 1
        return max(0, depth - (self._count - count))

    def _transfer(self, block: int, fine: int, coarse: int) -> AnyTransfer | None:
        ends = self._own_depth(block, fine), self._own_depth(block, coarse)
        return transfer_between(self.hierarchies[block], *ends) if ends[0] != ends[1] else None

    def _matrices(self, depth: int) -> list[Any]:
        """Each block's matrix. One that is the same on several levels is made only once."""
        keys = [(k, self._own_depth(k, depth)) for k in range(len(self.model.blocks))]
        for k, own in keys:
            if (k, own) not in self._restored:
                is_data = own == self._own_depth(k, self._count - 1)
                matrix = self.model.blocks[k].matrix if is_data else self.hierarchies[k]._matrices[own]
                self._restored[k, own] = matrix if self.model.absorbs_offsets else matrix.restored()
        return [self._restored[key] for key in keys]

    def _level(self, depth: int) -> Level:
        model, labels = self.model, self._rows[depth]
        y, basis, row_scale = model.response.shared_target, model.basis, self._row_scale(depth)
        y = (y - y.mean() if model.absorbs_offsets else y) * model.response.row_scale
        if row_scale.size < model.rows:
            merge = Transfer(labels, row_scale[labels] / model.response.row_scale)
            y, basis = merge.restrict(y), np.ascontiguousarray(linalg.orth(merge.restrict(basis).T).T)
        matrices = (_sum_rows(matrix, labels) for matrix in self._matrices(depth))
        blocks = [design_of(matrix, basis, row_scale, self.threads) for matrix in matrices]
        design = JoinedDesign(blocks, [term.blocks for term in model.terms], model.mean_weight)
        constant = np.bincount(labels) * row_scale
        y, constant = design.project_many(y), constant / np.linalg.norm(constant)
        level = Level(model, depth, design, y, constant)
        if depth > 0:
            parts = [self._transfer(k, depth, depth - 1) for k in range(len(blocks))]
            level.down = BlockTransfer(parts, design.sizes.tolist())
            if self._rows[depth - 1].max() < labels.max():
                parent = Transfer.between(labels, self._rows[depth - 1]).parent
                level.rows_down = Transfer(parent, self._row_scale(depth - 1)[parent] / row_scale)
        return level

    def _row_scale(self, depth: int) -> Array:
        """A level's row is the sum of a cluster of rows. This gives its noise the precision τ."""
        return np.bincount(self._rows[depth], self.model.response.row_scale**-2) ** -0.5

    def _ranks(self) -> list[int]:
        ranks, rng = [], np.random.default_rng(0)
        for block, design in zip(self.model.blocks, self.finest.blocks, strict=True):
            images = design.multiply_many(rng.standard_normal((_RANK_PROBES, design.columns)))
            ranks.append(
                int(np.linalg.matrix_rank(images, 1e-9 * np.sqrt(block.total_variance * design.rows)))
            )
            if not ranks[-1]:
                raise ValueError(
                    f"The fixed effects already account for all of {block.name!r}, so its variance "
                    "cannot be estimated. Leave out one or the other."
                )
        return ranks


def _sum_rows(matrix: Any, labels: Array) -> Any:
    count = labels.max() + 1
    if count == labels.size:
        return matrix
    if isinstance(matrix, ProductMatrix):
        return ProductMatrix(_sum_rows(matrix.indicators, labels), matrix.root)
    return matrix.transposed(np.ones(labels.size)).merged(labels, np.ones(count)).transposed(matrix.scale)
