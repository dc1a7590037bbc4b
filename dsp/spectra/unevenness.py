"""How unevenly the tapers see a spectrum, as measured at each frequency.

Where a spectrum is flat, the tapers' transforms are uncorrelated and equally strong. What leaks
from afar goes mostly into the last tapers, and a slope correlates each taper with the next. Signals
that have this in common are more coherent by chance, as if they had fewer tapers.
"""

import numpy as np
from scipy import ndimage

from spectrode.dsp.arrays import TINY, Array, Doubles, Floats, Indices
from spectrode.dsp.jit import REAL, kernel, reads, writes
from spectrode.dsp.spectra.coherence import PooledPairs
from spectrode.dsp.spectra.tapered import TaperedTransform

_PAIR_GAIN = 2.0
_MODE_GAIN = 1.8
"""Smoothing hides a part of the unevenness. These factors on it were found by simulation."""
_OVERLAP_BY_CHANCE = 0.15
"""Flat spectra seldom have more in common than this, in one block."""
_NEGLIGIBLE_OVERLAP = 0.03
_TOP_BY_CHANCE = 1.5
"""So much does chance raise the largest eigenvalue, in units of sqrt(tapers / estimates)."""
_PAIRS_IN_BATCH = 64
_WORTH_OF_BIN = 0.5
"""In the smoothing, since neighbours are correlated."""
_STEEP = 4.0
_STEEP_REACH = 3
"""A spectrum is steep where its power varies `_STEEP` times within so many half bandwidths."""
_CHANCE_WHERE_STEEP = 0.3
"""There, only this share of what chance may give is put down to chance."""


@kernel(
    reads("float32", 3),  # marks
    reads("int64", 2),  # pairs
    reads("float64", 1),  # independent
    REAL,  # log_chance
    writes("float32", 1),  # overlap
    writes("float32", 2),  # thresholds
)
def _raise_thresholds(
    marks: Floats,
    pairs: Indices,
    independent: Doubles,
    log_chance: float,
    overlap: Floats,
    thresholds: Floats,
) -> None:
    """`overlap` is room for the products of one pair's marks."""
    tapers = marks.shape[1] - 1
    for pair in range(len(pairs)):
        if independent[pair] <= 0:
            continue
        for f in range(len(overlap)):
            overlap[f] = 0
        for mark in range(marks.shape[1]):
            x = marks[pairs[pair, 0], mark]
            y = marks[pairs[pair, 1], mark]
            for f in range(len(overlap)):
                overlap[f] += x[f] * y[f]
        least = max(_OVERLAP_BY_CHANCE * tapers / independent[pair], _NEGLIGIBLE_OVERLAP)
        worth = independent[pair]
        levels = thresholds[pair]
        for f in range(len(overlap)):
            if overlap[f] > least:
                others = worth / (1 + _PAIR_GAIN * overlap[f]) - 1
                level = np.sqrt(1 - np.exp(log_chance / others)) if others > 0 else 1.0
                levels[f] = max(levels[f], level)


