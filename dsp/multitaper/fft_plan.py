"""The tables that steer the multitaper kernel. They follow from the shape alone.

Two real tapers travel as one complex taper a + ib. If Z is the transform of the samples times
that, the two tapers' powers at bin k add up to (|Z[k]|^2 + |Z[-k]|^2) / 2, so the two
transforms never need to be separated.

A length with a prime factor above 7 becomes a convolution with a chirp (Bluestein's method),
which takes two transforms of a convenient length.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np

from spectrode.dsp.arrays import Array, Doubles, Floats, Indices, aligned_zeros, divide_up
from spectrode.dsp.simd.passes import RADICES
from spectrode.dsp.simd.vector import LANES

_SPILLING_RADIX = 16
"""The radix whose butterfly, by spilling registers, costs as much as the memory traffic."""
_LONGEST_FACTOR = 1.15
_LONGEST_EXTRA = 8
"""A convolution may be longer than it must by this factor, and then by this many points."""
_SKIP = -1
"""In a butterfly's first slot, it tells `power_pass` that none of its points is wanted."""


@dataclass(frozen=True)
class Plan:
    """How to get the summed power of all tapers at the wanted bins."""

    length: int
    """Points in a transform."""
    passes: Indices
    """Pass x (radix, stride, where its twiddles start)."""
    twiddles: Floats
    """The twiddle factors of all passes, end to end, each as (real, imaginary)."""
    tapers: Floats
    """Round x (point, real or imaginary), with a last axis of lanes if `copies` > 1."""
    copies: int
    """Lanes per channel. With few channels, the spare lanes work on other tapers."""
    chirp: Floats
    """Frequency x (real, imaginary) of the chirp's transform; empty without one."""
    order: Indices
    """The point at which a transform leaves each frequency."""
    slots: Indices
    """For each point, the output bin that its power goes to. See `power_pass`."""


def make_plan(tapers: Doubles, nfft: int, bins: range, channels: int) -> Plan:
    """Plan for `tapers` (taper x time), padded to `nfft` points."""
    count, window = tapers.shape
    pairs = np.zeros(((count + 1) // 2, window), np.complex128)
    pairs.real = tapers[0::2]
    pairs.imag[: count // 2] = tapers[1::2]
    signed_bins = _with_mirror_images(bins, nfft)

    if len(_radices(nfft)) >= 2:
        length = nfft
        chirp = np.empty(0, np.complex128)
        outputs = signed_bins % nfft
    else:
        lags = np.arange(signed_bins[0] - window + 1, signed_bins[-1] + 1)
        length = _cheapest_length(len(lags))
        pairs *= _chirp(np.arange(window), nfft).conj()
        response = np.zeros(length, np.complex128)
        response[lags] = _chirp(lags, nfft)
        chirp = np.fft.fft(response) / length
        outputs = -signed_bins % length  # a second forward transform is an inverse one, reversed

    radices = _radices(length)
    order = _digit_reversal(radices)
    passes, twiddles = _passes(radices)
    copies = max(1, min(LANES // channels, len(pairs)))
    return Plan(
        length=length,
        passes=passes,
        twiddles=twiddles,
        tapers=_taper_table(pairs, length, channels, copies),
        copies=copies,
        chirp=_interleaved(chirp).ravel(),
        order=order,
        slots=_slots(
            points=order[outputs],
            bins=np.abs(signed_bins) - bins.start,
            length=length,
            last_radix=radices[-1],
        ),
    )


def _with_mirror_images(bins: range, nfft: int) -> Indices:
    """Each bin k and its -k, sorted. DC and Nyquist are their own mirror images."""
    mirrored = {-k for k in bins if 2 * k < nfft}
    return np.array(sorted(mirrored.union(bins)))


def _cost(radices: tuple[int, ...]) -> float:
    """Relative time per point. A pass costs its memory traffic; big butterflies spill."""
    return sum(1 + (radix / _SPILLING_RADIX) ** 2 for radix in radices)


@functools.cache
def _factorisations(length: int, largest: int) -> list[tuple[int, ...]]:
    """Every way to make `length` of falling radices, from `largest` down."""
    if length == 1:
        return [()]
    usable = [radix for radix in RADICES if radix <= largest and length % radix == 0]
    return [(radix, *rest) for radix in usable for rest in _factorisations(length // radix, radix)]


def _radices(length: int) -> tuple[int, ...]:
    """The cheapest way through in two passes or more, or () if there is none.

    The largest radix goes last, where there are no twiddle factors to hold in registers.
    """
    ways = [way for way in _factorisations(length, max(RADICES)) if len(way) >= 2]
    return min(ways, key=_cost, default=())[::-1]


def _cheapest_length(at_least: int) -> int:
    limit = math.ceil(_LONGEST_FACTOR * at_least) + _LONGEST_EXTRA
    lengths = [length for length in range(at_least, limit) if _radices(length)]
    return min(lengths, key=lambda length: length * _cost(_radices(length)))


def _chirp(index: Array, nfft: int) -> Array:
    return np.exp(1j * np.pi * (index.astype(np.int64) ** 2 % (2 * nfft)) / nfft)


def _interleaved(values: Array) -> Floats:
    return np.stack([values.real, values.imag], axis=-1).astype(np.float32)


def _digit_reversal(radices: tuple[int, ...]) -> Indices:
    points = np.arange(math.prod(radices), dtype=np.int64)
    return points.reshape(radices).transpose().flatten()


def _passes(radices: tuple[int, ...]) -> tuple[Indices, Floats]:
    """`Plan.passes` and `Plan.twiddles`."""
    rows: list[tuple[int, int, int]] = []
    tables: list[Floats] = []
    stride = math.prod(radices)
    for radix in radices:
        stride //= radix
        turns = np.outer(np.arange(stride), np.arange(1, radix)) / (radix * stride)
        first_twiddle = sum(map(len, tables))
        rows.append((radix, stride, first_twiddle))
        tables.append(_interleaved(np.exp(-2j * np.pi * turns)).ravel())
    return np.array(rows, np.int64), np.concatenate(tables)


def _taper_table(pairs: Array, length: int, channels: int, copies: int) -> Floats:
    """`Plan.tapers`. Each round is one transform, and takes `copies` of the `pairs`."""
    rounds = divide_up(len(pairs), copies)
    padded = np.zeros((rounds * copies, length, 2), np.float32)
    padded[: len(pairs), : pairs.shape[1]] = _interleaved(pairs)
    if copies == 1:
        return padded.reshape(rounds, -1)
    table = aligned_zeros(rounds * length * 2 * LANES).reshape(rounds, length, 2, LANES)
    for lane in range(copies * channels):
        table[..., lane] = padded[lane // channels :: copies]
    return table.reshape(rounds, -1)


def _slots(points: Array, bins: Array, length: int, last_radix: int) -> Indices:
    """`Plan.slots`, where the power at each of `points` belongs in the same place of `bins`."""
    spare = int(bins.max()) + 1
    # Unwanted points get a spare slot per place in the butterfly, so that sums do not queue.
    slots = spare + np.arange(length, dtype=np.int64) % last_radix
    slots[points] = bins
    blocks = slots.reshape(-1, last_radix)
    blocks[(blocks >= spare).all(axis=1), 0] = _SKIP
    return slots
