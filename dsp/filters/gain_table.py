"""The gain of a symmetric FIR filter, as a short table."""

import numpy as np

from spectrode.dsp.arrays import Doubles

_POINTS_PER_TAP = 16
_TOLERANCE = 0.003
"""By how much a straight line between two entries may miss the gain."""


def gain_table(taps: Doubles, rate: float) -> tuple[Doubles, Doubles]:
    """Frequencies in Hz, and the real gain at each once the filter's delay is taken off."""
    size = 2 ** int(np.ceil(np.log2(_POINTS_PER_TAP * len(taps))))
    frequencies = np.fft.rfftfreq(size, 1 / rate)
    delay = (len(taps) - 1) / 2 / rate
    gains = (np.fft.rfft(taps, size) * np.exp(2j * np.pi * frequencies * delay)).real
    kept = np.array([0, len(gains) - 1])
    while True:
        errors = np.abs(np.interp(frequencies, frequencies[kept], gains[kept]) - gains)
        if errors.max() <= _TOLERANCE:
            break
        kept = np.union1d(kept, [errors.argmax()])
    return np.asarray(frequencies[kept], np.float64), gains[kept].round(5)
