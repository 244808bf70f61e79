"""The loops of the products in lanes. Each computes in the precision of its output.

One call writes a range of the output's lines, and adds up each line in a fixed order. So threads can share
a product in any way without changing a bit of it.
"""

from typing import Any

import numpy as np

from ..arrays import Array
from ..jit import inlined, kernel
from .lane_vectors import like, load, store, sums_at_once

#: A dense matrix is converted a tile at a time. A tile stays in the first cache.
TILE_COLUMNS, TILE_ROWS = 16, 256
#: A sum over lines is taken in runs of this length, which threads can share.
RUN_LINES = 512
# A signed step would turn an unsigned position into a float.
_1, _2, _3, _4 = np.arange(1, 5, dtype=np.uint64)


@inlined
def _entry(values: Any, indices: Array, position: Any, source: Array) -> Any:
    line = load(source, indices[position])
    return line if values is None else line * values[position]


@kernel
def gather(
    lines: tuple, source: Array, factors: tuple, out: Array, adds: bool, first: int, last: int
) -> None:
    """Lines of a compressed matrix times ``source``. Its values are None where all are 1.

    Unless they are empty, the ``factors`` scale the result as in ``scale_lines``.
    """
    (starts, indices, values), (by_line, by_lane) = lines, factors
    for line in range(first, last):
        k, end = starts[line], starts[line + 1]
        t0 = t1 = t2 = t3 = like(out, 0.0)
        while k + _3 < end:
            t0 = t0 + _entry(values, indices, k, source)
            t1 = t1 + _entry(values, indices, k + _1, source)
            t2 = t2 + _entry(values, indices, k + _2, source)
            t3 = t3 + _entry(values, indices, k + _3, source)
            k += _4
        while k < end:
            t0 = t0 + _entry(values, indices, k, source)
            k += _1
        total = (t0 + t1) + (t2 + t3)
        if by_line.size:
            total = total * (load(by_lane, 0) * by_line[line])
        store(out, line, total + load(out, line) if adds else total)


@inlined
def _add_to(out: Array, line: Any, end: Any, vector: Any) -> None:
    if line < end:
        store(out, line, load(out, line) + vector)


@inlined
def _some_lines(
    tile: Array, start: Any, across: Any, along: Any, source: Array, inner: Any, out: Array, outer: Any
) -> None:
    """Add sums over the range ``inner`` of ``source`` to the first ``sums_at_once`` lines of ``outer``.

    The factors begin at ``tile[start]``, and lie ``across`` apart for the lines and ``along`` for the sums.
    The compiler drops the sums that are not stored.
    """
    t0 = t1 = t2 = t3 = t4 = t5 = t6 = t7 = like(out, 0.0)
    for k in range(inner[1] - inner[0]):
        line, at = load(source, inner[0] + k), start + k * along
        t0 = t0 + line * tile[np.uint64(at)]
        t1 = t1 + line * tile[np.uint64(at + across)]
        t2 = t2 + line * tile[np.uint64(at + 2 * across)]
        t3 = t3 + line * tile[np.uint64(at + 3 * across)]
        t4 = t4 + line * tile[np.uint64(at + 4 * across)]
        t5 = t5 + line * tile[np.uint64(at + 5 * across)]
        t6 = t6 + line * tile[np.uint64(at + 6 * across)]
        t7 = t7 + line * tile[np.uint64(at + 7 * across)]
    first, end = outer
    _add_to(out, first, end, t0)
    _add_to(out, first + 1, end, t1)
    if sums_at_once(out) > 2:
        _add_to(out, first + 2, end, t2)
        _add_to(out, first + 3, end, t3)
    if sums_at_once(out) > 4:
        _add_to(out, first + 4, end, t4)
        _add_to(out, first + 5, end, t5)
        _add_to(out, first + 6, end, t6)
        _add_to(out, first + 7, end, t7)


@kernel
def dense_product(
    values: Array, source: Array, out: Array, first: int, last: int, transposed: bool, triangular: bool
) -> None:
    """Add X · source to the lines ``first`` to ``last`` of ``out``, or Xᵀ · source if ``transposed``.

    ``values`` has a row for each column of X. If X is ``triangular``, it is zero below its diagonal.
    """
    columns = (first, last) if transposed else (0, values.shape[0])
    rows = (0, values.shape[1]) if transposed else (first, last)
    tile = np.zeros(TILE_COLUMNS * TILE_ROWS, out.dtype)
    for left in range(columns[0], columns[1], TILE_COLUMNS):
        right = min(left + TILE_COLUMNS, columns[1])
        end = min(rows[1], right) if triangular else rows[1]
        for top in range(rows[0], end, TILE_ROWS):
            bottom = min(top + TILE_ROWS, end)
            for j in range(right - left):
                for i in range(np.uint64(bottom - top)):
                    tile[np.uint64(j * TILE_ROWS) + i] = values[np.uint64(left + j), np.uint64(top) + i]
            if transposed:
                for j in range(left, right, sums_at_once(out)):
                    start = (j - left) * TILE_ROWS
                    _some_lines(tile, start, TILE_ROWS, 1, source, (top, bottom), out, (j, right))
            else:
                for i in range(top, bottom, sums_at_once(out)):
                    _some_lines(tile, i - top, 1, TILE_ROWS, source, (left, right), out, (i, bottom))


@kernel
def scale_lines(source: Array, by_line: Any, by_lane: Array, out: Array, first: int, last: int) -> None:
    """out = source · by_line · by_lane[0]. The factors are applied in float64, whose range any units fit."""
    factors = load(by_lane, 0)
    for line in range(first, last):
        store(out, line, (factors if by_line is None else factors * by_line[line]) * load(source, line))


@kernel
def mix_lines(
    out: Array, factors: Array, left: Array, right: Array, other: Array, sums: Array, first: int, last: int
) -> None:
    """out = factors[0] · left + factors[1] · right. ``sums`` gets each run's products of it with ``other``.

    ``first`` and ``last`` count runs of RUN_LINES lines.
    """
    a, b = like(out, load(factors, 0)), like(out, load(factors, 1))
    for run in range(first, last):
        total = like(out, 0.0)
        for line in range(run * RUN_LINES, min(len(out), (run + 1) * RUN_LINES)):
            mixed = a * load(left, line) + b * load(right, line)
            store(out, line, mixed)
            total = total + mixed * load(other, line)
        store(sums, run, total)


@kernel
def dot_lines(left: Array, right: Array, sums: Array, first: int, last: int) -> None:
    """The products of two arrays over each run of RUN_LINES lines."""
    for run in range(first, last):
        total = like(left, 0.0)
        for line in range(run * RUN_LINES, min(len(left), (run + 1) * RUN_LINES)):
            total = total + load(left, line) * load(right, line)
        store(sums, run, total)


@kernel
def sparse_gram(by_column: tuple, by_row: tuple, gram: Array, first: int, last: int) -> None:
    """Add the rows ``first`` to ``last`` of CᵀC's lower triangle to ``gram``. C is given in both forms."""
    (starts, rows, values), (row_starts, columns, row_values) = by_column, by_row
    for j in range(first, last):
        sums = gram[j]
        for k in range(starts[j], starts[j + 1]):
            for m in range(row_starts[rows[k]], row_starts[rows[k] + _1]):
                if columns[m] > j:
                    break
                sums[columns[m]] += values[k] * row_values[m]
