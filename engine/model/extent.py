"""What a run remembers of its training rows: where their middle is, and how far they reach."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from ..numerics.arrays import Array
from ..numerics.matrices import DenseMatrix


class Extent(NamedTuple):
    """The means and ranges of the training columns. Runs saved in format versions 1 and 2 lack them.

    Attributes:
        fixed_means: the mean of each column of W.
        fixed_typical: the same, but midway between the values of a column that has only two.
        fixed_ends: the least and the greatest value of each column of W, as two rows.
        feature_ends: the same for the features, if they are dense and in memory.
        block_means: the mean of each column of any further block of features, by the name of the block.
    """

    fixed_means: Array
    fixed_typical: Array
    fixed_ends: Array
    feature_ends: Array | None
    block_means: dict[str, Array]

    @classmethod
    def of(cls, W: Array, blocks: Sequence[Any]) -> Self:
        """The extent of the fixed part ``W`` and of a model's ``blocks``."""
        ends, means = np.array([W.min(axis=0), W.max(axis=0)]), W.mean(axis=0)
        has_two_values = ((ends[0] == W) | (ends[1] == W)).all(axis=0)
        first, feature_ends = blocks[0].matrix, None
        if blocks[0].term.clustered and isinstance(first, DenseMatrix):
            stored = np.array([first.values.min(axis=1), first.values.max(axis=1)])
            feature_ends = first.scale * (stored + first.offset)
        block_means = {
            block.name: block.matrix.moments[0] + block.matrix.scale * block.matrix.offset
            for block in blocks
            if block.term.keyword not in ("fixed", "groups") and not block.term.clustered
        }
        return cls(means, np.where(has_two_values, ends.mean(axis=0), means), ends, feature_ends, block_means)
