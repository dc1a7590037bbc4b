"""Following slow changes of the features' baseline."""

from collections import deque

import numpy as np

from spectrode.dsp.arrays import Array, Doubles, Floats


class RunningBaseline:
    """Takes off the features how far their resting level has moved since training.

    A row joins the average only a span later, when it is known whether it overlaps an event.
    """

    def __init__(
        self, resting: Doubles, limits: Doubles, time_constant: float, rate: float, span: float
    ) -> None:
        self._resting, self._limits = resting, limits
        self._time_constant, self._span, self._delay = time_constant, span, span + 2 / rate
        self._slowest = max(1.0, time_constant * rate)
        # It starts as a plain mean, so that a new day's level is found quickly. The trained
        # level counts as a few spans of it.
        self._weight = min(5 * span * rate, self._slowest)
        self._drift = np.zeros_like(resting)
        self._waiting: deque[tuple[float, Array]] = deque()
        self._excluded: list[tuple[float, float]] = []
        self._updated: float | None = None

    def exclude(self, start: float, stop: float) -> None:
        """Leave out every row whose span touches this stretch of the signal."""
        self._excluded.append((start, stop + self._span))

    def correct(self, time: float, row: Array) -> Floats:
        """`row`, channel x feature, less the drift that is known by `time`."""
        self._waiting.append((time, row))
        while self._waiting[0][0] <= time - self._delay:
            self._take_in(*self._waiting.popleft())
        return np.asarray(row - self._drift, np.float32)

    def _take_in(self, time: float, row: Array) -> None:
        self._updated = time if self._updated is None else self._updated
        self._excluded = [(start, stop) for start, stop in self._excluded if stop > time]
        if not any(start < time for start, _ in self._excluded):
            self._updated = time
        elif time - self._updated < self._time_constant:
            return  # but not for ever: a jump in level can cause one detection after another
        self._weight = min(self._weight + 1, self._slowest)
        change = np.clip(row - self._resting - self._drift, -self._limits, self._limits)
        self._drift += np.where(np.isfinite(change), change, 0) / self._weight
