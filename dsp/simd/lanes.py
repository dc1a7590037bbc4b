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
    ALIGNMENT,
    INT32,
    LANES,
    Pointer,
    Vector,
    broadcast,
    generated,
    lanes_of,
)

_MANTISSA_BITS = 23  # in single precision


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


def _first_lanes(builder: Any, count: Any) -> Any:
    """The mask of the first `count` lanes."""
    lane_numbers = ir.Constant(lanes_of(INT32), list(range(LANES)))
    limit = broadcast(builder, builder.trunc(count, INT32)).value
    return builder.icmp_signed("<", lane_numbers, limit)


def _call_masked(action: str, place: Pointer, result_type: Any, args: list[Any]) -> Any:
    """LLVM's masked load or store, which touches no memory outside its mask."""
    name = f"llvm.masked.{action}.v{LANES}{place.element.intrinsic_name}.p0"
    function_type = ir.FunctionType(result_type, [arg.type for arg in args])
    function = cgutils.get_or_insert_function(place.builder.module, function_type, name)
    return place.builder.call(function, args)


@generated
def splat(typing: Any, number: Any) -> Any:
    """`number` in every lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return broadcast(builder, args[0]).value

    return Lanes(number)(number), emit


@generated
def load(typing: Any, array: Any, index: Any) -> Any:
    """The 16 elements from `index` on."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _place(context, builder, signature, args).load().value

    return Lanes(array.dtype)(array, types.intp), emit


@generated
def store(typing: Any, array: Any, index: Any, vector: Any) -> Any:
    """Write the 16 elements from `index` on."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        _, _, value = args
        _place(context, builder, signature, args).store(Vector(builder, value))

    return types.void(array, types.intp, Lanes(array.dtype)), emit


@generated
def load_first(typing: Any, array: Any, index: Any, count: Any) -> Any:
    """Like `load` for the first `count` lanes; the rest are zero."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        _, _, lane_count = args
        place = _place(context, builder, signature, args)
        mask = _first_lanes(builder, lane_count)
        zeros = ir.Constant(lanes_of(place.element), None)
        return _call_masked("load", place, zeros.type, [place.wide, INT32(ALIGNMENT), mask, zeros])

    return Lanes(array.dtype)(array, types.intp, types.intp), emit


@generated
def store_first(typing: Any, array: Any, index: Any, count: Any, vector: Any) -> Any:
    """Like `store` for the first `count` lanes."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        _, _, lane_count, value = args
        place = _place(context, builder, signature, args)
        mask = _first_lanes(builder, lane_count)
        _call_masked("store", place, ir.VoidType(), [value, place.wide, INT32(ALIGNMENT), mask])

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
        # These picks interleave two vectors: their first halves, and then their second halves.
        first_halves = [side + lane for lane in range(half) for side in (0, LANES)]
        zips = [first_halves, [pick + half for pick in first_halves]]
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
        exponent = builder.ashr(builder.sub(bits, root_half), integers(_MANTISSA_BITS))
        rest = builder.sub(bits, builder.shl(exponent, integers(_MANTISSA_BITS)))
        mantissa = Vector(builder, builder.bitcast(rest, given.value.type))
        octaves = Vector(builder, builder.sitofp(exponent, given.value.type))
        # log(m) = 2 artanh(s) with |s| < 0.172, where five terms exhaust single precision.
        s = (mantissa - 1) / (mantissa + 1)
        series = given.constant(2 / 9)
        for power in (7, 5, 3, 1):
            series = series * (s * s) + 2 / power
        logarithm = series * s + octaves * math.log(2)
        nan_unless_finite = given - given
        return (logarithm + nan_unless_finite).value

    return Lanes(types.float32)(Lanes(types.float32)), emit
