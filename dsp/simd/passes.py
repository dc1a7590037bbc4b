"""The passes of an in-place FFT (decimation in frequency) of 16 signals at once.

The work array holds one point after another: a vector of real parts, then a vector of
imaginary parts. A pass cuts it into blocks of `radix * stride` points, and runs a butterfly on
each set of `radix` points that lie `stride` apart. Results end up in digit-reversed order.

Memory traffic costs as much as the arithmetic, so the first pass also applies the tapers and
the last one also takes the power. Each pass is emitted once per radix, behind a switch.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

from numba import types
from numba.core import cgutils

from spectrode.dsp.simd.butterflies import Complex, dft
from spectrode.dsp.simd.vector import LANES, Pointer, generated

RADICES = (2, 3, 4, 5, 6, 7, 8, 10, 12, 15, 16)
POINT = 2 * LANES
"""Floats in one point of the work array."""


def _each_radix(builder: Any, radix: Any) -> Iterator[int]:
    """Emit the body of the caller's loop once per radix, as the cases of a switch."""
    done = builder.append_basic_block("done")
    switch = builder.switch(radix, done)
    for size in RADICES:
        case = builder.append_basic_block(f"radix{size}")
        switch.add_case(radix.type(size), case)
        builder.position_at_end(case)
        yield size
        builder.branch(done)
    builder.position_at_end(done)


def _signature_and_emitter(given: Sequence[Any], body: Callable[..., None]) -> Any:
    """An intrinsic whose `body` gets the builder, its arrays as pointers, and its integers."""
    kinds = [kind if isinstance(kind, types.Array) else types.intp for kind in given]

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        values = [
            Pointer.into(context, builder, kind, arg) if isinstance(kind, types.Array) else arg
            for kind, arg in zip(kinds, args, strict=True)
        ]
        body(builder, *values)

    return types.void(*kinds), emit


def _read(point: Pointer) -> Complex:
    """A point of the work array."""
    return Complex(point.load(), point.at(LANES).load())


def _factor(pair: Pointer) -> Complex:
    """A table's (real, imaginary) pair, in every lane."""
    return Complex(pair.splat(), pair.at(1).splat())


def _write_twiddled(results: list[Complex], first: Pointer, stride: Any, twiddles: Pointer) -> None:
    """Store a butterfly's results `stride` points apart. The first needs no twiddle factor."""
    for q, value in enumerate(results):
        if q:
            value = value * _factor(twiddles.at(q - 1, 2))
        point = first.at(stride, q * POINT)
        point.store(value.real)
        point.at(LANES).store(value.imag)


@generated
def tapering_pass(
    typing: Any, samples: Any, tapers: Any, work: Any, twiddles: Any, radix: Any, stride: Any
) -> Any:
    """The first pass. Its input is real `samples` times one complex taper for all lanes."""

    def body(
        builder: Any,
        samples: Pointer,
        tapers: Pointer,
        work: Pointer,
        twiddles: Pointer,
        radix: Any,
        stride: Any,
    ) -> None:
        for size in _each_radix(builder, radix):
            with cgutils.for_range(builder, stride) as column:
                j = column.index
                inputs = []
                for q in range(size):
                    taper = _factor(tapers.at(j, 2).at(stride, 2 * q))
                    sample = samples.at(j, LANES).at(stride, q * LANES).load()
                    inputs.append(taper.scaled(sample))
                factors = twiddles.at(j, 2 * (size - 1))
                _write_twiddled(dft(inputs), work.at(j, POINT), stride, factors)

    return _signature_and_emitter((samples, tapers, work, twiddles, radix, stride), body)


@generated
def plain_pass(typing: Any, work: Any, twiddles: Any, radix: Any, stride: Any, blocks: Any) -> Any:
    """A pass that only transforms."""

    def body(
        builder: Any, work: Pointer, twiddles: Pointer, radix: Any, stride: Any, blocks: Any
    ) -> None:
        for size in _each_radix(builder, radix):
            with cgutils.for_range(builder, blocks) as block:
                start = work.at(builder.mul(block.index, stride), size * POINT)
                with cgutils.for_range(builder, stride) as column:
                    first = start.at(column.index, POINT)
                    inputs = [_read(first.at(stride, q * POINT)) for q in range(size)]
                    factors = twiddles.at(column.index, 2 * (size - 1))
                    _write_twiddled(dft(inputs), first, stride, factors)

    return _signature_and_emitter((work, twiddles, radix, stride, blocks), body)


@generated
def power_pass(typing: Any, work: Any, slots: Any, power: Any, radix: Any, blocks: Any) -> Any:
    """The last pass. It adds each point's squared magnitude to the vector `power[slots[point]]`.

    A block whose first slot is negative holds no wanted frequency, and is skipped.
    """

    def body(
        builder: Any, work: Pointer, slots: Pointer, power: Pointer, radix: Any, blocks: Any
    ) -> None:
        for size in _each_radix(builder, radix):
            with cgutils.for_range(builder, blocks) as block:
                first = work.at(block.index, size * POINT)
                targets = slots.at(block.index, size)
                is_wanted = builder.icmp_signed(">=", targets.scalar(), blocks.type(0))
                with builder.if_then(is_wanted):
                    results = dft([_read(first.at(q, POINT)) for q in range(size)])
                    for q, value in enumerate(results):
                        slot = power.at(targets.at(q).scalar(), LANES)
                        slot.store(slot.load() + value.real * value.real + value.imag * value.imag)

    return _signature_and_emitter((work, slots, power, radix, blocks), body)
