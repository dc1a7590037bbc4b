"""Threshold crossings: of spikes in wide-band data, and of slower features with hysteresis."""

import numpy as np

from spectrode.dsp.arrays import Array, Doubles, Indices
from spectrode.dsp.jit import INT, REAL, kernel, reads, writes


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


# The rows of a baseline's state.
_COUNT = 0
_MEAN = 1
_VARIANCE = 2
_PREVIOUS = 3
_BASELINE_ROWS = 4

_OUTLIER = 4.0
"""Standard deviations at which a value's pull on a running baseline is capped."""


@kernel(reads("float64", 2), writes("float64", 2), INT, REAL, writes("float64", 2))
def _standardise(
    values: Doubles, scores: Doubles, calibrating: int, memory: float, state: Doubles
) -> None:
    """Score each row against the baseline so far. The first `calibrating` rows make it."""
    for row in range(len(values)):
        for column in range(values.shape[1]):
            value = values[row, column]
            deviation = np.sqrt(state[_VARIANCE, column])
            change = value - state[_MEAN, column]
            scores[row, column] = change / deviation if deviation > 0 else np.nan
            moving = value != state[_PREVIOUS, column]
            state[_PREVIOUS, column] = value
            if not abs(value) < np.inf:
                continue
            if row < calibrating:
                state[_COUNT, column] += 1
            elif memory and moving:  # a channel that has gone flat must not shrink its baseline
                state[_COUNT, column] = min(state[_COUNT, column] + 1, memory)
                if deviation > 0:
                    change = max(-_OUTLIER * deviation, min(change, _OUTLIER * deviation))
            else:
                continue
            share = 1 / state[_COUNT, column]
            state[_MEAN, column] += share * change
            state[_VARIANCE, column] = (1 - share) * (state[_VARIANCE, column] + share * change**2)


class Baseline:
    """Standard deviations from a mean that is calibrated, and then follows `memory` rows if any."""

    def __init__(self, columns: int, calibration: int, memory: float = 0.0) -> None:
        self.missing = calibration
        """Rows that the calibration still needs."""
        self._memory = memory
        self._state = np.zeros((_BASELINE_ROWS, columns))
        self._standardise = _standardise.compiled

    def push(self, values: Array) -> Doubles:
        """The scores of the rows after the calibration. A column that never varied gives NaN."""
        rows = np.ascontiguousarray(values, np.float64)
        scores = np.empty(rows.shape)
        calibrating = min(self.missing, len(rows))
        self._standardise(rows, scores, calibrating, self._memory, self._state)
        self.missing -= calibrating
        return scores[calibrating:]


# A column is UNKNOWN until it has been seen below the release level, so that the start of a
# stream, or the end of a gap or of NaN, is never taken for an onset.
_UNKNOWN = 0
_LOW = 1
_HIGH = 2

# The hysteresis keeps one of those for each column, and after them these two numbers.
_IS_ACTIVE = -2
_ROWS_IN_QUORUM = -1

# The columns of what `Hysteresis.push` gives.
ACTIVE = 0
ONSET = 1
COLUMNS_BEYOND = 2


@kernel(reads("float64", 2), writes("int64", 2), REAL, REAL, REAL, INT, INT, writes("int64"))
def _follow_levels(
    values: Doubles,
    counts: Indices,
    sign: float,
    level: float,
    release: float,
    quorum: int,
    least: int,
    state: Indices,
) -> None:
    for row in range(len(values)):
        beyond = 0
        for column in range(values.shape[1]):
            value = sign * values[row, column]
            if not abs(value) < np.inf:
                state[column] = _UNKNOWN
            elif value <= sign * release:
                state[column] = _LOW
            elif value > sign * level and state[column] == _LOW:
                state[column] = _HIGH
            beyond += state[column] == _HIGH
        state[_ROWS_IN_QUORUM] = state[_ROWS_IN_QUORUM] + 1 if beyond >= quorum else 0
        onset = state[_ROWS_IN_QUORUM] >= least and not state[_IS_ACTIVE]
        state[_IS_ACTIVE] = 1 if onset or (state[_IS_ACTIVE] and state[_ROWS_IN_QUORUM]) else 0
        counts[row, ACTIVE] = state[_IS_ACTIVE]
        counts[row, ONSET] = onset
        counts[row, COLUMNS_BEYOND] = beyond


class Hysteresis:
    """Active once `quorum` columns have been beyond the level for `least` rows on end."""

    def __init__(self, columns: int) -> None:
        self._state = np.zeros(columns + 2, np.int64)
        self._follow_levels = _follow_levels.compiled

    def reset(self) -> None:
        self._state[:] = 0

    def push(
        self, values: Array, sign: float, level: float, release: float, quorum: int, least: int
    ) -> Indices:
        """Take time x column; give time x (`ACTIVE`, `ONSET`, `COLUMNS_BEYOND`).

        Beyond means above with a `sign` of 1, and below with -1. A column that has gone beyond
        `level` counts until it is back at `release`.
        """
        rows = np.ascontiguousarray(values, np.float64)
        counts = np.empty((len(rows), 3), np.int64)
        self._follow_levels(rows, counts, sign, level, release, quorum, least, self._state)
        return counts
