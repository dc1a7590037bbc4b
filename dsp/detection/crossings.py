"""Threshold crossings of spikes in wide-band data."""

import numpy as np

from spectrode.dsp.arrays import Array, Doubles, Indices
from spectrode.dsp.jit import INT, kernel, reads, writes


@kernel(
    reads("float64", 2),  # samples
    reads("float64"),  # lows
    reads("float64"),  # highs
    INT,  # seen
    INT,  # dead
    writes("int64"),  # last_beyond
    writes("int64", 2),  # found
)
def _find_spikes(
    samples: Doubles,
    lows: Doubles,
    highs: Doubles,
    seen: int,
    dead: int,
    last_beyond: Indices,
    found: Indices,
) -> int:
    """Write each spike's row and channel to `found`, and return how many there are."""
    count = 0
    for row in range(len(samples)):
        values = samples[row]
        beyond = 0
        for channel in range(len(values)):  # a quick look, since most rows hold nothing
            beyond += (values[channel] < lows[channel]) | (values[channel] > highs[channel])
        for channel in range(len(values) if beyond else 0):
            if values[channel] < lows[channel] or values[channel] > highs[channel]:
                if seen + row - last_beyond[channel] > dead:
                    found[count, 0] = row
                    found[count, 1] = channel
                    count += 1
                last_beyond[channel] = seen + row
    return count


class SpikeCrossings:
    """A spike is a sample beyond a channel's limits, after `dead` samples within them."""

    def __init__(self, channels: int, dead: int) -> None:
        self._dead = max(dead, 1)
        self._seen = 0
        self._last_beyond = np.full(channels, -1, np.int64)
        """For each channel, the number of its last sample beyond the limits."""
        self._find_spikes = _find_spikes.compiled

    def reset(self) -> None:
        self._seen = 0
        self._last_beyond[:] = -1

    def push(self, samples: Array, lows: Doubles, highs: Doubles) -> Indices:
        """Take time x channel and each channel's limits; give spike x (row, channel)."""
        rows = np.ascontiguousarray(samples, np.float64)
        most_per_channel = len(rows) // self._dead + 1
        found = np.empty((most_per_channel * rows.shape[1], 2), np.int64)
        count = self._find_spikes(
            rows, lows, highs, self._seen, self._dead, self._last_beyond, found
        )
        self._seen += len(rows)
        return found[:count]
