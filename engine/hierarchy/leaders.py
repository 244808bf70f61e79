"""Leader-follower clustering, and the search for the threshold that gives a wanted size."""

from collections.abc import Sequence

import numpy as np

from ..numerics.arrays import Array
from ..numerics.jit import kernel
from ..numerics.matrices import Matrix
from ..numerics.progress import report
from .neighbours import NEIGHBOURS, Geometry, Neighbours, geometry_of, measure, nearest_earlier

_FULL_COMPARISON_ENTRIES = 5e7  # one clustering may read this many entries to stay exact
_SEARCH_STEPS = 24
_ALIKE = 0.6  # The distance at which a column has the correlation 0.82 with its leader.


@kernel
def _follow(geometry: Geometry, near: Neighbours, reach: float, few_leaders: int, scratch: tuple) -> None:
    """Find each column's leader: the nearest one within the squared distance ``reach``, or else itself."""
    count = geometry.means.size
    leader_of, leaders, shortlist, blank, distances = scratch
    total = shortest = 0
    for j in range(count):
        leader, settled = j, False
        for k in range(NEIGHBOURS):
            c = near.columns[j, k]
            settled = c < 0 or near.distances[j, k] > reach
            if not settled and leader_of[c] == c:
                leader, settled = c, True
            if settled:
                break
        if not settled:  # every listed neighbour is a follower in reach, so a leader may lie beyond them
            others = leaders[:total]
            if total > few_leaders:
                shortlist[0], size = shortest, 1
                for c in near.columns[j]:
                    shortlist[size], place = leader_of[c], 0
                    while shortlist[place] != leader_of[c]:
                        place += 1
                    size += place == size  # It stays only if it is new.
                others = shortlist[:size]
            measure(geometry, j, others, blank, distances)
            best = np.inf
            for k in range(others.size):
                if distances[k] <= reach and distances[k] < best:
                    leader, best = others[k], distances[k]
        leader_of[j] = leader
        if leader == j:
            leaders[total] = j
            total += 1
            if geometry.squares[j] < geometry.squares[shortest] * (1 - 1e-9):
                shortest = j


class Clustering:
    """The columns of one matrix, ready to be clustered at any threshold."""

    def __init__(self, matrix: Matrix, centred: bool = True) -> None:
        self._geometry = geometry_of(matrix, centred)
        self._near = nearest_earlier(matrix, self._geometry)
        self._few_leaders = int(_FULL_COMPARISON_ENTRIES / max(1, matrix.entries))

    def parents(self, threshold: float) -> Array:
        """Each column's cluster, numbered in order of first appearance."""
        report("Clustering the columns")
        count, rows = self._geometry.means.size, self._geometry.matrix.rows
        leader_of, leaders, shortlist = np.empty((3, count + NEIGHBOURS), np.int64)
        scratch = (leader_of, leaders, shortlist, np.zeros(rows), np.empty(count + NEIGHBOURS))
        _follow(self._geometry, self._near, float(threshold) ** 2, self._few_leaders, scratch)
        leader_of = leader_of[:count]
        return (np.cumsum(leader_of == np.arange(leader_of.size)) - 1)[leader_of]

    def search(self, size: float, accept: tuple[float, float] | None = None) -> tuple[float, Array]:
        """The threshold whose cluster count is nearest to ``size`` or in ``accept``, and its clusters."""
        fewest, most = accept or (0.98 * size - 0.5, 1.02 * size + 0.5)
        nearest = np.sqrt(np.sort(self._near.distances[:, 0]).astype(float))
        count = nearest.size
        # No lower threshold can merge enough columns.
        threshold = nearest[int(np.clip(count - size - 1, 0, count - 2))] * 1.001
        apart = nearest[(nearest > 0) & np.isfinite(nearest)]
        low, high = 0.0, np.inf
        tried: dict[float, tuple[float, Array]] = {}
        for _ in range(_SEARCH_STEPS):
            threshold = float(f"{threshold:.4g}")  # short enough to read and to type back in
            if threshold in tried:
                break
            parents = self.parents(threshold)
            found = parents.max() + 1
            if fewest <= found <= most and found < count:
                return threshold, parents
            tried[threshold] = (abs(np.log(found / size)) if found < count else np.inf, parents)
            low, high = (threshold, high) if found > size else (low, threshold)
            threshold = (low + high) / 2 if high < np.inf else low * 1.3 or apart.min(initial=1.0)
        threshold = min(tried, key=lambda value: tried[value][0])
        return threshold, tried[threshold][1]


def alike_columns(matrix: Matrix, threshold: float | Sequence[float] | None) -> Array:
    """Each column's cluster among those that are nearly the same apart from their scale."""
    lengths = np.sqrt(matrix.moments[1])
    standardized = matrix.scaled(1 / np.where(lengths > 0, lengths, 1))
    return Clustering(standardized).parents(_ALIKE if threshold is None else np.ravel(threshold)[0])
