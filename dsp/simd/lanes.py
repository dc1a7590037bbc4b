"""A Numba type for 16 numbers that are computed on at once, usually 16 channels.

Inside a kernel, `load` gives a value with `+`, `-`, `*` and `/`, and `store` puts it back.
Indices count elements from the start of a C-ordered array of any shape, and are not checked.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from spectrode.dsp.simd.vector import (
    INT32,
    LANES,
    Pointer,
    Vector,
    broadcast,
    generated,
    lanes_of,
)


class Lanes(types.Type):  # type: ignore[misc]
    """The Numba type of one vector."""

    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"Lanes({dtype})")


class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        super().__init__(manager, lanes, lanes_of(manager.lookup(lanes.dtype).get_value_type()))


def _define_operator(operation: Callable[[Any, Any], Any]) -> None:
    def result_type(left: Any, right: Any) -> Any:
        return left if isinstance(left, Lanes) and left == right else None

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return operation(Vector(builder, args[0]), Vector(builder, args[1])).value

    type_callable(operation)(lambda context: result_type)
    lower_builtin(operation, Lanes, Lanes)(emit)


register_model(Lanes)(_LanesModel)
for _operation in (operator.add, operator.sub, operator.mul, operator.truediv):
    _define_operator(_operation)


def _place(context: Any, builder: Any, signature: Any, args: Any) -> Pointer:
    """The element that the first two arguments, an array and an index, name."""
    return Pointer.into(context, builder, signature.args[0], args[0]).at(args[1])


def _masked(builder: Any, action: str, place: Pointer, count: Any, vector: Any) -> Any:
    """Load or store the first `count` lanes. Memory beyond them is not touched."""
    lane_numbers = ir.Constant(lanes_of(INT32), list(range(LANES)))
    limit = broadcast(builder, builder.trunc(count, INT32)).value
    mask = builder.icmp_signed("<", lane_numbers, limit)
    if action == "load":
        result, args = vector.type, [place.wide, INT32(4), mask, vector]
    else:
        result, args = ir.VoidType(), [vector, place.wide, INT32(4), mask]
    name = f"llvm.masked.{action}.v{LANES}{place.element.intrinsic_name}.p0"
    function_type = ir.FunctionType(result, [arg.type for arg in args])
    return builder.call(cgutils.get_or_insert_function(builder.module, function_type, name), args)


@generated
def splat(typing: Any, number: Any) -> Any:
    """`number` in every lane."""
    return Lanes(number)(number), lambda _, builder, __, args: broadcast(builder, args[0]).value


@generated
def load(typing: Any, array: Any, index: Any) -> Any:
    """The 16 elements from `index` on."""
    return Lanes(array.dtype)(array, types.intp), lambda *call: _place(*call).load().value


@generated
def store(typing: Any, array: Any, index: Any, vector: Any) -> Any:
    """Write the 16 elements from `index` on."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        _place(context, builder, signature, args).store(Vector(builder, args[2]))

    return types.void(array, types.intp, Lanes(array.dtype)), emit


@generated
def load_first(typing: Any, array: Any, index: Any, count: Any) -> Any:
    """Like `load` for the first `count` lanes; the rest are zero."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        place = _place(context, builder, signature, args)
        return _masked(builder, "load", place, args[2], ir.Constant(lanes_of(place.element), None))

    return Lanes(array.dtype)(array, types.intp, types.intp), emit


@generated
def store_first(typing: Any, array: Any, index: Any, count: Any, vector: Any) -> Any:
    """Like `store` for the first `count` lanes."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        _masked(builder, "store", _place(context, builder, signature, args), args[2], args[3])

    return types.void(array, types.intp, types.intp, Lanes(array.dtype)), emit


@generated
def narrow(typing: Any, vector: Any) -> Any:
    """From double to single precision."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.fptrunc(args[0], lanes_of(ir.FloatType()))

    return Lanes(types.float32)(Lanes(types.float64)), emit


@generated
def transpose(typing: Any, array: Any, index: Any) -> Any:
    """Transpose in place the 16 x 16 tile that starts at `index`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        tile = _place(context, builder, signature, args)
        rows = [tile.at(row, LANES).load() for row in range(LANES)]
        half = LANES // 2
        zips = [[lane // 2 + lane % 2 * LANES + at for lane in range(LANES)] for at in (0, half)]
        for _ in range(int(math.log2(LANES))):  # that many perfect shuffles make a transpose
            rows = [rows[i].shuffle(rows[i + half], picks) for i in range(half) for picks in zips]
        for row, vector in enumerate(rows):
            tile.at(row, LANES).store(vector)

    return types.void(array, types.intp), emit


@generated
def log(typing: Any, vector: Any) -> Any:
    """Natural logarithm, of at least the smallest normal float. NaN and infinity give NaN."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def integers(number: int) -> Any:
            return ir.Constant(lanes_of(INT32), [number] * LANES)

        given = Vector(builder, args[0])
        tiny = given.constant(float(np.finfo(np.float32).tiny)).value
        floored = builder.select(builder.fcmp_ordered("<", given.value, tiny), tiny, given.value)
        # x = mantissa * 2**exponent, with the mantissa between sqrt(1/2) and sqrt(2).
        bits = builder.bitcast(floored, lanes_of(INT32))
        root_half = integers(int(np.sqrt(np.float32(0.5)).view(np.int32)))
        exponent = builder.ashr(builder.sub(bits, root_half), integers(23))
        rest = builder.sub(bits, builder.shl(exponent, integers(23)))
        mantissa = Vector(builder, builder.bitcast(rest, given.value.type))
        octaves = Vector(builder, builder.sitofp(exponent, given.value.type))
        # log(m) = 2 artanh(s) with |s| < 0.172, where five terms exhaust single precision.
        s = (mantissa - 1) / (mantissa + 1)
        series = given.constant(2 / 9)
        for power in (7, 5, 3, 1):
            series = series * (s * s) + 2 / power
        return (series * s + octaves * math.log(2) + (given - given)).value

    return Lanes(types.float32)(Lanes(types.float32)), emit
