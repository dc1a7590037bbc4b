"""Whether a spectrum has a peak in a band."""

import numpy as np

from spectrode.dsp.arrays import Array, Doubles

_NO_PEAK = -1
"""In place of a height, which is never negative."""


def heights_above_valleys(levels: Doubles) -> Doubles:
    """For ... x frequency: how far each stands above the lowest point on each side of it."""
    lowest_left = np.minimum.accumulate(levels, axis=-1)
    lowest_right = np.minimum.accumulate(levels[..., ::-1], axis=-1)[..., ::-1]
    return np.asarray(levels - np.maximum(lowest_left, lowest_right))


def peak_frequency(
    spectra: Array, frequencies: Doubles, band: tuple[float, float], prominence: float
) -> Doubles:
    """For ... x frequency: where the most prominent local maximum in `band` is; NaN for none.

    It must stand `prominence` decibels above the lowest point on each side of it.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        decibels = 10 * np.log10(spectra.astype(np.float64))
        heights = heights_above_valleys(decibels)[..., 1:-1]

    # The first and the last frequency have only one neighbour, and cannot be maxima.
    inner = decibels[..., 1:-1]
    inner_frequencies = frequencies[1:-1]
    is_maximum = (inner > decibels[..., :-2]) & (inner >= decibels[..., 2:])
    low, high = band
    in_band = (inner_frequencies >= low) & (inner_frequencies <= high)
    heights = np.where(is_maximum & in_band & (heights >= prominence), heights, _NO_PEAK)
    has_peak = heights.max(axis=-1) >= 0
    return np.where(has_peak, inner_frequencies[heights.argmax(axis=-1)], np.nan)
