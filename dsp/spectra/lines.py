"""Thomson's F-test for sinusoids, at any frequency and not only on the grid."""

from typing import NamedTuple

import numpy as np
import scipy.fft
from scipy.special import fdtrc, gammaln

from spectrode.dsp.arrays import Array, Doubles
from spectrode.dsp.spectra.tapered import TaperedTransform

_PADDING = 8
"""Peaks are first sought on a grid this many times as fine as the bins."""
_PEAKS_PER_RISE = 1.1
"""Rice's formula counts rises above a level. Each has a peak or more, the more with few tapers."""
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

        # A fitted amplitude changes with frequency as fast as its weights are spread in time.
        weights = self._fit_weights @ self._tapers
        slopes = weights * (self._times - self._times.mean())
        self._time_spread = float(np.linalg.norm(slopes) / np.linalg.norm(weights))
        self._slope_unseen = 1 - float(((self._tapers @ slopes) ** 2).sum() / (slopes @ slopes))
        """The share of that change which the tapers' residuals do not show."""

    def test(self, transforms: Array, independent: float) -> FTest:
        """From ... x window x taper x frequency."""
        windows, tapers = transforms.shape[-3:-1]
        halves = np.einsum("...kf,k->...f", transforms, self._fit_weights)  # of the amplitudes
        if self._locked:
            halves = np.broadcast_to(halves.mean(axis=-2, keepdims=True), halves.shape)
        line = halves[..., None, :] * self._taper_sums[:, None]
        explained = (np.abs(line) ** 2).sum(axis=(-3, -2))
        residual = (np.abs(transforms - line) ** 2).sum(axis=(-3, -2))

        fitted = 1 if self._locked else windows
        f_ratio = explained / fitted / (residual / (windows * tapers - fitted))
        in_line, in_rest = self._freedom(windows, independent)
        p_value = fdtrc(2 * in_line, 2 * in_rest, f_ratio)
        return FTest(amplitudes=2 * halves, f_ratio=f_ratio, p_value=p_value)

    def _freedom(self, windows: int, independent: float) -> tuple[float, float]:
        """What the fitted complex numbers, and the free ones, are worth. Each has two degrees."""
        estimates = windows * len(self._tapers)
        fitted = 1 if self._locked else windows
        worth = independent / estimates
        return max(1, fitted * worth), (estimates - fitted) * worth

    def _false_peaks(self, f_ratio: Doubles, windows: int, independent: float) -> Doubles:
        """How many peaks with at least this F noise has in the range on average, by Rice's formula.

        At a peak, the amplitude's slope is 0. That takes up to one degree of freedom from the
        residual, which makes a large F more likely there than at a frequency chosen beforehand.
        """
        in_line, in_rest = self._freedom(windows, independent)
        odds = f_ratio * in_line / in_rest
        unseen = self._slope_unseen
        still_free = unseen * (1 + odds) / (1 + unseen * odds)
        in_rest_at_peak = in_rest - (1 - still_free) / 2
        logs = (
            gammaln(in_line + in_rest_at_peak - 0.5)
            - gammaln(in_line)
            - gammaln(in_rest_at_peak)
            + (in_line - 0.5) * np.log(odds)
            - (in_line + in_rest - 1) * np.log1p(odds)
            - 0.5 * np.log1p(unseen * odds)
        )
        low, high = self.range
        rises = 2 * np.sqrt(np.pi) * self._time_spread * (high - low) * np.exp(logs)
        return np.asarray(rises * _PEAKS_PER_RISE * (1 + 0.5 / in_rest))

    def search(
        self, windows: Doubles, power: Doubles, independent: float, alpha: float, most: int
    ) -> Lines:
        """The strongest lines, by rising frequency. Noise gives one with a chance of `alpha`.

        `power` is the mean squared transform of the windows, at the transform's frequencies.
        """
        transform = self._transform
        candidates = self._candidates(windows, power, most)
        tested = self.test(self._transforms_at(windows, candidates), independent)
        false_peaks = self._false_peaks(tested.f_ratio, len(windows), independent)
        is_exact = np.isposinf(tested.f_ratio)
        significant = (tested.p_value < alpha) & (is_exact | (false_peaks < -np.log1p(-alpha)))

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
