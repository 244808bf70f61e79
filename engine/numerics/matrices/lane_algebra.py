"""Sums and multiples of arrays in lanes. A factor is a number, or one number for each lane."""

from typing import Any

import numpy as np

from ..arrays import Array, spans
from ..threads import ThreadPool
from .lane_kernels import RUN_LINES, dot_lines, mix_lines, scale_lines
from .lane_vectors import LANES, empty_lanes

_LEAST_SHARED_LINES = 2**15


class LaneAlgebra:
    """Shares long arrays among ``threads``. No bit of a result depends on how many there are."""

    def __init__(self, threads: ThreadPool) -> None:
        self._threads = threads

    def scaled(self, source: Array, by_line: Array | None, by_lane: Any = 1.0, out: Any = None) -> Array:
        """``source`` times a factor for each line and a factor for each lane."""
        out = empty_lanes(len(source), source.dtype) if out is None else out
        arrays = source, by_line, np.full((1, LANES), by_lane, float), out
        self._threads.over(self._cuts(len(out), len(out)), lambda *ends: scale_lines(*arrays, *ends))
        return out

    def mix(self, out: Array, a: Any, left: Array, b: Any, right: Array, other: Array | None = None) -> Array:
        """Set ``out`` to a · left + b · right, and return its ``dots`` with ``other``, or with itself."""
        factors, sums = np.empty((2, LANES)), np.empty((-(-len(out) // RUN_LINES), LANES))
        factors[0], factors[1] = a, b
        arrays = out, factors, left, right, out if other is None else other, sums
        self._threads.over(self._cuts(len(sums), len(out)), lambda *ends: mix_lines(*arrays, *ends))
        return sums.sum(axis=0)

    def dots(self, left: Array, right: Array) -> Array:
        """Each lane's dot product."""
        sums = np.empty((-(-len(left) // RUN_LINES), LANES))
        self._threads.over(
            self._cuts(len(sums), len(left)), lambda *ends: dot_lines(left, right, sums, *ends)
        )
        return sums.sum(axis=0)

    def normals(self, rng: np.random.Generator, lines: int, width: int = LANES) -> Array:
        """Standard normals in the first ``width`` lanes, and zeros in the others."""
        out, parts = empty_lanes(lines), list(spans(lines, 1, _LEAST_SHARED_LINES // 2))
        seeds = rng.integers(2**63, size=len(parts))

        def fill(part: int) -> None:
            own, values = np.random.Generator(np.random.SFC64(seeds[part])), out[parts[part]]
            if width == LANES:
                own.standard_normal(out=values)
            else:
                values[:, :width], values[:, width:] = own.standard_normal((len(values), width)), 0

        self._threads.each(fill, range(len(parts)))
        return out

    def by_lane(self, blocks: list[Array], width: int) -> Array:
        """A row for each of the first ``width`` lanes, with its lines of all the ``blocks`` in turn."""
        ends = np.cumsum([0, *map(len, blocks)])
        rows = np.empty((width, ends[-1]))
        for block, own in zip(blocks, np.split(rows, ends[1:-1], axis=1), strict=True):

            def copy(first: int, last: int, block: Array = block, own: Array = own) -> None:
                for start in range(first, last, RUN_LINES):  # A strided copy of all would miss the cache.
                    run = slice(start, min(last, start + RUN_LINES))
                    own[:, run] = block[run, :width].T

            self._threads.over(self._cuts(len(block), len(block)), copy)
        return rows

    def _cuts(self, count: int, lines: int) -> list[int]:
        parts = self._threads.size if lines >= _LEAST_SHARED_LINES else 1
        return [count * part // parts for part in range(parts + 1)]
