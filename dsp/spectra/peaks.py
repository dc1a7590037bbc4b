"""Whether a spectrum has a peak in a band."""

import numpy as np

from spectrode.dsp.arrays import Array, Doubles


def peak_frequency(
    spectra: Array, frequencies: Doubles, band: tuple[float, float], prominence: float
) -> Doubles:
    """For ... x frequency: where the most prominent local maximum in `band` is; NaN for none.

    It must stand `prominence` decibels above the lowest point on each side of it.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        decibels = 10 * np.log10(spectra.astype(np.float64))
        left = np.minimum.accumulate(decibels, axis=-1)
        right = np.minimum.accumulate(decibels[..., ::-1], axis=-1)[..., ::-1]
        heights = (decibels - np.maximum(left, right))[..., 1:-1]
    middle, inner = decibels[..., 1:-1], frequencies[1:-1]
    is_peak = (
        (middle > decibels[..., :-2]) & (middle >= decibels[..., 2:]) & (heights >= prominence)
    )
    heights = np.where(is_peak & (inner >= band[0]) & (inner <= band[1]), heights, -1)
    return np.where(heights.max(axis=-1) >= 0, inner[heights.argmax(axis=-1)], np.nan)
