"""The model on each level of a hierarchy."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import linalg

from ..model.model import Model
from ..numerics.arrays import Array
from ..numerics.design import Design
from ..numerics.matrices import Matrix
from ..numerics.threads import ThreadPool
from ..numerics.vectors import dot
from .hierarchy import Hierarchy
from .transfer import Transfer

_RANK_PROBES = 5


@dataclass(eq=False)
class Level:
    """The model on one level.

    Attributes:
        depth: its place in the hierarchy; 0 is the coarsest.
        design: all the blocks side by side.
        blocks: each block alone.
        y: My.
        constant: the unit vector of a constant fit.
        shapes, rates: the Gamma priors of τ and then of each λ.
        down, rows_down: P and R to the level below; R is None where the rows stay.
    """

    depth: int
    design: Design
    blocks: list[Design]
    y: Array
    constant: Array
    shapes: Array
    rates: Array
    down: Transfer | None = None
    rows_down: Transfer | None = None

    @cached_property
    def sizes(self) -> Array:
        return np.array([block.columns for block in self.blocks])

    @cached_property
    def spans(self) -> list[slice]:
        return [slice(*ends) for ends in pairwise(self.ends.tolist())]

    @cached_property
    def posterior_shapes(self) -> Array:
        """The shapes of the precisions given the effects: α_e + n/2, and α_k + S_k/2."""
        return self.shapes + np.array([self.design.rows - len(self.design.basis), *self.sizes]) / 2

    @cached_property
    def ends(self) -> Array:
        """Block k has the effects from ``ends[k]`` to ``ends[k + 1]``."""
        return np.append(0, self.sizes.cumsum())

    def sum_of_squares(self, fitted: Array) -> float:
        """The sum of squares of a fit about its mean."""
        return dot(fitted, fitted) - dot(self.constant, fitted) ** 2

    def restrict(self, effects: Array) -> Array:
        """Pᵀ effects"""
        assert self.down is not None
        return self.down.restrict(effects)

    def prolong(self, coarse: Array) -> Array:
        """P coarse"""
        assert self.down is not None
        return self.down.prolong(coarse)

    def block_fits(self, effects: Array, fitted: Array) -> list[Array]:
        """M Z_k u_k for each block. The first block is the large one, so it gets what the others leave."""
        others = [
            block.multiply(effects[span]) for block, span in zip(self.blocks[1:], self.spans[1:], strict=True)
        ]
        return [fitted - sum(others) if others else fitted, *others]


class MultilevelModel:
    """The levels that a sampler draws on, coarsest first: all of a hierarchy's, or the data alone."""

    def __init__(
        self,
        model: Model,
        hierarchy: Hierarchy | None = None,
        *,
        coarse_levels: bool = True,
        cluster_rows: bool = False,
        threads: ThreadPool | None = None,
    ) -> None:
        self.model, self._threads = model, threads
        self._matrices = [*(hierarchy._matrices[:-1] if hierarchy else ()), model.lead]
        if not model.absorbs_offsets:
            self._matrices = [matrix.restored() for matrix in self._matrices]
        self._columns: Any = hierarchy._column_labels if hierarchy else ()
        count = len(self._matrices)
        self._rows = hierarchy._row_labels if hierarchy and cluster_rows else [np.arange(model.rows)] * count
        self.levels = [self._level(depth) for depth in range(0 if coarse_levels else count - 1, count)]
        self.finest = self.levels[-1]
        #: rank(MZ_k) of each block, counted up to five. It decides whether 1/λ_k has a mean and an SD.
        self.ranks = self._ranks()

    def lift(self, index: int, effects: Array) -> Array:
        """Prolong effects from level ``index`` to the data's columns."""
        for level in self.levels[index + 1 :]:
            effects = level.prolong(effects)
        return effects

    def coarsest_features(self, level: Level) -> Design:
        """The features of the hierarchy's level 0, on the rows of ``level``."""
        matrix = _sum_rows(self._matrices[0], self._rows[level.depth])
        return Design(matrix, level.design.basis, (), level.design.row_scale, self._threads)

    def transfer_to_coarsest(self, level: Level) -> Transfer:
        return Transfer.between(self._columns[level.depth], self._columns[0])

    def _level(self, depth: int) -> Level:
        model, labels = self.model, self._rows[depth]
        y, basis, row_scale = model.response.y, model.basis, self._row_scale(depth)
        y = (y - y.mean() if model.absorbs_offsets else y) * model.response.row_scale
        if row_scale.size < model.rows:
            merge = Transfer(labels, row_scale[labels] / model.response.row_scale)
            y, basis = merge.restrict(y), np.ascontiguousarray(linalg.orth(merge.restrict_rows(basis).T).T)
        others = [_sum_rows(block.matrix, labels) for block in model.blocks[1:]]
        lead = _sum_rows(self._matrices[depth], labels)
        design = Design(lead, basis, others, row_scale, self._threads, model.mean_weight)
        blocks = [Design(matrix, basis, (), row_scale, self._threads) for matrix in (lead, *others)]
        shapes, rates = np.array([model.response.prior, *(block.prior for block in model.blocks)]).T
        constant = np.bincount(labels) * row_scale
        y, constant = design.project_many(y), constant / np.linalg.norm(constant)
        level = Level(depth, design, blocks, y, constant, shapes, rates)
        if depth > 0:
            down = Transfer.between(self._columns[depth], self._columns[depth - 1])
            level.down = down.passing(design.columns - lead.shape[1])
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
            ranks.append(int(np.linalg.matrix_rank(images, 1e-9 * np.sqrt(block.spread * design.rows))))
            if not ranks[-1]:
                raise ValueError(
                    f"The fixed effects already account for all of {block.term.name!r}, so its variance "
                    "cannot be estimated. Leave out one or the other."
                )
        return ranks


def _sum_rows(matrix: Matrix, labels: Array) -> Matrix:
    count = labels.max() + 1
    if count == labels.size:
        return matrix
    return matrix.transposed(np.ones(labels.size)).merged(labels, np.ones(count)).transposed(matrix.scale)
