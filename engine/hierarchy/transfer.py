"""The matrix P between two levels, which has one entry in each row."""

from typing import Any, NamedTuple, Self

import numpy as np
from scipy import sparse

from ..numerics.arrays import Array
from ..numerics.matrices.lane_vectors import in_lanes


class Transfer(NamedTuple):
    """Row j of P holds ``weight[j]`` in column ``parent[j]``."""

    parent: Array
    weight: Array

    @classmethod
    def between(cls, fine: Array, coarse: Array) -> Self:
        """From each original column's cluster on two levels. Weights of √(n_child/n_parent) give PᵀP = I."""
        parent = np.empty(fine.max() + 1, np.int64)
        parent[fine] = coarse
        return cls(parent, np.sqrt(np.bincount(fine) / np.bincount(coarse)[parent]))

    @property
    def shape(self) -> tuple[int, int]:
        return self.parent.size, int(self.parent.max()) + 1

    def to_scipy(self) -> Any:
        return sparse.csr_array((self.weight, self.parent, np.arange(self.parent.size + 1)), self.shape)

    def times(self, vectors: Array) -> tuple[Array, Array, Array]:
        """P vectors, in the three parts that a kernel reads: its row j is ``weight[j] · rows[parent[j]]``."""
        return self.parent, self.weight, vectors

    def prolong(self, coarse: Array) -> Array:
        """P coarse, along the last axis."""
        return self.weight * coarse.take(self.parent, axis=-1)

    def restrict(self, fine: Array) -> Array:
        """Pᵀ fine, for a vector or for each of some rows."""
        if fine.ndim == 1:
            return np.bincount(self.parent, self.weight * fine)
        return np.array([self.restrict(row) for row in fine]).reshape(len(fine), self.shape[1])

    def restrict_lanes(self, fine: Array) -> Array:
        """Pᵀ fine, for an array in lanes."""
        return in_lanes(self.to_scipy().T @ fine)
