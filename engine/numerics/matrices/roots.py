"""A root L of a relationship matrix K = LLᵀ, known by its products, so that K need never be formed."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ..arrays import Array, spans
from ..progress import tracked
from ..threads import ThreadPool
from .lane_vectors import empty_lanes
from .lanes import DenseLanes, LaneMatrix


class Root(ABC):
    """L has a row for each level of a group, and a column for each independent effect.

    Attributes:
        entries: the numbers that a product reads, counted as those of a dense matrix.
    """

    #: What users call a term that has such a root.
    called = "kinship"
    shape: tuple[int, int]
    entries: int

    @abstractmethod
    def multiply(self, effects: Array) -> Array:
        """L b for each row b."""

    @abstractmethod
    def correlate(self, vectors: Any) -> Array:
        """Lᵀ s for each row s of a dense or a SciPy sparse matrix."""

    @property
    @abstractmethod
    def diagonal(self) -> Array:
        """The diagonal of K."""

    @abstractmethod
    def weighted_squares(self, weights: Array) -> Array:
        """Each column's sum of squares, with a weight for each level."""

    @abstractmethod
    def in_lanes(self, threads: ThreadPool) -> LaneMatrix:
        """Its products with many vectors at once."""

    @abstractmethod
    def arrays(self) -> Iterator[Array]:
        """The arrays that define it."""

    @abstractmethod
    def to_tree(self) -> Any:
        """Its saved form, which ``as_root`` in ``model/relatives.py`` reads."""

    def row_gram(self, Z: Any) -> Array:
        """ZKZᵀ for a SciPy sparse Z, stored by rows."""
        gram = np.empty((Z.shape[0],) * 2)
        for span in tracked("Forming the Gram matrix", spans(Z.shape[0], self.shape[0], 2**20)):
            gram[:, span] = Z @ self.multiply(self.correlate(Z[span])).T
        return gram

    def column_gram(self, weights: Array) -> Array:
        """Lᵀ diag(weights) L"""
        gram = np.eye(self.shape[1])
        for span in tracked("Forming the Gram matrix", spans(len(gram), self.shape[0], 2**20)):
            gram[span] = self.correlate(self.multiply(gram[span]) * weights)
        return gram


class DenseRoot(Root):
    """L as an array, as a decomposition of K gives it."""

    def __init__(self, values: Array) -> None:
        self.values = np.ascontiguousarray(values)
        self.shape, self.entries = (values.shape[0], values.shape[1]), values.size

    def multiply(self, effects: Array) -> Array:
        return effects @ self.values.T

    def correlate(self, vectors: Any) -> Array:
        return vectors @ self.values

    @cached_property
    def diagonal(self) -> Array:  # pyright: ignore[reportIncompatibleMethodOverride]
        return np.einsum("lj,lj->l", self.values, self.values)

    def weighted_squares(self, weights: Array) -> Array:
        return np.einsum("l,lj,lj->j", weights, self.values, self.values)

    def in_lanes(self, threads: ThreadPool) -> LaneMatrix:
        return DenseLanes(self.values.T, threads)

    def arrays(self) -> Iterator[Array]:
        yield self.values

    def to_tree(self) -> Array:
        return self.values

    def row_gram(self, Z: Any) -> Array:
        rows = Z @ self.values
        return rows @ rows.T

    def column_gram(self, weights: Array) -> Array:
        lengths, gram = np.sqrt(weights), np.zeros((self.shape[1],) * 2)
        for span in tracked("Forming the Gram matrix", spans(lengths.size, 1, 1024)):
            block = self.values[span] * lengths[span, None]
            gram += block.T @ block
        return gram


class RepeatedRoot(Root):
    """I ⊗ L: independent ``copies`` of the same relatives, such as one for each environment."""

    def __init__(self, each: Root, copies: int) -> None:
        self.each, self.copies, self.called = each, copies, each.called
        self.shape, self.entries = (copies * each.shape[0], copies * each.shape[1]), copies * each.entries

    def multiply(self, effects: Array) -> Array:
        return self.each.multiply(effects.reshape(-1, self.each.shape[1])).reshape(-1, self.shape[0])

    def correlate(self, vectors: Any) -> Array:
        vectors = vectors.reshape(vectors.shape[0] * self.copies, self.each.shape[0])
        return self.each.correlate(vectors).reshape(-1, self.shape[1])

    @property
    def diagonal(self) -> Array:
        return np.tile(self.each.diagonal, self.copies)

    def weighted_squares(self, weights: Array) -> Array:
        return np.concatenate([self.each.weighted_squares(own) for own in np.split(weights, self.copies)])

    def in_lanes(self, threads: ThreadPool) -> LaneMatrix:
        return _RepeatedLanes(self.each.in_lanes(threads), self.copies)

    def arrays(self) -> Iterator[Array]:
        yield from (*self.each.arrays(), np.array([self.copies], np.int64))

    def to_tree(self) -> dict[str, Any]:
        return {"each": self.each.to_tree(), "copies": self.copies}


class _RepeatedLanes(LaneMatrix):
    def __init__(self, each: LaneMatrix, copies: int) -> None:
        super().__init__((copies * each.shape[0], copies * each.shape[1]), copies * each.cost, each.threads)
        self._each, self._copies = each, copies

    def multiply(self, effects: Array, into: Array | None = None) -> Array:
        if into is None:
            into = empty_lanes(self.shape[0], effects.dtype)
            into[:] = 0
        for own, out in zip(np.split(effects, self._copies), np.split(into, self._copies), strict=True):
            self._each.multiply(own, out)
        return into

    def correlate(self, vectors: Array) -> Array:
        products = [self._each.correlate(own) for own in np.split(vectors, self._copies)]
        return np.concatenate(products, out=empty_lanes(self.shape[1], vectors.dtype))


def as_dense(vectors: Any) -> Array:
    return vectors.toarray() if sparse.issparse(vectors) else vectors
