"""One record type for every storage form, so that each kernel is compiled once for all data."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..jit import routine

VALUE_TYPES = (np.int8, np.int16, np.float32, np.float64)
INT8, INT16, FLOAT32, FLOAT64, ONES = range(5)


class Packed(NamedTuple):
    """Column j is ``scale[j]`` times its stored values. Dense storage has no ``starts``."""

    value_type: int
    rows: int
    data: Array
    starts: Array
    indices: Array
    scale: Array


def pack(rows: int, values: Array | None, scale: Array, starts: Any = (), indices: Any = ()) -> Packed:
    return Packed(
        ONES if values is None else VALUE_TYPES.index(values.dtype.type),
        rows,
        np.empty(0, np.uint8) if values is None else values.reshape(-1).view(np.uint8),
        np.asarray(starts, np.uint64),
        np.asarray(indices, np.int32).view(np.uint32),
        scale,
    )


def integer_type(bound: float) -> type:
    """The narrowest value type that holds every whole number up to ``bound`` exactly."""
    limits = ((127, np.int8), (32767, np.int16), (2**24, np.float32))
    return next((kind for limit, kind in limits if bound <= limit), np.float64)


def for_dense_types(action: Callable[..., None]) -> Callable[..., None]:
    """A routine that calls ``action(values, matrix, *arguments)`` with values of their true type."""

    @routine
    def typed(matrix: Packed, *arguments: Any) -> None:
        shape = (matrix.scale.size, matrix.rows)
        if matrix.value_type == INT8:
            action(matrix.data.view(np.int8).reshape(shape), matrix, *arguments)
        elif matrix.value_type == INT16:
            action(matrix.data.view(np.int16).reshape(shape), matrix, *arguments)
        elif matrix.value_type == FLOAT32:
            action(matrix.data.view(np.float32).reshape(shape), matrix, *arguments)
        else:
            action(matrix.data.view(np.float64).reshape(shape), matrix, *arguments)

    return typed


def for_sparse_types(action: Callable[..., None]) -> Callable[..., None]:
    """The same for sparse storage, where a matrix of ones passes None."""

    @routine
    def typed(matrix: Packed, *arguments: Any) -> None:
        if matrix.value_type == ONES:
            action(None, matrix, *arguments)
        elif matrix.value_type == INT16:
            action(matrix.data.view(np.int16), matrix, *arguments)
        elif matrix.value_type == FLOAT32:
            action(matrix.data.view(np.float32), matrix, *arguments)
        else:
            action(matrix.data.view(np.float64), matrix, *arguments)

    return typed


def for_all_types(action: Callable[..., None]) -> Callable[..., None]:
    dense, sparse = for_dense_types(action), for_sparse_types(action)

    @routine
    def typed(matrix: Packed, *arguments: Any) -> None:
        if matrix.starts.size:
            sparse(matrix, *arguments)
        else:
            dense(matrix, *arguments)

    return typed
