"""Standard scores against a calibrated or a running baseline."""

import numpy as np

from spectrode.dsp.arrays import Array, Doubles
from spectrode.dsp.detection.calibration import Calibration, Verdict
from spectrode.dsp.jit import REAL, kernel, reads, writes

# The rows of a baseline's state.
_COUNT = 0
_MEAN = 1
_VARIANCE = 2
_PREVIOUS = 3
_BASELINE_ROWS = 4

_OUTLIER = 4.0
"""Standard deviations at which a value's pull on a running baseline is capped."""


@kernel(reads("float64", 2), writes("float64", 2), reads("bool_"), REAL, writes("float64", 2))
def _standardise(
    values: Doubles, scores: Doubles, pending: Array, memory: float, state: Doubles
) -> None:
    """Score each row against the baseline so far. The `pending` columns are still making it."""
    for row in range(len(values)):
        for column in range(values.shape[1]):
            value = values[row, column]
            deviation = np.sqrt(state[_VARIANCE, column])
            change = value - state[_MEAN, column]
            has_score = deviation > 0 and not pending[column]
            scores[row, column] = change / deviation if has_score else np.nan
            moving = value != state[_PREVIOUS, column]
            state[_PREVIOUS, column] = value
            if not abs(value) < np.inf:
                continue
            if pending[column]:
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

    def __init__(self, calibration: Calibration, memory: float = 0.0) -> None:
        self._calibration = calibration
        self._memory = memory
        self._state = np.zeros((_BASELINE_ROWS, len(calibration.pending)))
        self._standardise = _standardise.compiled

    def push(self, values: Array) -> tuple[Doubles, Verdict | None]:
        """The scores, which are NaN for a column that is not calibrated; and any verdict.

        Until the calibration is complete, give it no more rows than that is missing.
        """
        calibration = self._calibration
        rows = np.ascontiguousarray(values, np.float64)
        scores = np.empty(rows.shape)
        self._standardise(rows, scores, calibration.pending, self._memory, self._state)
        verdict = None if calibration.is_complete else calibration.push(rows)
        if verdict is not None:
            self._state[:_PREVIOUS, verdict.redone] = 0
            self._state[_MEAN, verdict.trimmed] = verdict.mean[verdict.trimmed]
            self._state[_VARIANCE, verdict.trimmed] = verdict.variance[verdict.trimmed]
        return scores, verdict
