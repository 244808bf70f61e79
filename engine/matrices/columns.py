"""The two things that a kernel does with one stored column: dot it with a vector, or add it to one."""

from collections.abc import Callable
from typing import Any

from numba.extending import overload

from ..arrays import Array
from ..jit import OPTIONS, inlined, routine
from .packed import Packed, for_all_types


@inlined
def _entry(values: Array | None, position: Any) -> float:
    return 1.0 if values is None else values[position]


def _dense_dot(values: Any, matrix: Any, j: Any, vector: Any) -> Any:
    total = 0.0
    for i in range(vector.size):
        total += values[j, i] * vector[i]
    return total


def _sparse_dot(values: Any, matrix: Any, j: Any, vector: Any) -> Any:
    total = 0.0
    for k in range(matrix.starts[j], matrix.starts[j + 1]):
        total += _entry(values, k) * vector[matrix.indices[k]]
    return total


def _dense_add(values: Any, matrix: Any, j: Any, factor: Any, vector: Any) -> Any:
    for i in range(vector.size):
        vector[i] += factor * values[j, i]


def _sparse_add(values: Any, matrix: Any, j: Any, factor: Any, vector: Any) -> Any:
    for k in range(matrix.starts[j], matrix.starts[j + 1]):
        vector[matrix.indices[k]] += factor * _entry(values, k)


def column_dot(values: Array | None, matrix: Packed, j: int, vector: Array) -> float:
    """The stored values of column j, without its scale, times ``vector``."""
    raise TypeError("only kernels can call this")


def column_add(values: Array | None, matrix: Packed, j: int, factor: float, vector: Array) -> None:
    """vector += factor · the stored values of column j"""
    raise TypeError("only kernels can call this")


def _by_storage(function: Callable[..., Any], dense: Callable[..., Any], sparse: Callable[..., Any]) -> None:
    def choose(values: Any, *_: Any) -> Callable[..., Any]:
        return dense if getattr(values, "ndim", 1) == 2 else sparse

    overload(function, jit_options={**OPTIONS, "forceinline": True}, strict=False)(choose)


_by_storage(column_dot, _dense_dot, _sparse_dot)
_by_storage(column_add, _dense_add, _sparse_add)


@for_all_types
@routine
def dot_columns(values: Array | None, matrix: Packed, columns: Array, vector: Array, products: Array) -> None:
    for k in range(columns.size):
        products[k] = column_dot(values, matrix, columns[k], vector)


@for_all_types
@routine
def add_columns(values: Array | None, matrix: Packed, columns: Array, factor: float, vector: Array) -> None:
    for j in columns:
        column_add(values, matrix, j, factor, vector)
