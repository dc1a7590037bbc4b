"""Threshold crossings: of spikes in wide-band data, and of slower features with hysteresis."""

import numpy as np

from spectrode.dsp.arrays import Array, Doubles, Indices
from spectrode.dsp.jit import INT, REAL, kernel, reads, writes


@kernel(reads("float64", 2), *[reads("float64")] * 2, INT, INT, writes("int64"), writes("int64", 2))
def _spikes(
    samples: Doubles,
    lows: Doubles,
    highs: Doubles,
    seen: int,
    dead: int,
    last: Indices,
    found: Indices,
) -> int:
    count = 0
    for row in range(len(samples)):
        values, beyond = samples[row], 0
        for c in range(len(values)):  # a quick look, since most rows hold nothing
            beyond += (values[c] < lows[c]) | (values[c] > highs[c])
        for c in range(len(values) if beyond else 0):
            if values[c] < lows[c] or values[c] > highs[c]:
                if seen + row - last[c] > dead:
                    found[count, 0], found[count, 1] = row, c
                    count += 1
                last[c] = seen + row
    return count


class SpikeCrossings:
    """A spike is a sample beyond a channel's limits, after `dead` samples within them."""

    def __init__(self, channels: int, dead: int) -> None:
        self._dead, self._last = max(dead, 1), np.empty(channels, np.int64)
        self._spikes = _spikes.compiled
        self.reset()

    def reset(self) -> None:
        self._seen, self._last[:] = 0, -1

    def push(self, samples: Array, lows: Doubles, highs: Doubles) -> Indices:
        """Spike x (row, channel)."""
        rows = np.ascontiguousarray(samples, np.float64)
        found = np.empty(((len(rows) // self._dead + 1) * rows.shape[1], 2), np.int64)
        count = self._spikes(rows, lows, highs, self._seen, self._dead, self._last, found)
        self._seen += len(rows)
        return found[:count]


# A column is UNKNOWN until it has been seen below the release level, so that the start of a
# stream, or the end of a gap or of NaN, is never taken for an onset.
_UNKNOWN, _LOW, _HIGH = range(3)
_COUNT, _MEAN, _VARIANCE, _PREVIOUS = range(4)
_OUTLIER = 4.0
"""Standard deviations at which a value's pull on a running baseline is capped."""


@kernel(reads("float64", 2), writes("float64", 2), INT, REAL, writes("float64", 2))
def _standardise(
    values: Doubles, scores: Doubles, learn: int, memory: float, state: Doubles
) -> None:
    """Score each row against the baseline so far. The first `learn` rows make that baseline."""
    for row in range(len(values)):
        for c in range(values.shape[1]):
            value, deviation = values[row, c], np.sqrt(state[_VARIANCE, c])
            change = value - state[_MEAN, c]
            scores[row, c] = change / deviation if deviation > 0 else np.nan
            moving, state[_PREVIOUS, c] = value != state[_PREVIOUS, c], value
            if not abs(value) < np.inf:
                continue
            if row < learn:
                state[_COUNT, c] += 1
            elif memory and moving:  # a channel that has gone flat must not shrink its baseline
                state[_COUNT, c] = min(state[_COUNT, c] + 1, memory)
                if deviation > 0:
                    change = max(-_OUTLIER * deviation, min(change, _OUTLIER * deviation))
            else:
                continue
            share = 1 / state[_COUNT, c]
            state[_MEAN, c] += share * change
            state[_VARIANCE, c] = (1 - share) * (state[_VARIANCE, c] + share * change**2)


class Baseline:
    """Standard deviations from a mean that is calibrated, and then follows `memory` rows if any."""

    def __init__(self, columns: int, calibration: int, memory: float = 0.0) -> None:
        self.missing = calibration
        """Rows that the calibration still needs."""
        self._memory, self._state = memory, np.zeros((4, columns))
        self._standardise = _standardise.compiled

    def push(self, values: Array) -> Doubles:
        """The scores of the rows after the calibration. A column that never varied gives NaN."""
        rows = np.ascontiguousarray(values, np.float64)
        scores, learn = np.empty(rows.shape), min(self.missing, len(rows))
        self._standardise(rows, scores, learn, self._memory, self._state)
        self.missing -= learn
        return scores[learn:]


@kernel(reads("float64", 2), writes("int64", 2), REAL, REAL, REAL, INT, INT, writes("int64"))
def _follow(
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
        high = 0
        for c in range(values.shape[1]):
            value = sign * values[row, c]
            if not abs(value) < np.inf:
                state[c] = _UNKNOWN
            elif value <= sign * release:
                state[c] = _LOW
            elif value > sign * level and state[c] == _LOW:
                state[c] = _HIGH
            high += state[c] == _HIGH
        state[-1] = state[-1] + 1 if high >= quorum else 0
        onset = state[-1] >= least and not state[-2]
        state[-2] = 1 if onset or (state[-2] and state[-1]) else 0
        counts[row, 0], counts[row, 1], counts[row, 2] = state[-2], onset, high


class Hysteresis:
    """Active once `quorum` columns have been beyond the level for `least` rows on end."""

    def __init__(self, columns: int) -> None:
        self._state = np.zeros(columns + 2, np.int64)  # then: whether active, and rows in quorum
        self._follow = _follow.compiled

    def reset(self) -> None:
        self._state[:] = 0

    def push(
        self, values: Array, sign: float, level: float, release: float, quorum: int, least: int
    ) -> Indices:
        """Time x (active, just became so, columns beyond the level)."""
        rows = np.ascontiguousarray(values, np.float64)
        counts = np.empty((len(rows), 3), np.int64)
        self._follow(rows, counts, sign, level, release, quorum, least, self._state)
        return counts
