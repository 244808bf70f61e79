"""The root T D^½ of a pedigree's relationship matrix A, in memory that grows with the individuals.

An individual's breeding value is the mean of its parents' plus a Mendelian deviation of its own. With parents
listed first, T is that one pass down the pedigree and Tᵀ is one pass up. D holds the variances of the
deviations, which are smaller for the offspring of inbred parents.

References:
    Henderson, C. R. (1976). A simple method for computing the inverse of a numerator relationship matrix used
    in prediction of breeding values. Biometrics 32, 69–83.
    Meuwissen, T. H. E. and Luo, Z. (1992). Computing inbreeding coefficients in large populations. Genetics
    Selection Evolution 24, 305–313.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple, Self

import numpy as np

from ..arrays import Array, spans
from ..jit import kernel, routine
from ..progress import tracked
from ..threads import ThreadPool
from .lane_vectors import empty_lanes, load, store
from .lanes import SPARSE_ENTRY_COST, LaneMatrix
from .roots import Root, as_dense

#: The place of a parent that is not known.
UNKNOWN = -1
_WALKS_AT_ONCE = 4096  # Between such runs of individuals, a fit can show its progress and be stopped.


class PedigreeRoot(Root):
    """T D^½ for individuals that are listed after their parents.

    Args:
        parents: the places of each individual's two parents.
        variances: D.
        inbreeding: each individual's coefficient F.
    """

    called = "pedigree"

    def __init__(self, parents: Array, variances: Array, inbreeding: Array) -> None:
        self.parents = np.ascontiguousarray(parents, np.int32)
        self.variances, self.inbreeding, self.sds = variances, inbreeding, np.sqrt(variances)
        self.shape, self.entries = (len(parents), len(parents)), 4 * SPARSE_ENTRY_COST * len(parents)

    @classmethod
    def of(cls, parents: Array) -> Self:
        """Full sibs that follow each other share the work of their inbreeding coefficient."""
        parents = np.ascontiguousarray(parents, np.int32)
        walk, (variances, inbreeding) = _Walk.over(parents), np.zeros((2, len(parents)))
        for span in tracked("Finding the inbreeding coefficients", spans(len(parents), 1, _WALKS_AT_ONCE)):
            _fill_inbreeding(walk, variances, inbreeding, span.start, span.stop)
        return cls(parents, variances, inbreeding)

    def multiply(self, effects: Array) -> Array:
        values = np.multiply(effects, self.sds, order="C")
        _down(self.parents, values)
        return values

    def correlate(self, vectors: Any) -> Array:
        values = np.array(as_dense(vectors), float, order="C")
        _up(self.parents, values)
        return np.multiply(values, self.sds, out=values)

    @property
    def diagonal(self) -> Array:
        return 1 + self.inbreeding

    def weighted_squares(self, weights: Array) -> Array:
        walk, sums = _Walk.over(self.parents), np.zeros(len(self.parents))
        for span in tracked("Tracing the ancestors", spans(len(sums), 1, _WALKS_AT_ONCE)):
            _add_squared_shares(walk, np.array(weights[span], float), sums, span.start)
        return sums * self.variances

    def in_lanes(self, threads: ThreadPool) -> LaneMatrix:
        return _PedigreeLanes(self, threads)

    def arrays(self) -> Iterator[Array]:
        yield self.parents

    def to_tree(self) -> dict[str, Array]:
        return {"parents": self.parents, "variances": self.variances, "inbreeding": self.inbreeding}


class _PedigreeLanes(LaneMatrix):
    """Each line needs earlier ones, so threads cannot share a pass."""

    def __init__(self, root: PedigreeRoot, threads: ThreadPool) -> None:
        super().__init__(root.shape, root.entries, threads)
        self._parents, self._sds = root.parents, root.sds

    def multiply(self, effects: Array, into: Array | None = None) -> Array:
        values = empty_lanes(len(effects), effects.dtype)
        _down_in_lanes(self._parents, self._sds, effects, values)
        return values if into is None else np.add(into, values, out=into)

    def correlate(self, vectors: Array) -> Array:
        values = empty_lanes(len(vectors), vectors.dtype)
        values[:] = vectors
        _up_in_lanes(self._parents, self._sds, values)
        return values


@kernel
def _down(parents: Array, rows: Array) -> None:
    for values in rows:
        for i in range(len(parents)):
            for parent in (parents[i, 0], parents[i, 1]):
                if parent != UNKNOWN:
                    values[i] += 0.5 * values[parent]


@kernel
def _up(parents: Array, rows: Array) -> None:
    for values in rows:
        for i in range(len(parents) - 1, -1, -1):
            for parent in (parents[i, 0], parents[i, 1]):
                if parent != UNKNOWN:
                    values[parent] += 0.5 * values[i]


@kernel
def _down_in_lanes(parents: Array, sds: Array, effects: Array, out: Array) -> None:
    for i in range(len(parents)):
        value = load(effects, i) * sds[i]
        for parent in (parents[i, 0], parents[i, 1]):
            if parent != UNKNOWN:
                value = value + load(out, parent) * 0.5
        store(out, i, value)


@kernel
def _up_in_lanes(parents: Array, sds: Array, values: Array) -> None:
    for i in range(len(parents) - 1, -1, -1):
        value = load(values, i)
        for parent in (parents[i, 0], parents[i, 1]):
            if parent != UNKNOWN:
                store(values, parent, load(values, parent) + value * 0.5)
        store(values, i, value * sds[i])


class _Walk(NamedTuple):
    """The workspace for visiting one individual's ancestors, youngest generation first.

    Attributes:
        gathered: each ancestor's share so far. It is zero between walks.
        heads, links: for each generation, a linked list of the ancestors that are still to be visited.
        found, shares: the ancestors of the last walk, and their entries in its row of T.
    """

    parents: Array
    generations: Array
    gathered: Array
    heads: Array
    links: Array
    found: Array
    shares: Array

    @classmethod
    def over(cls, parents: Array) -> Self:
        generations = np.zeros(len(parents), np.int32)
        _fill_generations(parents, generations)
        heads, links, found = np.full((3, len(parents)), UNKNOWN, np.int32)
        return cls(parents, generations, np.zeros(len(parents)), heads, links, found, np.zeros(len(parents)))


@kernel
def _fill_generations(parents: Array, generations: Array) -> None:
    for i in range(len(parents)):
        for parent in (parents[i, 0], parents[i, 1]):
            if parent != UNKNOWN:
                generations[i] = max(generations[i], generations[parent] + 1)


@routine
def _visit_ancestors(walk: _Walk, individual: int) -> int:
    """Find the individual's row of T, itself first. Returns the number of its entries."""
    parents, generations, gathered, heads, links, found, shares = walk
    count, gathered[individual] = 0, 1.0
    heads[generations[individual]], links[individual] = individual, UNKNOWN
    for generation in range(generations[individual], -1, -1):
        i, heads[generation] = heads[generation], UNKNOWN
        while i != UNKNOWN:
            found[count], shares[count], gathered[i] = i, gathered[i], 0.0
            half, count = 0.5 * shares[count], count + 1
            for parent in (parents[i, 0], parents[i, 1]):
                if parent != UNKNOWN and half > 0:  # After a thousand generations, a share rounds to zero.
                    if gathered[parent] == 0:
                        links[parent], heads[generations[parent]] = heads[generations[parent]], parent
                    gathered[parent] += half
            i = links[i]
    return count


