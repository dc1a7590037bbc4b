"""Following slow changes of the features' baseline."""

from collections import deque

import numpy as np

from spectrode.dsp.arrays import Array, Doubles, Floats

_TRAINED_SPANS = 5
"""The average starts as a plain mean, so that a new day's level is found quickly. The trained
level counts as this many spans of it."""
_DETECTION_ROWS = 2
"""Rows that are allowed for a detection to show after its peak."""


class RunningBaseline:
    """Takes off the features how far their resting level has moved since training.

    `resting` is the trained level, and `limits` cap the pull of one row; both are channel x
    feature. A row joins the average only a span later, when it is known whether it overlaps an
    event.
    """

    def __init__(
        self, resting: Doubles, limits: Doubles, time_constant: float, rate: float, span: float
    ) -> None:
        self._resting = resting
        self._limits = limits
        self._time_constant = time_constant
        self._span = span
        self._delay = span + _DETECTION_ROWS / rate
        self._most_rows = max(1.0, time_constant * rate)
        self._rows_averaged = min(_TRAINED_SPANS * span * rate, self._most_rows)
        self._drift = np.zeros_like(resting)
        self._waiting: deque[tuple[float, Array]] = deque()
        """The times and rows that have not joined the average yet."""
        self._excluded: list[tuple[float, float]] = []
        """The start and stop of each stretch of rows to leave out."""
        self._last_at_rest: float | None = None
        """The time of the last row that was not excluded, or else of the first row."""

    def exclude(self, start: float, stop: float) -> None:
        """Leave out every row whose span touches this stretch of the signal."""
        self._excluded.append((start, stop + self._span))

    def correct(self, time: float, row: Array) -> Floats:
        """`row`, channel x feature, less the drift that is known by `time`."""
        self._waiting.append((time, row))
        while True:  # the row just added ends it
            oldest_time, oldest_row = self._waiting[0]
            if not oldest_time <= time - self._delay:
                break
            self._waiting.popleft()
            self._take_in(oldest_time, oldest_row)
        return np.asarray(row - self._drift, np.float32)

    def _take_in(self, time: float, row: Array) -> None:
        if self._last_at_rest is None:
            self._last_at_rest = time
        self._excluded = [(start, stop) for start, stop in self._excluded if stop > time]
        if not any(start < time for start, _ in self._excluded):
            self._last_at_rest = time
        elif time - self._last_at_rest < self._time_constant:
            return  # but not for ever: a jump in level can cause one detection after another
        self._rows_averaged = min(self._rows_averaged + 1, self._most_rows)
        change = np.clip(row - self._resting - self._drift, -self._limits, self._limits)
        self._drift += np.where(np.isfinite(change), change, 0) / self._rows_averaged
