"""The fused pass: both products with X in one trip through memory.

With a_j = gain[j] · column j, a pass does, for each column in turn:

    DOT:  d[j] += a_j · s
    ADD:  out  += d[j] · a_j
"""

import numpy as np

from ..arrays import Array
from ..jit import routine
from .columns import column_add, column_dot
from .packed import FLOAT64, Packed, for_dense_types, for_sparse_types

DOT, ADD, BOTH = 1, 2, 3


@routine
def _dense_pass(
    values: Array, scale: Array, first: int, last: int, s: Array, d: Array, gain: Array, out: Array, mode: int
) -> None:
    """Four columns at a time, so that ``s`` and ``out`` are loaded a quarter as often."""
    real = s.dtype.type
    sums, factors = np.zeros(4), np.zeros(4, s.dtype)
    for j in range(first, last, 4):
        end = last - 1  # a short last group repeats its last column, with a factor of zero
        x0, x1, x2, x3 = values[j], values[min(j + 1, end)], values[min(j + 2, end)], values[min(j + 3, end)]
        if mode & DOT:
            s0 = s1 = s2 = s3 = real(0)
            for i in range(s.size):
                s0 += real(x0[i]) * s[i]
                s1 += real(x1[i]) * s[i]
                s2 += real(x2[i]) * s[i]
                s3 += real(x3[i]) * s[i]
            sums[0], sums[1], sums[2], sums[3] = s0, s1, s2, s3
        for k in range(4):
            factors[k] = 0
            if j + k < last:
                weight = gain[j + k] * scale[j + k]
                if mode & DOT:
                    d[j + k] += weight * sums[k]
                factors[k] = weight * d[j + k]
        if mode & ADD:
            f0, f1, f2, f3 = factors[0], factors[1], factors[2], factors[3]
            for i in range(out.size):
                out[i] += f0 * real(x0[i]) + f1 * real(x1[i]) + f2 * real(x2[i]) + f3 * real(x3[i])


@for_dense_types
@routine
def _dense_in_precision(
    values: Array, matrix: Packed, first: int, last: int, s: Array, d: Array, gain: Array, out: Array,
    mode: int, single: bool,
) -> None:  # fmt: skip
    if single and matrix.value_type != FLOAT64:
        narrow_s, narrow_out = np.empty(s.size, np.float32), np.zeros(s.size, np.float32)
        for i in range(s.size):
            narrow_s[i] = s[i]
        _dense_pass(values, matrix.scale, first, last, narrow_s, d, gain, narrow_out, mode)
        for i in range(s.size):
            out[i] += narrow_out[i]
    else:
        _dense_pass(values, matrix.scale, first, last, s, d, gain, out, mode)


@for_sparse_types
@routine
def _sparse_pass(
    values: Array | None, matrix: Packed, first: int, last: int, s: Array, d: Array, gain: Array, out: Array,
    mode: int,
) -> None:  # fmt: skip
    for j in range(first, last):
        weight = gain[j] * matrix.scale[j]
        if mode & DOT:
            d[j] += weight * column_dot(values, matrix, j, s)
        if mode & ADD:
            column_add(values, matrix, j, weight * d[j], out)


@routine
def fused_pass(
    matrix: Packed,
    first: int,
    last: int,
    s: Array,
    d: Array,
    gain: Array,
    out: Array,
    mode: int,
    single: bool,
) -> None:
    """Pass over columns ``first`` to ``last``; ``single`` allows float32 arithmetic."""
    if matrix.starts.size:
        _sparse_pass(matrix, first, last, s, d, gain, out, mode)
    else:
        _dense_in_precision(matrix, first, last, s, d, gain, out, mode, single)