@kernel
def _fill_inbreeding(walk: _Walk, variances: Array, inbreeding: Array, first: int, last: int) -> None:
    """1 + F is the diagonal of T D Tᵀ, and D needs only the parents' F."""
    parents = walk.parents
    for i in range(first, last):
        sire, dam, variance = parents[i, 0], parents[i, 1], 1.0
        for parent in (sire, dam):
            if parent != UNKNOWN:
                variance -= 0.25 * (1 + inbreeding[parent])
        variances[i] = max(variance, 0.0)
        if sire == UNKNOWN or dam == UNKNOWN:
            continue
        if sire == parents[i - 1, 0] and dam == parents[i - 1, 1]:
            inbreeding[i] = inbreeding[i - 1]
            continue
        total = 0.0
        for k in range(_visit_ancestors(walk, i)):
            total += walk.shares[k] ** 2 * variances[walk.found[k]]
        inbreeding[i] = total - 1 if total > 1 + 1e-13 else 0.0  # Less than that is rounding.


@kernel
def _add_squared_shares(walk: _Walk, weights: Array, sums: Array, first: int) -> None:
    """Add the squared rows of T from ``first`` on, each times its weight. Full sibs share their ancestors."""
    parents, of_sibs = walk.parents, 0.0
    for i in range(first, first + weights.size):
        sums[i] += weights[i - first]
        of_sibs += weights[i - first]
        is_last = i + 1 == first + weights.size
        if of_sibs and (is_last or parents[i, 0] != parents[i + 1, 0] or parents[i, 1] != parents[i + 1, 1]):
            for k in range(1, _visit_ancestors(walk, i)):
                sums[walk.found[k]] += of_sibs * walk.shares[k] ** 2
            of_sibs = 0.0
