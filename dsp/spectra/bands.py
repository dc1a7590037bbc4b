"""Integrating spectra over frequency bands."""

from collections.abc import Iterable

import numpy as np

from spectrode.dsp.arrays import Array, Doubles, Floats, Indices
from spectrode.dsp.jit import kernel, reads, writes

Bands = Iterable[tuple[float, float]]
"""The low and the high edge of each band, in Hz."""

_LAST_BIN_REACH = 0.75
"""A last bin within this many spacings of Nyquist is the top of the whole spectrum. In a transform
of odd length it lies half a spacing below."""


def bin_range(frequencies: Doubles, nyquist: float) -> tuple[float, float]:
    """From the first frequency to the last; or to Nyquist, if the spectrum is whole at the top."""
    spacing = frequencies[1] - frequencies[0]
    is_whole = nyquist - frequencies[-1] < _LAST_BIN_REACH * spacing
    top = min(nyquist, frequencies[-1] + spacing / 2) if is_whole else frequencies[-1]
    return float(frequencies[0]), float(top)


def band_weights(
    frequencies: Doubles, bands: Bands, nyquist: float, reach: tuple[float, float] | None = None
) -> Doubles:
    """Band x frequency: the hertz that each bin adds to each band.

    A bin counts by the share of its width that lies in the band, so neighbouring bands add up,
    and a band over all frequencies gives the variance. The outermost bins stand for the spectrum
    out to the two ends of `reach`, which is the `bin_range` if unset.
    """
    spacing = frequencies[1] - frequencies[0]
    starts = frequencies - spacing / 2
    stops = frequencies + spacing / 2
    starts[0], stops[-1] = reach or bin_range(frequencies, nyquist)
    lows, highs = np.array(list(bands), np.float64).T[:, :, None]
    overlap = np.minimum(highs, stops) - np.maximum(lows, starts)
    weights: Doubles = np.maximum(overlap, 0)
    # These two bins are half as wide as the others, but their density is not doubled.
    weights[:, (frequencies == 0) | np.isclose(frequencies, nyquist, rtol=1e-9)] *= 2
    return weights


@kernel(
    reads("float32", 2), reads("float64", 2), reads("int64", 2), writes("float64", 2), reorder=True
)
def _integrate(spectra: Floats, weights: Doubles, limits: Indices, power: Doubles) -> None:
    """`limits` holds each band's first bin, and the one after its last."""
    for row in range(len(spectra)):
        for band in range(len(weights)):
            first = limits[band, 0]
            stop = limits[band, 1]
            values = spectra[row, first:stop]
            widths = weights[band, first:stop]
            total = 0.0
            for k in range(len(values)):
                total += values[k] * widths[k]
            power[row, band] = total


class BandIntegrator:
    """Power in bands. A matrix product would round differently for different chunk sizes."""

    def __init__(
        self,
        frequencies: Doubles,
        bands: Bands,
        nyquist: float,
        reach: tuple[float, float] | None = None,
    ) -> None:
        self._weights = band_weights(frequencies, bands, nyquist, reach)
        used = self._weights > 0
        firsts = used.argmax(axis=1)
        stops = len(frequencies) - used[:, ::-1].argmax(axis=1)
        self._limits = np.stack([firsts, stops], axis=1).astype(np.int64)
        self._integrate = _integrate.compiled

    def __call__(self, spectra: Array) -> Doubles:
        """From ... x frequency to ... x band."""
        bands, bins = self._weights.shape
        rows = np.ascontiguousarray(spectra, np.float32).reshape(-1, bins)
        power = np.empty((*spectra.shape[:-1], bands))
        self._integrate(rows, self._weights, self._limits, power.reshape(-1, bands))
        return power
