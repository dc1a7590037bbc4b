"""What tapers are worth near 0 Hz and Nyquist, where their band meets its own mirror image."""

from typing import NamedTuple

import numpy as np
import scipy.fft

from spectrode.dsp.arrays import Doubles
from spectrode.dsp.spectra.tapered import TaperedTransform

_REACH = 2.0
"""In half-bandwidths from an edge. Beyond it, a frequency counts as any other."""
_MOST_FREQUENCIES = 32
"""At each edge. Any further ones are interpolated."""
_FEWEST_POINTS = 256
_POINTS_PER_TIME_BANDWIDTH = 8
"""Tapers are smooth, so this many of their samples describe them."""
_NOTHING_LEFT = 1e-6
_FIELD_SLOPE = 2.0
"""Near 0 Hz, the power of a field is taken to fall as the frequency to this power."""


class Edges(NamedTuple):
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


def edges_of(transform: TaperedTransform, fields: bool) -> Edges:
    """`fields` says that all signals concerned are fields, whose power rises towards 0 Hz."""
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
        slope = _FIELD_SLOPE if fields and is_zero else 0.0
        values = np.array([_at(tapers, one, loses_mean=is_zero, slope=slope) for one in chosen])
        found[:, near] = [np.interp(cycles, chosen, column) for column in values.T]
    return Edges(*found)


def _at(tapers: Doubles, cycles: float, loses_mean: bool, slope: float) -> tuple[float, ...]:
    """The fields of `Edges`, at `cycles` per sample from an edge."""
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
