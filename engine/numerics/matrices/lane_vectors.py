"""Sixteen numbers that a kernel treats as one, so that sixteen chains share each read of a matrix.

An array "in lanes" has the shape (lines, LANES). In float32 a line fills one cache line, and one register of
the widest processors; LLVM splits it among the narrower registers of others. numba would keep a short array
of sums in memory, and this type keeps it in registers.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model

from ..arrays import Array

LANES = 16
_CACHE_LINE = 64
_intrinsic: Any = intrinsic  # numba's types would ask callers for the typing context


def empty_lanes(lines: int, dtype: Any = np.float64) -> Array:
    """An array in lanes that starts on a cache line. Otherwise every line would straddle two."""
    size = lines * LANES * np.dtype(dtype).itemsize
    raw = np.empty(size + _CACHE_LINE, np.uint8)
    start = -raw.ctypes.data % _CACHE_LINE
    return raw[start : start + size].view(dtype).reshape(lines, LANES)


def in_lanes(values: Array, dtype: Any = np.float64) -> Array:
    """A copy of up to LANES columns, in lanes. The lanes that are left over hold zeros."""
    lanes = empty_lanes(len(values), dtype)
    lanes[:, : values.shape[1]], lanes[:, values.shape[1] :] = values, 0
    return lanes


class _Vector(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"lanes({dtype})")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Vector) -> None:
        super().__init__(manager, kind, ir.VectorType(manager.lookup(kind.dtype).get_value_type(), LANES))


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Of the line ``arguments[1]`` of the array ``arguments[0]``."""
    kind = signature.args[0]
    data = context.make_array(kind)(context, builder, arguments[0]).data
    line = context.cast(builder, arguments[1], signature.args[1], types.intp)
    start = builder.gep(data, [builder.mul(line, context.get_constant(types.intp, LANES))])
    return builder.bitcast(start, context.get_value_type(_Vector(kind.dtype)).as_pointer())


def _as_vector(context: Any, builder: Any, value: Any, kind: Any, wanted: _Vector) -> Any:
    """A number in every lane, or a vector in another precision."""
    vector = context.get_value_type(wanted)
    if kind == wanted:
        return value
    if isinstance(kind, _Vector):
        return (builder.fpext if wanted.dtype == types.float64 else builder.fptrunc)(value, vector)
    number, whole = context.cast(builder, value, kind, wanted.dtype), ir.IntType(32)
    first = builder.insert_element(ir.Constant(vector, None), number, whole(0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(whole, LANES), None))


def _is_in_lanes(array: Any) -> bool:
    return isinstance(array, types.Array) and array.ndim == 2 and array.layout == "C"


@_intrinsic
def load(_: Any, array: Any, line: Any) -> Any:
    """``array[line]``"""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=4)

    return (_Vector(array.dtype)(array, line), generate) if _is_in_lanes(array) else None


@_intrinsic
def store(_: Any, array: Any, line: Any, vector: Any) -> Any:
    """``array[line] = vector``, in the array's precision."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        value = _as_vector(context, builder, arguments[2], signature.args[2], _Vector(array.dtype))
        builder.store(value, _address(context, builder, signature, arguments), align=4)
        return context.get_dummy_value()

    return (types.none(array, line, vector), generate) if _is_in_lanes(array) else None


@_intrinsic
def like(_: Any, array: Any, value: Any) -> Any:
    """A number or a vector, as a vector in the precision of ``array``."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _as_vector(context, builder, arguments[1], signature.args[1], signature.return_type)

    return _Vector(array.dtype)(array, value), generate


@_intrinsic
def sums_at_once(_: Any, array: Any) -> Any:
    """How many vectors in the precision of ``array`` fill eight registers, as a constant: 2, 4 or 8.

    Eight keep the processor's multipliers busy. More would be spilled to memory on most processors, which
    makes a dense product up to four times slower.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        register_bits = 512 if "+avx512f" in context.codegen().magic_tuple()[-1] else 256
        return context.get_constant(types.intp, 8 * register_bits // (LANES * array.dtype.bitwidth))

    return types.intp(array), generate


def _define(function: Callable[..., Any], instruction: str) -> None:
    """Give vectors an operator. The right side may be a number, and takes the left side's precision."""

    @_intrinsic
    def apply(_: Any, left: Any, right: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            other = _as_vector(context, builder, arguments[1], signature.args[1], signature.args[0])
            return getattr(builder, instruction)(arguments[0], other, flags=["contract"])

        return left(left, right), generate

    @overload(function, jit_options={"forceinline": True}, strict=False)
    def choose(left: Any, right: Any) -> Any:
        return (lambda left, right: apply(left, right)) if isinstance(left, _Vector) else None


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
