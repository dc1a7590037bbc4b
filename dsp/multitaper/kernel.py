"""The fused spectrogram kernel: ring buffer, demeaning, tapers, transform and power.

Channels go through in blocks of 16, one per lane, so a channel never meets another's numbers
and a block's working set stays in cache from the ring to the result.
"""

import numpy as np

from spectrode.dsp.arrays import Doubles, Floats, Indices
from spectrode.dsp.jit import INT, helper, kernel, reads, writes
from spectrode.dsp.simd.lanes import load, load_first, narrow, splat, store
from spectrode.dsp.simd.passes import POINT, plain_pass, power_pass, tapering_pass
from spectrode.dsp.simd.tiles import lanes_to_rows
from spectrode.dsp.simd.vector import LANES

# The columns of `fft_plan.Plan.passes`.
_RADIX = 0
_STRIDE = 1
_FIRST_TWIDDLE = 2


@helper
def _demean(ring: Doubles, oldest: int, centred: Floats) -> None:
    """Unroll the ring. The mean leaves in double precision, so a DC offset costs no digits."""
    window = len(ring) // LANES
    even = splat(0.0)
    odd = splat(0.0)
    for row in range(0, window - 1, 2):
        even = even + load(ring, row * LANES)
        odd = odd + load(ring, (row + 1) * LANES)
    if window % 2:
        even = even + load(ring, (window - 1) * LANES)
    mean = (even + odd) / splat(float(window))
    for row in range(oldest, window):
        store(centred, (row - oldest) * LANES, narrow(load(ring, row * LANES) - mean))
    for row in range(oldest):
        store(centred, (row + window - oldest) * LANES, narrow(load(ring, row * LANES) - mean))


@helper
def _taper_by_lane(centred: Floats, tapers: Floats, work: Floats, length: int) -> None:
    """Apply a different complex taper in each lane, which `tapering_pass` cannot."""
    for point in range(length):
        sample = load(centred, point * LANES)
        at = point * POINT
        store(work, at, sample * load(tapers, at))
        store(work, at + LANES, sample * load(tapers, at + LANES))


@helper
def _run_passes(work: Floats, passes: Indices, twiddles: Floats, first: int, stop: int) -> None:
    length = passes[0, _RADIX] * passes[0, _STRIDE]
    for index in range(first, stop):
        radix = passes[index, _RADIX]
        stride = passes[index, _STRIDE]
        factors = twiddles[passes[index, _FIRST_TWIDDLE] :]
        plain_pass(work, factors, radix, stride, length // (radix * stride))


@helper
def _multiply(spectrum: Floats, order: Indices, chirp: Floats, product: Floats) -> None:
    """Multiply by the chirp's transform, and restore the natural order on the way."""
    for k in range(len(order)):
        real = load(spectrum, order[k] * POINT)
        imag = load(spectrum, order[k] * POINT + LANES)
        cosine = splat(chirp[2 * k])
        sine = splat(chirp[2 * k + 1])
        store(product, k * POINT, real * cosine - imag * sine)
        store(product, k * POINT + LANES, real * sine + imag * cosine)


@helper
def _finish(power: Floats, scale: Floats, channels: int, copies: int) -> None:
    """Add up the lanes that share a channel, and scale to a density."""
    for k in range(len(scale)):
        total = load(power, k * LANES)
        for copy in range(1, copies):
            total = total + load(power, k * LANES + copy * channels)
        store(power, k * LANES, total * splat(scale[k]))


@kernel(
    reads("float64", 2),  # samples
    writes("float32", 3),  # frames
    INT,  # seen
    INT,  # step
    INT,  # first_block
    INT,  # stop_block
    writes("float64", 2),  # rings
    writes("float32"),  # scratch
    reads("float32"),  # scale
    reads("int64", 2),  # passes
    reads("float32"),  # twiddles
    reads("float32", 2),  # tapers
    INT,  # copies
    reads("float32"),  # chirp
    reads("int64"),  # order
    reads("int64"),  # slots
)
def slide(
    samples: Doubles,
    frames: Floats,
    seen: int,
    step: int,
    first_block: int,
    stop_block: int,
    rings: Doubles,
    scratch: Floats,
    scale: Floats,
    passes: Indices,
    twiddles: Floats,
    tapers: Floats,
    copies: int,
    chirp: Floats,
    order: Indices,
    slots: Indices,
) -> None:
    """Append `samples` to the `seen` earlier ones, and fill `frames` with the windows they end.

    Each block of channels has a ring, which holds its last window. Only the blocks from
    `first_block` to `stop_block` are done. The arguments from `passes` on are those of
    `fft_plan.Plan`.
    """
    channels, bins = frames.shape[1:]
    window = rings.shape[1] // LANES
    length = len(order)
    last = len(passes) - 1
    centred = scratch[: length * LANES]  # its padding beyond the window stays zero
    work = scratch[length * LANES :]
    convolved = work[length * POINT :] if len(chirp) else work
    power = convolved[length * POINT :]

    for block in range(first_block, stop_block):
        ring = rings[block]
        channel = block * LANES
        width = min(LANES, channels - channel)
        head = seen % window
        frame = 0
        due = window - seen if seen < window else step - (seen - window) % step
        for row in range(len(samples)):
            store(ring, head * LANES, load_first(samples, row * channels + channel, width))
            for lane in range(width, copies * width):  # spare lanes repeat the channels
                ring[head * LANES + lane] = ring[head * LANES + lane - width]
            head = head + 1 if head + 1 < window else 0
            due -= 1
            if due:
                continue

            _demean(ring, head, centred)
            for slot in range(0, len(power), LANES):
                store(power, slot, splat(np.float32(0)))
            for pair in range(len(tapers)):
                if copies == 1:
                    tapering_pass(
                        centred, tapers[pair], work, twiddles, passes[0, _RADIX], passes[0, _STRIDE]
                    )
                else:
                    _taper_by_lane(centred, tapers[pair], work, length)
                next_pass = 1 if copies == 1 else 0
                if len(chirp):
                    _run_passes(work, passes, twiddles, next_pass, last + 1)
                    _multiply(work, order, chirp, convolved)
                    next_pass = 0
                _run_passes(convolved, passes, twiddles, next_pass, last)
                last_radix = passes[last, _RADIX]
                power_pass(convolved, slots, power, last_radix, length // last_radix)
            _finish(power, scale, width, copies)
            lanes_to_rows(power, frames, (frame * channels + channel) * bins, width, bins)
            frame += 1
            due = step


def scratch_size(length: int, bins: int, with_chirp: bool) -> int:
    """Floats that `slide` needs: the window, the work arrays, and the power with spare slots."""
    work_arrays = 2 if with_chirp else 1
    return length * LANES + work_arrays * length * POINT + (bins + LANES) * LANES
