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
    writes("bool_"),  # was_blind
)
def _find_spikes(
    samples: Doubles,
    lows: Doubles,
    highs: Doubles,
    seen: int,
    dead: int,
    last_beyond: Indices,
    found: Indices,
    was_blind: Array,
) -> int:
    """Write each spike's row and channel to `found`, and return how many there are.

    `was_blind` marks each channel with a sample that is not finite, or a limit that is NaN.
    """
    count = 0
    was_blind[:] = False
    for row in range(len(samples)):
        values = samples[row]
        within = 0
        for channel in range(len(values)):  # a quick look, since most rows hold nothing
            within += (values[channel] > lows[channel]) & (values[channel] < highs[channel])
        for channel in range(len(values) if within < len(values) else 0):
            if not (np.isfinite(values[channel]) and lows[channel] <= highs[channel]):
                was_blind[channel] = True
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
        self._was_blind = np.zeros(channels, bool)
        """For each channel, whether the last push could have missed a spike."""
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
            rows, lows, highs, self._seen, self._dead, self._last_beyond, found, self._was_blind
        )
        self._seen += len(rows)
        return found[:count]

    def blind_runs(
        self, samples: Array, lows: Doubles, highs: Doubles
    ) -> list[tuple[int, int, int]]:
        """Where in the last push no spike could show: each channel, first row and last row."""
        (channels,) = self._was_blind.nonzero()
        if not len(channels):
            return []
        has_no_limits = np.isnan(lows[channels]) | np.isnan(highs[channels])
        is_blind = ~np.isfinite(samples[:, channels]) | has_no_limits
        columns, edges = np.diff(is_blind.T, prepend=False, append=False).nonzero()
        firsts = edges[::2]
        lasts = edges[1::2] - 1
        return list(
            zip(channels[columns[::2]].tolist(), firsts.tolist(), lasts.tolist(), strict=True)
        )
