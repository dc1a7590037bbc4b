"""Threshold crossings of slower features, with hysteresis and a quorum."""

import numpy as np

from spectrode.dsp.arrays import Array, Doubles, Indices
from spectrode.dsp.jit import INT, REAL, kernel, reads, writes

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
