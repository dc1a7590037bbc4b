"""Causal IIR filters on a stream, as second-order sections."""

import numpy as np
from numpy.typing import ArrayLike

from spectrode.dsp.arrays import Doubles, as_rows
from spectrode.dsp.jit import REAL, kernel, reads, writes

_SUBNORMAL_GUARD = 1e-200
"""Added to each sample, it keeps a decaying state from turning subnormal, which is slow."""


@kernel(
    reads("float64", 2),  # samples
    writes("float64", 2),  # filtered
    reads("float64", 2),  # sections
    REAL,  # dc_gain
    writes("float64", 2),  # delays
    writes("float64"),  # levels
    writes("float64"),  # kept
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
    """Each loop over channels is simple enough for the compiler to vectorise.

    `levels` holds each channel's first sample, or NaN before it. The sections filter what differs
    from that. `kept` is room for a factor that clears the `delays` at a sample that is not finite.
    """
    channels = samples.shape[1]
    for row in range(len(samples)):
        given = samples[row]
        values = filtered[row]
        for channel in range(channels):
            finite = abs(given[channel]) < np.inf
            has_level = levels[channel] == levels[channel]  # not so for NaN
            level = levels[channel] if has_level else given[channel]
            levels[channel] = level if finite else np.nan
            values[channel] = given[channel] - level if finite else 0.0
            kept[channel] = 1.0 if finite else 0.0
        for index in range(len(sections)):
            b0 = sections[index, 0]
            b1 = sections[index, 1]
            b2 = sections[index, 2]
            a1 = sections[index, 4]
            a2 = sections[index, 5]
            first = delays[2 * index]
            second = delays[2 * index + 1]
            for channel in range(channels):
                x = values[channel] + _SUBNORMAL_GUARD
                y = b0 * x + first[channel]
                first[channel] = (b1 * x - a1 * y + second[channel]) * kept[channel]
                second[channel] = (b2 * x - a2 * y) * kept[channel]
                values[channel] = y
        for channel in range(channels):
            values[channel] += dc_gain * levels[channel]


class SectionFilter:
    """Filters each channel as if its first sample had always been there, so no offset rings.

    `sections` are SciPy's: section x (b0, b1, b2, 1, a1, a2). A sample that is not finite gives
    NaN, and that channel then starts afresh.
    """

    def __init__(self, sections: Doubles, channels: int) -> None:
        self._sections = np.ascontiguousarray(sections, np.float64)
        numerators = sections[:, :3]
        denominators = sections[:, 3:]
        self._dc_gain = float(np.prod(numerators.sum(axis=1) / denominators.sum(axis=1)))
        self._delays = np.zeros((2 * len(sections), channels))
        self._levels = np.full(channels, np.nan)
        self._kept = np.empty(channels)
        self._filter = _filter.compiled

    def reset(self) -> None:
        self._delays[:] = 0
        self._levels[:] = np.nan

    def push(self, samples: ArrayLike) -> Doubles:
        """Take time x channel; give the same, filtered."""
        rows = as_rows(samples, self._levels.shape, np.float64, "time x channel")
        filtered = np.empty(rows.shape)
        self._filter(
            rows, filtered, self._sections, self._dc_gain, self._delays, self._levels, self._kept
        )
        return filtered