class Unevenness:
    """For the transforms of `transform`, as channel x block x taper x frequency."""

    def __init__(self, transform: TaperedTransform) -> None:
        tapers = transform.tapers
        self._count = len(tapers)
        self._reach = round(transform.half_bandwidth * transform.nfft / transform.rate)
        """The half bandwidth, in bins."""
        weights = np.hanning(2 * self._reach + 3)[1:-1]
        self._weights = weights / weights.sum()
        kept = np.ones(len(transform.frequencies))
        self._coverage = ndimage.correlate1d(kept, self._weights, mode="constant")
        """The share of the weights that falls on frequencies that are kept."""
        bins = self._coverage**2 / ndimage.correlate1d(kept, self._weights**2, mode="constant")
        self._worth_of_smoothing = np.maximum(
            1, _WORTH_OF_BIN * bins * transform.length / transform.nfft
        )
        slopes = (tapers[:-1] * np.gradient(tapers[1:], axis=1)).sum(axis=1)
        self._slopes = (np.sqrt(2) * slopes / (np.linalg.norm(slopes) or 1)).astype(np.float32)
        """How a slope correlates each taper with the next."""
        parities = np.arange(self._count) % 2 == np.arange(min(2, self._count))[:, None]
        ends = tapers[:, 0] * parities
        self._leaks = ends / np.maximum(np.linalg.norm(ends, axis=1, keepdims=True), TINY)
        """Leakage comes from a window's ends. These are its shares in the even and odd tapers."""

    def raised(
        self, thresholds: Array, pooled: PooledPairs, independent: Doubles, chance: float
    ) -> Floats:
        """Pair x frequency: the thresholds of coherence, with this `chance` at each frequency.

        They are raised in place, if they can be written to.
        """
        raised: Floats = np.require(thresholds, np.float32, ["C", "W"])
        independent = np.ascontiguousarray(independent, np.float64)
        room = np.empty(raised.shape[1], np.float32)
        terms = self._terms(pooled.transforms)
        if pooled.shared.all():
            marks = self._marks(terms.sum(axis=1))
            _raise_thresholds.compiled(
                marks, pooled.pairs, independent, np.log(chance), room, raised
            )
            return raised

        for first in range(0, len(raised), _PAIRS_IN_BATCH):  # each pair has blocks of its own
            batch = slice(first, first + _PAIRS_IN_BATCH)
            used = pooled.shared[:, batch].astype(np.float32)
            sums = np.einsum("bp,psbmf->psmf", used, terms[pooled.pairs[batch]])
            marks = self._marks(sums.reshape(-1, *terms.shape[2:]))
            sides = np.arange(len(marks), dtype=np.int64).reshape(-1, 2)
            _raise_thresholds.compiled(
                marks, sides, independent[batch], np.log(chance), room, raised[batch]
            )
        return raised

    def _terms(self, transforms: Array) -> Floats:
        """Channel x block x mark x frequency: each taper's power, and last the slope."""
        real = np.ascontiguousarray(transforms.real)
        imag = np.ascontiguousarray(transforms.imag)
        turns = imag[:, :, :-1] * real[:, :, 1:] - real[:, :, :-1] * imag[:, :, 1:]
        slope = (turns * self._slopes[:, None]).sum(axis=2, keepdims=True)
        return np.concatenate([real**2 + imag**2, slope], axis=2)

    def _marks(self, sums: Floats) -> Floats:
        """From `_terms`, added up over blocks: channel x mark x frequency.

        The product of two channels' marks is the share by which their chance coherence is raised.
        """
        marks = sums / sums[:, :-1].sum(axis=1, keepdims=True)
        marks[:, :-1] -= 1 / self._count
        smoothed = ndimage.correlate1d(marks, self._weights, mode="constant")
        return np.asarray(smoothed * (np.sqrt(self._count) / self._coverage).astype(np.float32))

    def discount_of_mode(
        self, covariance: Array, channels: Doubles, independent: float, sureness: Doubles
    ) -> Doubles:
        """By what to divide the tapers, at each frequency, for the leading mode of many channels.

        `covariance` is frequency x taper x taper, summed over channels and blocks. With a
        `sureness` of 1, the mode of noise finds the direction that the tapers see most.
        """
        count = self._count
        if count == 1:
            return np.ones(len(covariance))
        power = np.einsum("fkk->f", covariance).real
        shares = count * covariance / np.maximum(power, TINY)[:, None, None]

        # A pattern that the channels truly share changes its direction from bin to bin.
        smoothed = ndimage.correlate1d(shares, self._weights, axis=0, mode="constant")
        smoothed /= self._coverage[:, None, None]
        top = np.maximum(np.linalg.eigvalsh(smoothed)[:, -1], self._leaked(shares))
        spread = (smoothed.real**2 + smoothed.imag**2).sum(axis=(1, 2)) / count
        spread = np.maximum(spread, 1 + (top - 1) ** 2 / (count - 1))

        chance = count**2 / (channels * independent * self._worth_of_smoothing)
        width = 2 * _STEEP_REACH * self._reach + 1
        most = ndimage.maximum_filter1d(power, width, mode="nearest")
        least = ndimage.minimum_filter1d(power, width, mode="nearest")
        trust = np.where(most > _STEEP * least, _CHANCE_WHERE_STEEP, 1)
        top -= trust * _TOP_BY_CHANCE * np.sqrt(chance)
        spread -= trust * chance
        unevenness = (1 - sureness) * spread + sureness * top - 1
        return np.asarray(1 + _MODE_GAIN * np.fmax(unevenness, 0))

    def _leaked(self, shares: Array) -> Doubles:
        """The largest eigenvalue within the two directions of leakage."""
        products = np.einsum("ak,bl->abkl", self._leaks, self._leaks)
        (even, between), (_, odd) = np.tensordot(products, shares, ((2, 3), (1, 2)))
        return np.asarray((even + odd).real / 2 + np.hypot((even - odd).real / 2, np.abs(between)))


def compile_kernel() -> None:
    """Now, so that the first estimate does not wait for the compiler."""
    _ = _raise_thresholds.compiled
