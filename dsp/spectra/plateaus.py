"""Where the rhythm is that has raised a tapered spectrum.

Tapers spread a rhythm into a plateau, twice their half bandwidth wide. Its highest point says
little, and it may be folded at 0 Hz or cut off by the spectrum's ends. So its whole shape is
compared with the shapes that rhythms of known frequencies give.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy.fft

from spectrode.dsp.arrays import TINY, Array, Doubles
from spectrode.dsp.spectra.tapered import tapers_of

_FILLS = (1.0, 0.7, 0.5, 0.35, 0.2, 0.1)
"""A burst that begins or ends fills only such a share of the window, and spreads wider."""
_MOSTLY_FILLED = 0.7
_REACH = 2.0
"""In half bandwidths beyond the band: how far the spectrum is looked at."""
_STEPS_PER_HALF_BANDWIDTH = 20
_POINTS_PER_TIME_BANDWIDTH = 64
"""Tapers are smooth, so this many of their samples describe them."""
_PADDING = 16
_SHAPE_ERROR = 0.2
"""A real burst's plateau differs from the ideal one by this share of its own height."""
_LEAKAGE = 0.03
"""What lies below this share of the highest plateau may have leaked from it."""
_CLEARLY = 4.0
"""A difference in chi-square between two fits."""


class Rhythm(NamedTuple):
    """The one within the band that fits best."""

    frequency: float
    is_inside: bool
    """Whether those beside the band fit worse."""
    is_outside: bool
    """Whether one of them fits clearly better. It may be neither."""


class Plateaus:
    """The shapes of rhythms in and around `band`, under so many `tapers` of one kind."""

    def __init__(
        self,
        frequencies: Doubles,
        band: tuple[float, float],
        *,
        rate: float,
        window: float,
        half_bandwidth: float,
        taper: str,
        tapers: int,
    ) -> None:
        low, high = band
        reach = _REACH * half_bandwidth
        first, last = np.searchsorted(frequencies, [low - reach, high + reach])
        spacing = frequencies[1] - frequencies[0]
        stride = max(1, int(1 / (spacing * window)))
        self.bins = slice(first, last + 1, stride)
        """Those that `fit` takes. Padding adds bins that tell nothing new."""

        step = half_bandwidth / _STEPS_PER_HALF_BANDWIDTH
        lowest = max(low - reach, step) / step
        highest = min(high + reach, rate / 2) / step
        centres = np.union1d(np.arange(np.ceil(lowest), highest) * step, [(low + high) / 2])
        self._centres = centres
        self._in_band = (centres >= low) & (centres <= high)
        self._half_bandwidth = half_bandwidth

        samples = round(rate * window)
        points = min(samples, math.ceil(_POINTS_PER_TIME_BANDWIDTH * half_bandwidth * window))
        weights = tapers_of(taper, points, half_bandwidth * window, tapers)
        self._shapes = _shapes(weights, centres * window, frequencies[self.bins] * window, samples)
        self._squares = self._shapes**2 + TINY

    def fit(self, added: Doubles, noise: Doubles, tapers: Doubles, tallest: float) -> Rhythm:
        """By weighted least squares, to the power that is `added` to that of the `noise`.

        Each bin is worth so many `tapers`. `tallest` is the most power that any rhythm has added.
        """
        own = np.maximum(added, 0)
        variance = noise * (noise + 2 * own) / tapers
        variance += (_SHAPE_ERROR * own) ** 2 + (_LEAKAGE * tallest) ** 2
        matches = np.maximum(self._shapes @ (added / variance), 0)
        by_fill = matches**2 / (self._squares @ (1 / variance))
        scores = by_fill.max(axis=0)

        best = int(np.where(self._in_band, scores, -1).argmax())
        is_near = np.abs(self._centres - self._centres[best]) <= self._half_bandwidth
        lead = scores[best] - scores.max(where=is_near & ~self._in_band, initial=0)
        is_filled = _FILLS[by_fill[:, best].argmax()] >= _MOSTLY_FILLED
        return Rhythm(
            frequency=float(self._centres[best]),
            is_inside=bool(lead > (0 if is_filled else _CLEARLY)),
            is_outside=bool(lead < -_CLEARLY),
        )


def _shapes(tapers: Doubles, centres: Doubles, bins: Doubles, samples: int) -> Doubles:
    """Fill x centre x bin: the spectra of sinusoids of any phase, in a window of so many `samples`.

    `centres` and `bins` are in cycles per window.
    """
    points = tapers.shape[1]
    grid = scipy.fft.fftshift(scipy.fft.fftfreq(_PADDING * points, 1 / points))
    about_middle = np.exp(1j * np.pi * grid * (points - 1) / points)

    def transform(values: Array, cycles: Doubles) -> Array:
        fine = scipy.fft.fftshift(scipy.fft.fft(values, len(grid))) * about_middle
        return np.asarray(np.interp(cycles, grid, fine, left=0, right=0))

    signed = np.stack([centres, -centres])[..., None]
    offsets = (bins - signed + samples / 2) % samples - samples / 2
    shapes = np.zeros((len(_FILLS), len(centres), len(bins)))
    for shape, fill in zip(shapes, _FILLS, strict=True):
        gate = np.arange(points) < fill * points
        means = transform(gate / points, -signed)
        for taper in tapers:
            spectra = transform(gate * taper, offsets) - means * transform(taper, bins)
            shape += (spectra.real**2 + spectra.imag**2).sum(axis=0)
    return shapes
