"""The fused pass: both products with X in one trip through memory.

With a_j = gain[j] · column j, a pass does, for each stored column from ``first`` to ``last``:

    DOT:  d[j] += a_j · s
    ADD:  out  += d[j] · a_j

Its arithmetic is in the precision of ``s`` and ``out``.
"""

from typing import Any

import numpy as np

from ..jit import INTERNAL, inlined
from .columns import by_storage, column_add, column_dot
from .packed import for_all_types

DOT, ADD, BOTH = 1, 2, 3


def _dense_pass(
    values: Any, matrix: Any, first: Any, last: Any, s: Any, d: Any, gain: Any, out: Any, mode: Any
) -> None:
    """Four columns at a time, so that ``s`` and ``out`` are loaded a quarter as often."""
    real, scale = s.dtype.type, matrix.scale
    for j0 in range(first, last, 4):
        # A short last group repeats its first column, with a weight of zero.
        j1, j2, j3 = j0 + (j0 + 1 < last), j0 + 2 * (j0 + 2 < last), j0 + 3 * (j0 + 3 < last)
        w0, w1 = gain[j0] * scale[j0], gain[j1] * scale[j1] * (j1 > j0)
        w2, w3 = gain[j2] * scale[j2] * (j2 > j0), gain[j3] * scale[j3] * (j3 > j0)
        x0, x1, x2, x3 = values[j0], values[j1], values[j2], values[j3]
        if mode & DOT:
            s0 = s1 = s2 = s3 = real(0)
            for i in range(s.size):
                s0 += real(x0[i]) * s[i]
                s1 += real(x1[i]) * s[i]
                s2 += real(x2[i]) * s[i]
                s3 += real(x3[i]) * s[i]
            d[j0] += w0 * s0
            d[j1] += w1 * s1
            d[j2] += w2 * s2
            d[j3] += w3 * s3
        if mode & ADD:
            f0, f1, f2, f3 = real(w0 * d[j0]), real(w1 * d[j1]), real(w2 * d[j2]), real(w3 * d[j3])
            for i in range(out.size):
                out[i] += f0 * real(x0[i]) + f1 * real(x1[i]) + f2 * real(x2[i]) + f3 * real(x3[i])


@inlined
def _stored_columns(
    values: Any, matrix: Any, first: Any, s: Any, d: Any, weights: Any, out: Any, mode: Any
) -> None:
    for k in range(np.uint64(d.size)):
        if mode & DOT:
            d[k] += weights[k] * column_dot(values, matrix, first + k, s)
        if mode & ADD:
            column_add(values, matrix, first + k, out.dtype.type(weights[k] * d[k]), out)


def _sparse_pass(
    values: Any, matrix: Any, first: Any, last: Any, s: Any, d: Any, gain: Any, out: Any, mode: Any
) -> None:
    # Gathering in a loop of its own lets the cache misses overlap.
    order, weights, own = matrix.order[first:last], np.empty(last - first), np.empty(last - first)
    for k in range(np.uint64(order.size)):
        weights[k], own[k] = gain[order[k]] * matrix.scale[order[k]], d[order[k]]
    _stored_columns(values, matrix, np.uint64(first), s, own, weights, out, mode)
    for k in range(np.uint64(order.size)):
        d[order[k]] = own[k]


#: (matrix, (first, last, s, d, gain, out, mode))
fused_pass = for_all_types(by_storage(_dense_pass, _sparse_pass, INTERNAL))
