"""Threshold crossings of slower features, with hysteresis and a quorum."""

import numpy as np

from spectrode.dsp.arrays import Array, Doubles, Indices
from spectrode.dsp.jit import INT, REAL, kernel, reads, writes

# What is known of a column. Only one that has CROSSED counts towards an onset, so that the start
# of a stream, or the end of a gap or of NaN, is never taken for one.
_UNKNOWN = 0  # NaN, or seen only between the release and the level
_LOW = 1
_CROSSED = 2  # it went beyond the level from LOW
_FOUND_BEYOND = 3  # it went beyond the level from UNKNOWN

# The hysteresis keeps one of those for each column, and after them these numbers.
_ROWS_CROSSED = -1  # on end, for which a quorum has crossed
_ROWS_BEYOND = -2  # on end, for which a quorum has been beyond the level
_HAD_ONSET = -3
_IS_ON = -4
_IS_SURE = -5  # it was off, and no unknown column could have made up the quorum since
_NUMBERS = 5

# The rows of what `Hysteresis.push` gives.
ACTIVE = 0
"""1 for on, 0 for off, and NaN if it could be either."""
ONSET = 1
COLUMNS_CROSSED = 2
UNANNOUNCED = 3
"""1 where it is on, or could be, and no onset has said so."""
_RESULTS = 4


@kernel(reads("float64", 2), writes("float64", 2), REAL, REAL, REAL, INT, INT, writes("int64"))
def _follow_levels(
    values: Doubles,
    results: Doubles,
    sign: float,
    level: float,
    release: float,
    quorum: int,
    least: int,
    state: Indices,
) -> None:
    for row in range(len(values)):
        crossed = 0
        found = 0
        unknown = 0
        for column in range(values.shape[1]):
            value = sign * values[row, column]
            if not abs(value) < np.inf:
                state[column] = _UNKNOWN
            elif value <= sign * release:
                state[column] = _LOW
            elif value > sign * level and state[column] == _LOW:
                state[column] = _CROSSED
            elif value > sign * level and state[column] == _UNKNOWN:
                state[column] = _FOUND_BEYOND
            crossed += state[column] == _CROSSED
            found += state[column] == _FOUND_BEYOND
            unknown += state[column] == _UNKNOWN
        beyond = crossed + found

        state[_ROWS_CROSSED] = state[_ROWS_CROSSED] + 1 if crossed >= quorum else 0
        onset = state[_ROWS_CROSSED] >= least and not state[_HAD_ONSET]
        state[_HAD_ONSET] = onset or (state[_HAD_ONSET] == 1 and crossed >= quorum)

        state[_ROWS_BEYOND] = state[_ROWS_BEYOND] + 1 if beyond >= quorum else 0
        state[_IS_ON] = state[_ROWS_BEYOND] >= least or (state[_IS_ON] == 1 and beyond >= quorum)
        if beyond < quorum:
            state[_IS_SURE] = beyond + unknown < quorum

        is_off = state[_IS_SURE] == 1 and not state[_IS_ON]
        results[ACTIVE, row] = state[_IS_ON] if is_off or state[_IS_ON] else np.nan
        results[ONSET, row] = onset
        results[COLUMNS_CROSSED, row] = crossed
        results[UNANNOUNCED, row] = not is_off and not state[_HAD_ONSET]


class Hysteresis:
    """On once `quorum` columns have been beyond the level for `least` rows on end."""

    def __init__(self, columns: int) -> None:
        self._state = np.zeros(columns + _NUMBERS, np.int64)
        self._follow_levels = _follow_levels.compiled

    def reset(self) -> None:
        self._state[:] = 0

    def push(
        self, values: Array, sign: float, level: float, release: float, quorum: int, least: int
    ) -> Doubles:
        """Take time x column; give (`ACTIVE`, `ONSET`, `COLUMNS_CROSSED`, `UNANNOUNCED`) x time.

        Beyond means above with a `sign` of 1, and below with -1. A column that has gone beyond
        `level` counts until it is back at `release`.
        """
        rows = np.ascontiguousarray(values, np.float64)
        results = np.empty((_RESULTS, len(rows)))
        self._follow_levels(rows, results, sign, level, release, quorum, least, self._state)
        return results
