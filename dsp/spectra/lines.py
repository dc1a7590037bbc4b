"""Thomson's F-test for sinusoids, at any frequency and not only on the grid."""

from typing import NamedTuple

import numpy as np
import scipy.fft
from scipy.special import fdtrc

from spectrode.dsp.arrays import Array, Doubles
from spectrode.dsp.spectra.tapered import TaperedTransform

_PADDING = 8
_TESTS_PER_BIN = 2.5
"""A search between the bins has more chances of a false line than there are bins."""


class Lines(NamedTuple):
    frequencies: Doubles
    amplitudes: Array
    """Window x line: A exp(i phase) of A cos(2 pi f t + phase), with t = 0 at its first sample."""


class LineFinder:
    """Works on one channel's windows, window x time.

    If they are `locked`, as trials are, a line has the same phase in all of them.
    """

    def __init__(self, transform: TaperedTransform, locked: bool) -> None:
        self._transform, self._locked, self._tapers = transform, locked, transform.tapers
        self._sums = self._tapers.sum(axis=1)
        self._fit = self._sums / (self._sums @ self._sums)
        self._times = np.arange(transform.length) / transform.rate
        self._padded = scipy.fft.next_fast_len(_PADDING * transform.length, real=True)
        # Nearer to DC or Nyquist than the bandwidth, a line meets its own mirror image.
        margin, grid = transform.half_bandwidth, transform.frequencies
        self.range = max(grid[0], margin), min(grid[-1], transform.rate / 2 - margin)

    def test(self, transforms: Array, independent: float) -> tuple[Array, Doubles, Doubles]:
        """From ... x window x taper x frequency: the complex amplitudes, F, and its p-value."""
        windows, tapers = transforms.shape[-3:-1]
        half = np.einsum("...kf,k->...f", transforms, self._fit)
        worth = independent / (windows * tapers)
        if self._locked:
            half = np.broadcast_to(half.mean(axis=-2, keepdims=True), half.shape)
        line = half[..., None, :] * self._sums[:, None]
        explained = (np.abs(line) ** 2).sum(axis=(-3, -2))
        rest = (np.abs(transforms - line) ** 2).sum(axis=(-3, -2))
        fitted = 1 if self._locked else windows
        free = windows * tapers - fitted
        ratio = explained / fitted / (rest / free)
        return 2 * half, ratio, fdtrc(2 * max(1, fitted * worth), 2 * free * worth, ratio)

    def _at(self, windows: Doubles, frequencies: Doubles) -> Array:
        waves = np.exp(-2j * np.pi * np.outer(self._times, frequencies))
        return np.asarray((windows[:, None] * self._tapers) @ waves)

    def _peaks(self, windows: Doubles, low: float, high: float) -> tuple[Doubles, Doubles]:
        """The frequencies at which a fitted sinusoid is largest, and its power there."""
        windows = windows.mean(axis=0, keepdims=True) if self._locked else windows
        fitted = scipy.fft.rfft(windows * (self._fit @ self._tapers), self._padded)
        logs = np.log((np.abs(fitted) ** 2).mean(axis=0))
        at = 1 + np.flatnonzero((logs[1:-1] > logs[:-2]) & (logs[1:-1] >= logs[2:]))
        before, peak, after = logs[at - 1], logs[at], logs[at + 1]
        exact = at + 0.5 * (before - after) / (before - 2 * peak + after)
        frequencies = exact * self._transform.rate / self._padded
        inside = (frequencies >= low) & (frequencies <= high)
        return frequencies[inside], np.exp(peak[inside])

    def search(
        self, windows: Doubles, power: Doubles, independent: float, alpha: float, most: int
    ) -> Lines:
        """The strongest lines, by rising frequency. Noise gives one with a chance of `alpha`."""
        transform = self._transform
        found, sizes = self._peaks(windows, *self.range)
        # Only the peaks that hold most of the power around them, or the largest such, are tested.
        shares = sizes * (self._sums**2).mean() / np.interp(found, transform.frequencies, power)
        orders = np.argsort(-shares), np.argsort(-sizes * (shares > 0.5))
        found = found[np.unique([order[: 2 * most + 8] for order in orders])]
        amplitudes, _, p = self.test(self._at(windows, found), independent)
        bins = (self.range[1] - self.range[0]) * transform.length / transform.rate
        kept: list[int] = []
        for index in np.argsort(-np.abs(amplitudes).sum(axis=0)):
            alone = (np.abs(found[kept] - found[index]) > transform.half_bandwidth).all()
            if p[index] * _TESTS_PER_BIN * max(bins, 1) < alpha and alone and len(kept) < most:
                kept.append(index)
        kept.sort(key=lambda index: found[index])
        return Lines(found[kept], amplitudes[:, kept])

    def harmonics(
        self, windows: Doubles, frequencies: Doubles, independent: float, alpha: float
    ) -> Lines:
        """Lines at known frequencies. Those that fail the test have the amplitude 0."""
        amplitudes, _, p = self.test(self._at(windows, frequencies), independent)
        return Lines(frequencies, np.where(p * len(frequencies) < alpha, amplitudes, 0))

    def without(self, windows: Doubles, lines: Lines) -> Doubles:
        return windows - rebuilt(lines, self._times)


def rebuilt(lines: Lines, times: Doubles) -> Doubles:
    """The sum of the lines, window x time."""
    waves = np.exp(2j * np.pi * np.outer(lines.frequencies, times))
    return np.asarray((lines.amplitudes @ waves).real)
