"""What tapers are worth where a spectrum is not flat within their band.

That is so at the edges, 0 Hz and Nyquist, where the band meets its own mirror image; and on the
slopes and in the stop bands of filters.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.fft

from spectrode.dsp.arrays import Array, Doubles
from spectrode.dsp.spectra.tapered import TaperedTransform

_REACH = 2.0
"""In half-bandwidths from an edge. Beyond it, a frequency counts as any other."""
_MOST_FREQUENCIES = 32
"""At each edge. Any further ones are interpolated."""
_FEWEST_POINTS = 256
_POINTS_PER_TIME_BANDWIDTH = 8
"""Tapers are smooth, so this many of their samples describe them."""
_PADDING = 4
"""Filters are looked at on a grid this many times as fine as the bins."""
_TAPERS_OF_LEAKAGE = 0.7
"""What leaks from afar is about one real number, the step between a window's two ends."""
_LEAST_POWER = 1e-12
_NEARLY_ALL = 0.97
"""A larger share of the tapers counts as all of them."""
_NOTHING_LEFT = 1e-6


class TaperWorth(NamedTuple):
    """Each has a value for each frequency."""

    level: Doubles
    """The share of white noise's power that is left once each window has lost its mean."""
    share: Doubles
    """What the tapers are worth, as a share of their number."""
    realness: Doubles
    """0 for transforms that point in all directions alike, and 1 for real ones."""

    @property
    def degrees_per_taper(self) -> Doubles:
        """Of freedom. That is 2 away from the edges."""
        return 2 * self.share / (1 + self.realness)


def worth_at_edges(transform: TaperedTransform, slope_at_zero: float) -> TaperWorth:
    """Near 0 Hz, the power is taken to fall as the frequency to the power `slope_at_zero`."""
    frequencies = transform.frequencies
    time_bandwidth = transform.half_bandwidth * transform.length / transform.rate
    points = max(_FEWEST_POINTS, round(_POINTS_PER_TIME_BANDWIDTH * time_bandwidth))
    stride = max(1, transform.length // points)
    tapers = transform.tapers[:, stride // 2 :: stride]
    tapers = tapers / np.linalg.norm(tapers, axis=1, keepdims=True)

    found = np.tile([[1.0], [1.0], [0.0]], len(frequencies))
    below_nyquist = transform.rate / 2 - frequencies
    at_zero = frequencies <= below_nyquist
    distances = np.where(at_zero, frequencies, below_nyquist)
    for is_zero in (True, False):
        near = (at_zero == is_zero) & (distances < _REACH * transform.half_bandwidth)
        if not near.any():
            continue
        cycles = distances[near] * stride / transform.rate
        chosen = np.linspace(cycles.min(), cycles.max(), min(len(cycles), _MOST_FREQUENCIES))
        slope = slope_at_zero if is_zero else 0.0
        values = np.array([_at(tapers, one, loses_mean=is_zero, slope=slope) for one in chosen])
        found[:, near] = [np.interp(cycles, chosen, column) for column in values.T]
    return TaperWorth(*found)


def _at(tapers: Doubles, cycles: float, loses_mean: bool, slope: float) -> tuple[float, ...]:
    """The fields of `TaperWorth`, at `cycles` per sample from an edge."""
    count, length = tapers.shape
    weights = tapers * np.exp(-2j * np.pi * cycles * np.arange(length))
    if loses_mean:
        weights -= weights.mean(axis=1, keepdims=True)
    level = float((np.abs(weights) ** 2).sum() / count)
    if level < _NOTHING_LEFT:
        return 0.0, 1.0, 1.0
    if slope:
        points = 2 * length
        gains = np.maximum(np.abs(scipy.fft.fftfreq(points)), 1 / points) ** (-slope / 2)
        weights = scipy.fft.ifft(scipy.fft.fft(weights, points) * gains)
    covariance = weights @ weights.conj().T
    with_mirror = weights @ weights.T
    squares = (np.abs(covariance) ** 2).sum()
    share = np.trace(covariance).real ** 2 / squares / count
    return level, float(share), float((np.abs(with_mirror) ** 2).sum() / squares)


def share_behind_filters(
    transform: TaperedTransform, first: Callable[[Array], Array], second: Callable[[Array], Array]
) -> Doubles:
    """`TaperWorth.share` for white noise behind two filters with these frequency responses."""
    count = len(transform.tapers)
    points = _PADDING * transform.length
    grid = scipy.fft.rfftfreq(points, 1 / transform.rate)
    kernel = sum(np.abs(scipy.fft.rfft(taper, points)) ** 2 for taper in transform.tapers) / count
    in_band = np.where(grid <= transform.half_bandwidth, kernel, 0)

    def smoothed(power: Array, by: Array) -> Doubles:
        convolved = scipy.fft.rfft(scipy.fft.irfft(power) * scipy.fft.irfft(by)).real
        return np.asarray(np.maximum(np.interp(transform.frequencies, grid, convolved), 0))

    x, y = (np.abs(response(grid)) ** 2 + _LEAST_POWER for response in (first, second))
    near_x, near_y = (smoothed(power, in_band) for power in (x, y))
    far_x, far_y = (smoothed(power, kernel - in_band) for power in (x, y))
    variance = smoothed(x * y, in_band) + near_x * far_y + far_x * near_y
    variance += far_x * far_y * count / _TAPERS_OF_LEAKAGE
    share = (near_x + far_x) * (near_y + far_y) / variance
    return np.where(share > _NEARLY_ALL, 1, np.maximum(share, _TAPERS_OF_LEAKAGE / count))
