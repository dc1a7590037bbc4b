"""What filters do to the shape of an evoked response."""

from typing import NamedTuple

import numpy as np
import scipy.fft

from spectrode.dsp.trials.zero_phase import Factors

_POINTS_PER_WIDTH = 50
_WIDTHS = 400
"""The time over which the filtered bump is worked out."""


class Distortion(NamedTuple):
    """Of a Gaussian bump."""

    shift: float
    """Seconds by which its peak is late."""
    trough: float
    """The depth of the deepest trough that it has gained, as a share of its peak."""


def distortion_of_bump(response: Factors, width: float, rate: float) -> Distortion:
    """`width` is the bump's standard deviation, in seconds."""
    step = width / _POINTS_PER_WIDTH
    size = _POINTS_PER_WIDTH * _WIDTHS
    frequencies = scipy.fft.rfftfreq(size, step)
    frequencies = frequencies[frequencies < min(rate / 2, 1 / width)]
    spectrum = np.exp(-2 * (np.pi * width * frequencies) ** 2) * response(frequencies)
    bump = scipy.fft.fftshift(scipy.fft.irfft(spectrum, size))
    shift = (int(bump.argmax()) - size // 2) * step
    return Distortion(shift=shift, trough=float(-bump.min() / bump.max()))
