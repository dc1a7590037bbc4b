"""Coherence from the tapered transforms of windows or trials, which are called blocks here."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from spectrode.dsp.arrays import Array, Floats, Indices
from spectrode.dsp.jit import kernel, reads, writes
from spectrode.dsp.spectra.coherence_errors import Scatter, stabilised

_BATCH_VALUES = 2**19
"""Pairs are taken in batches of about this many numbers, to bound the memory."""


@kernel(
    reads("float32", 3),  # real
    reads("float32", 3),  # imag
    reads("int64", 2),  # pairs
    writes("float32", 2),  # cross_real
    writes("float32", 2),  # cross_imag
    writes("float32", 2),  # magnitudes
)
def _cross(
    real: Floats,
    imag: Floats,
    pairs: Indices,
    cross_real: Floats,
    cross_imag: Floats,
    magnitudes: Floats,
) -> None:
    """For each pair, add up X conj(Y) over the estimates, with X = a + ib and Y = c + id."""
    for pair in range(len(pairs)):
        x = pairs[pair, 0]
        y = pairs[pair, 1]
        sum_real = cross_real[pair]
        sum_imag = cross_imag[pair]
        magnitude = magnitudes[pair]
        for estimate in range(real.shape[1]):
            a = real[x, estimate]
            b = imag[x, estimate]
            c = real[y, estimate]
            d = imag[y, estimate]
            for f in range(len(a)):
                sum_real[f] += a[f] * c[f] + b[f] * d[f]
            for f in range(len(a)):
                sum_imag[f] += b[f] * c[f] - a[f] * d[f]
        for f in range(len(magnitude)):
            magnitude[f] = np.sqrt(sum_real[f] * sum_real[f] + sum_imag[f] * sum_imag[f])


def compile_kernel() -> None:
    """Now, so that the first estimate does not wait for the compiler."""
    _ = _cross.compiled


class Coherency(NamedTuple):
    """Each is pair x frequency."""

    magnitude: Floats
    phase: Floats
    """Positive where the first channel leads."""


class PooledPairs:
    """Estimates for pairs of channels, each from the blocks in which both are good.

    `transforms` are channel x block x taper x frequency, and `good` is block x channel. A channel
    without power gives NaN.
    """

    def __init__(self, transforms: Array, good: Array, pairs: Indices) -> None:
        self.pairs = np.ascontiguousarray(pairs, np.int64)
        self._good = good
        self._is_complete = bool(good.all())
        self.shared: Array = good[:, pairs[:, 0]] & good[:, pairs[:, 1]]
        """Block x pair: whether both channels are good."""
        if not self._is_complete:
            transforms = np.where(good.T[:, :, None, None], transforms, 0)
        self.transforms = transforms
        """With 0 in the bad blocks."""
        channels, _, self._tapers, frequencies = transforms.shape
        transforms = transforms.reshape(channels, -1, frequencies)
        powers = _squared(transforms).reshape(channels, -1, self._tapers, frequencies)
        self._by_taper = powers.sum(axis=1)
        """Channel x taper x frequency: the power in all blocks."""
        self._totals = self._by_taper.sum(axis=1)
        self._unit = transforms * (self._totals**-0.5).astype(np.float32)[:, None]
        """Channel x estimate x frequency, scaled to unit power."""

    def coherency(self) -> Coherency:
        real = np.ascontiguousarray(self._unit.real, np.float32)
        imag = np.ascontiguousarray(self._unit.imag, np.float32)
        shape = (len(self.pairs), self._unit.shape[2])
        cross_real = np.zeros(shape, np.float32)
        cross_imag = np.zeros(shape, np.float32)
        magnitude = np.zeros(shape, np.float32)
        _cross.compiled(real, imag, self.pairs, cross_real, cross_imag, magnitude)
        phase = np.arctan2(cross_imag, cross_real, out=cross_imag)
        if not self._is_complete:
            magnitude /= np.sqrt(self._power_shares.prod(axis=0))
            phase[np.isnan(magnitude)] = np.nan
        return Coherency(np.minimum(magnitude, 1, out=magnitude), phase)

    def imbalance(self, frequencies: Array) -> Array:
        """By what share a pair's chance coherence is raised as both have more power in some tapers.

        The last tapers leak most, so they have more power wherever a spectrum is steep. It is
        judged at the `frequencies` of this mask, and is NaN without any.
        """
        shares = np.einsum("ckf,cf->ck", self._by_taper, np.where(frequencies, 1 / self._totals, 0))
        first, second = (shares / frequencies.sum())[self.pairs.T]
        return np.asarray(self._tapers * np.einsum("pk,pk->p", first, second) - 1)

    def powers(self) -> Array:
        """2 x pair x frequency: the mean squared transforms of the first and the second channel."""
        totals = self._totals[self.pairs.T]
        if not self._is_complete:
            totals = totals * self._power_shares
        return np.asarray(totals / (self._tapers * self.shared.sum(axis=0)[:, None]))

    @cached_property
    def _power_shares(self) -> Array:
        """2 x pair x frequency: the share of each channel's power that is in the pair's blocks."""
        shares = np.empty((2, len(self.pairs), self._unit.shape[2]))
        for channel in np.unique(self.pairs):
            by_block = self._by_block(_squared(self._unit[channel][None]))[0]
            pairs, sides = np.nonzero(self.pairs == channel)
            shares[sides, pairs] = self.shared[:, pairs].T @ by_block
        return shares

    def phase_histogram(self, bins: int) -> Array:
        """Pair x frequency x bin: how many blocks have each phase difference, from -pi to pi."""
        counts = np.empty((len(self.pairs), self._unit.shape[2], bins), np.float32)
        for batch in self._batches():
            x, y = self.pairs[batch].T
            cross = self._by_block(self._unit[x] * self._unit[y].conj())
            pairs, blocks, frequencies = np.nonzero(np.abs(cross) > 0)  # 0 and NaN have no phase
            turns = np.angle(cross[pairs, blocks, frequencies]).astype(float) / (2 * np.pi) + 0.5
            indices = np.clip(bins * turns, 0, bins - 1).astype(np.int64)
            shape = counts[batch].shape
            cells = np.ravel_multi_index((pairs, frequencies, indices), shape)
            counts[batch] = np.bincount(cells, minlength=counts[batch].size).reshape(shape)
        return counts

    def jackknife(self, independent: Array) -> Scatter:
        """From leaving out one taper of one block. Each pair's are worth `independent` ones."""
        variances = np.empty((2, len(self.pairs), self._unit.shape[2]))
        unit = self._unit.astype(complex)
        power = _squared(unit)
        scale = _scale_without_one(power)
        for batch in self._batches():
            x, y = self.pairs[batch].T
            used: Array | np.bool_ = np.True_
            if self.shared[:, batch].all():
                scales = scale[x] * scale[y]
            else:
                used = np.repeat(self.shared[:, batch].T, self._tapers, axis=1)[..., None]
                scales = _scale_without_one(power[x] * used) * _scale_without_one(power[y] * used)
            cross = unit[x] * unit[y].conj()
            without_one = (cross.sum(axis=1, keepdims=True) - cross) * scales
            magnitudes = np.abs(without_one)
            counts = self._tapers * self.shared[:, batch].sum(axis=0)[:, None]
            lengths = stabilised(magnitudes)
            lengths -= lengths.sum(axis=1, where=used, keepdims=True) / counts[:, None]
            direction = (without_one / magnitudes).sum(axis=1, where=used) / counts
            spread = (counts - 1) ** 2 / (independent[batch, None] - 1)
            variances[0, batch] = spread * (lengths**2).sum(axis=1, where=used) / counts
            variances[1, batch] = spread * 2 * np.maximum(1 - np.abs(direction), 0)
        return Scatter(*np.sqrt(variances))

    def _batches(self) -> list[slice]:
        size = max(1, _BATCH_VALUES // self._unit[0].size)
        return [slice(first, first + size) for first in range(0, len(self.pairs), size)]

    def _by_block(self, values: Array) -> Array:
        """Adds up each block's tapers, along axis 1."""
        by_taper = values.reshape(len(values), len(self._good), self._tapers, -1)
        return np.asarray(by_taper.sum(axis=2))


def _squared(transforms: Array) -> Array:
    squares = np.square(transforms.real, dtype=float) + np.square(transforms.imag, dtype=float)
    return np.asarray(squares)


def _scale_without_one(power: Array) -> Array:
    return np.asarray((power.sum(axis=1, keepdims=True) - power) ** -0.5)
