"""Thomson's F-test for sinusoids, at any frequency and not only on the grid."""

from typing import NamedTuple

import numpy as np
import scipy.fft
from scipy.special import fdtrc

from spectrode.dsp.arrays import Array, Doubles
from spectrode.dsp.spectra.tapered import TaperedTransform

_PADDING = 8
"""Peaks are first sought on a grid this many times as fine as the bins."""
_TESTS_PER_BIN = 2.5
"""A search between the bins has more chances of a false line than there are bins."""
_DOMINANT_SHARE = 0.5
"""A peak with more than this share of the power around it may be tested for its size alone."""
_CANDIDATES_PER_LINE = 2
_SPARE_CANDIDATES = 8


class Lines(NamedTuple):
    """Sinusoids, with their frequencies in Hz."""

    frequencies: Doubles
    amplitudes: Array
    """Window x line: A exp(i phase) of A cos(2 pi f t + phase), with t = 0 at its first sample."""


class FTest(NamedTuple):
    """The evidence for a line at each frequency."""

    amplitudes: Array
    """... x window x frequency, complex as in `Lines`."""
    f_ratio: Doubles
    p_value: Doubles


class LineFinder:
    """Works on one channel's windows, window x time.

    If they are `locked`, as trials are, a line has the same phase in all of them.
    `independent` is always what all tapers of all windows are worth together.
    """

    def __init__(self, transform: TaperedTransform, locked: bool) -> None:
        self._transform = transform
        self._locked = locked
        self._tapers = transform.tapers
        self._taper_sums = self._tapers.sum(axis=1)
        self._fit_weights = self._taper_sums / (self._taper_sums @ self._taper_sums)
        """The weights of the tapers in the least-squares amplitude of a line."""
        self._times = np.arange(transform.length) / transform.rate
        self._padded_length = scipy.fft.next_fast_len(_PADDING * transform.length, real=True)
        # Nearer to DC or Nyquist than the bandwidth, a line meets its own mirror image.
        margin = transform.half_bandwidth
        low = max(transform.frequencies[0], margin)
        high = min(transform.frequencies[-1], transform.rate / 2 - margin)
        self.range = (low, high)
        """The frequencies between which lines are sought."""

    def test(self, transforms: Array, independent: float) -> FTest:
        """From ... x window x taper x frequency."""
        windows, tapers = transforms.shape[-3:-1]
        halves = np.einsum("...kf,k->...f", transforms, self._fit_weights)  # of the amplitudes
        if self._locked:
            halves = np.broadcast_to(halves.mean(axis=-2, keepdims=True), halves.shape)
        line = halves[..., None, :] * self._taper_sums[:, None]
        explained = (np.abs(line) ** 2).sum(axis=(-3, -2))
        residual = (np.abs(transforms - line) ** 2).sum(axis=(-3, -2))

        # Each complex number, fitted or left free, has two degrees of freedom.
        fitted = 1 if self._locked else windows
        free = windows * tapers - fitted
        worth = independent / (windows * tapers)
        f_ratio = explained / fitted / (residual / free)
        p_value = fdtrc(2 * max(1, fitted * worth), 2 * free * worth, f_ratio)
        return FTest(amplitudes=2 * halves, f_ratio=f_ratio, p_value=p_value)

    def search(
        self, windows: Doubles, power: Doubles, independent: float, alpha: float, most: int
    ) -> Lines:
        """The strongest lines, by rising frequency. Noise gives one with a chance of `alpha`.

        `power` is the mean squared transform of the windows, at the transform's frequencies.
        """
        transform = self._transform
        candidates = self._candidates(windows, power, most)
        tested = self.test(self._transforms_at(windows, candidates), independent)
        low, high = self.range
        bins = (high - low) * transform.length / transform.rate
        significant = tested.p_value * _TESTS_PER_BIN * max(bins, 1) < alpha

        kept: list[int] = []
        for index in np.argsort(-np.abs(tested.amplitudes).sum(axis=0)):
            alone = (np.abs(candidates[kept] - candidates[index]) > transform.half_bandwidth).all()
            if significant[index] and alone and len(kept) < most:
                kept.append(index)
        kept.sort(key=lambda index: candidates[index])
        return Lines(candidates[kept], tested.amplitudes[:, kept])

    def harmonics(
        self, windows: Doubles, frequencies: Doubles, independent: float, alpha: float
    ) -> Lines:
        """Lines at known frequencies. Those that fail the test have the amplitude 0."""
        tested = self.test(self._transforms_at(windows, frequencies), independent)
        significant = tested.p_value * len(frequencies) < alpha
        return Lines(frequencies, np.where(significant, tested.amplitudes, 0))

    def without(self, windows: Doubles, lines: Lines) -> Doubles:
        return windows - rebuilt(lines, self._times)

    def _transforms_at(self, windows: Doubles, frequencies: Doubles) -> Array:
        """Window x taper x frequency."""
        waves = np.exp(-2j * np.pi * np.outer(self._times, frequencies))
        return np.asarray((windows[:, None] * self._tapers) @ waves)

    def _candidates(self, windows: Doubles, power: Doubles, most: int) -> Doubles:
        """The peaks worth a test: those that hold most of the power around them, and large ones."""
        frequencies, sizes = self._peaks(windows)
        power_around = np.interp(frequencies, self._transform.frequencies, power)
        shares = sizes * (self._taper_sums**2).mean() / power_around
        count = _CANDIDATES_PER_LINE * most + _SPARE_CANDIDATES
        clearest = np.argsort(-shares)[:count]
        largest = np.argsort(-sizes * (shares > _DOMINANT_SHARE))[:count]
        return np.asarray(frequencies[np.unique([clearest, largest])])

    def _peaks(self, windows: Doubles) -> tuple[Doubles, Doubles]:
        """The frequencies in range at which a fitted sinusoid is largest, and its power there."""
        if self._locked:
            windows = windows.mean(axis=0, keepdims=True)
        fitted = scipy.fft.rfft(windows * (self._fit_weights @ self._tapers), self._padded_length)
        logs = np.log((np.abs(fitted) ** 2).mean(axis=0))
        at = 1 + np.flatnonzero((logs[1:-1] > logs[:-2]) & (logs[1:-1] >= logs[2:]))

        # The top of the parabola through each maximum and its neighbours.
        before = logs[at - 1]
        peak = logs[at]
        after = logs[at + 1]
        exact = at + 0.5 * (before - after) / (before - 2 * peak + after)
        frequencies = exact * self._transform.rate / self._padded_length
        low, high = self.range
        inside = (frequencies >= low) & (frequencies <= high)
        return frequencies[inside], np.exp(peak[inside])


def rebuilt(lines: Lines, times: Doubles) -> Doubles:
    """The sum of the lines, window x time."""
    waves = np.exp(2j * np.pi * np.outer(lines.frequencies, times))
    return np.asarray((lines.amplitudes @ waves).real)
