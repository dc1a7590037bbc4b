"""Standard scores against a calibrated or a running baseline."""

import numpy as np

from spectrode.dsp.arrays import Array, Doubles
from spectrode.dsp.jit import INT, REAL, kernel, reads, writes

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
