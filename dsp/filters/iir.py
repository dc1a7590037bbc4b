"""Causal IIR filters on a stream, as second-order sections."""

import numpy as np
from numpy.typing import ArrayLike

from spectrode.dsp.arrays import Doubles, as_rows
from spectrode.dsp.jit import REAL, kernel, reads, writes


@kernel(
    *(reads("float64", 2), writes("float64", 2), reads("float64", 2), REAL),
    *(writes("float64", 2), writes("float64"), writes("float64")),
)
def _filter(
    samples: Doubles,
    filtered: Doubles,
    sections: Doubles,
    dc_gain: float,
    delays: Doubles,
    levels: Doubles,
    kept: Doubles,
) -> None:
    """Each loop over channels is simple enough for the compiler to vectorise."""
    channels = samples.shape[1]
    for row in range(len(samples)):
        given, values = samples[row], filtered[row]
        for c in range(channels):
            finite = abs(given[c]) < np.inf
            level = levels[c] if levels[c] == levels[c] else given[c]
            levels[c] = level if finite else np.nan
            values[c] = given[c] - level if finite else 0.0
            kept[c] = 1.0 if finite else 0.0
        for index in range(len(sections)):
            b0, b1, b2 = sections[index, 0], sections[index, 1], sections[index, 2]
            a1, a2 = sections[index, 4], sections[index, 5]
            first, second = delays[2 * index], delays[2 * index + 1]
            for c in range(channels):
                # The tiny offset keeps a decaying state from turning subnormal, which is slow.
                x = values[c] + 1e-200
                y = b0 * x + first[c]
                first[c] = (b1 * x - a1 * y + second[c]) * kept[c]
                second[c] = (b2 * x - a2 * y) * kept[c]
                values[c] = y
        for c in range(channels):
            values[c] += dc_gain * levels[c]


class SectionFilter:
    """Filters each channel as if its first sample had always been there, so no offset rings.

    A sample that is not finite gives NaN, and that channel then starts afresh.
    """

    def __init__(self, sections: Doubles, channels: int) -> None:
        self._sections = np.ascontiguousarray(sections, np.float64)
        self._dc_gain = float(np.prod(sections[:, :3].sum(axis=1) / sections[:, 3:].sum(axis=1)))
        self._delays = np.zeros((2 * len(sections), channels))
        self._levels, self._kept = np.full(channels, np.nan), np.empty(channels)
        self._filter = _filter.compiled

    def reset(self) -> None:
        self._delays[:], self._levels[:] = 0, np.nan

    def push(self, samples: ArrayLike) -> Doubles:
        rows = as_rows(samples, self._levels.shape, np.float64, "time x channel")
        filtered = np.empty(rows.shape)
        self._filter(
            rows, filtered, self._sections, self._dc_gain, self._delays, self._levels, self._kept
        )
        return filtered


def group_delay(sections: Doubles, frequency: float, rate: float) -> float:
    """In seconds, at one frequency in the pass band."""
    powers = np.exp(-2j * np.pi * frequency / rate * np.arange(3))
    b, a = sections[:, :3] * powers, sections[:, 3:] * powers
    samples = (b @ np.arange(3) / b.sum(axis=1) - a @ np.arange(3) / a.sum(axis=1)).real.sum()
    return float(samples / rate)
