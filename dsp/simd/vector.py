"""Writing LLVM vector code as ordinary arithmetic.

Everything here runs while a kernel is being compiled. `a * b + c` on `Vector`s computes
nothing; it emits instructions. LLVM splits the 16 lanes into whatever registers the processor
has, so the same code is right with AVX-512, AVX2, SSE or NEON.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, cast

from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

LANES = 16
INT32 = ir.IntType(32)
ALIGNMENT = 4
"""Bytes. A vector may start at any element of an array."""

# `contract` allows fused multiply-adds and nothing else: NaN and infinity behave as usual.
_FLAGS = ("contract",)


def generated(typer: Callable[..., Any]) -> Callable[..., Any]:
    """Declare an intrinsic: `typer` gets argument types, and gives a signature and an emitter."""
    return cast(Callable[..., Any], intrinsic(typer))


def lanes_of(element: Any) -> Any:
    """The LLVM type of a vector of `element`."""
    return ir.VectorType(element, LANES)


@dataclass(frozen=True)
class Vector:
    """A vector value in the function being built."""

    builder: Any
    value: Any

    def _apply(self, instruction: str, other: Vector | float) -> Vector:
        operand = other.value if isinstance(other, Vector) else self.constant(other).value
        emit = getattr(self.builder, instruction)
        return Vector(self.builder, emit(self.value, operand, flags=_FLAGS))

    def __add__(self, other: Vector | float) -> Vector:
        return self._apply("fadd", other)

    def __sub__(self, other: Vector | float) -> Vector:
        return self._apply("fsub", other)

    def __mul__(self, other: Vector | float) -> Vector:
        return self._apply("fmul", other)

    def __truediv__(self, other: Vector | float) -> Vector:
        return self._apply("fdiv", other)

    def __neg__(self) -> Vector:
        return Vector(self.builder, self.builder.fneg(self.value))

    def constant(self, number: float) -> Vector:
        """`number` in every lane, in this vector's precision."""
        return Vector(self.builder, ir.Constant(self.value.type, [float(number)] * LANES))

    def shuffle(self, other: Vector, picks: Sequence[int]) -> Vector:
        """Lanes picked from this vector (0 to 15) and `other` (16 to 31)."""
        mask = ir.Constant(lanes_of(INT32), list(picks))
        return Vector(self.builder, self.builder.shuffle_vector(self.value, other.value, mask))


def broadcast(builder: Any, scalar: Any) -> Vector:
    """A run-time number in every lane."""
    empty = ir.Constant(lanes_of(scalar.type), ir.Undefined)
    first = Vector(builder, builder.insert_element(empty, scalar, INT32(0)))
    return first.shuffle(first, [0] * LANES)


@dataclass(frozen=True)
class Pointer:
    """A place in an array, in the function being built. Offsets count elements."""

    builder: Any
    address: Any
    element: Any

    @classmethod
    def into(cls, context: Any, builder: Any, array_type: Any, array: Any) -> Pointer:
        """The first element of a Numba array."""
        data = context.make_array(array_type)(context, builder, array).data
        return cls(builder, data, context.get_data_type(array_type.dtype))

    def at(self, index: Any, scale: int = 1) -> Pointer:
        """`index * scale` elements further on; `index` is known now or at run time."""
        if isinstance(index, int):
            index = cgutils.intp_t(index)
        offset = self.builder.mul(index, index.type(scale))
        address = self.builder.gep(self.address, [offset], inbounds=True)
        return Pointer(self.builder, address, self.element)

    @property
    def wide(self) -> Any:
        """The address, as that of a whole vector."""
        return self.builder.bitcast(self.address, lanes_of(self.element).as_pointer())

    def scalar(self) -> Any:
        """The element here."""
        return self.builder.load(self.address)

    def splat(self) -> Vector:
        """The element here, in every lane."""
        return broadcast(self.builder, self.scalar())

    def load(self) -> Vector:
        """The 16 elements from here on."""
        return Vector(self.builder, self.builder.load(self.wide, align=ALIGNMENT))

    def store(self, vector: Vector) -> None:
        self.builder.store(vector.value, self.wide, align=ALIGNMENT)
