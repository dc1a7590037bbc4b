"""Choosing thresholds from cross-validated peaks, whose heights are in background deviations."""

import numpy as np

from spectrode.dsp.arrays import Array, Doubles
from spectrode.dsp.detection.peaks import Peaks

_STEPS = 150


class ThresholdSearch:
    """`events` counts each label's true events; only `wanted` labels are detected."""

    def __init__(self, peaks: Peaks, events: Array, wanted: Array, refractory: float) -> None:
        self._peaks, self._wanted, self.refractory = peaks, wanted, refractory
        self._events = int(events[wanted].sum())
        self._top = max(5.0, 1.1 * float(peaks.heights.max(initial=0)))
        self._bottom = float(peaks.heights[wanted[peaks.labels]].min(initial=self._top)) - 1
        # Fine where background peaks are, and reaching beyond the strongest event.
        self._grid = np.sinh(np.linspace(0, np.arcsinh(self._top / 3), _STEPS)) * 3
        self._counts = events

    def tally(self, thresholds: Doubles) -> tuple[Array, Array]:
        """Detections and hits of all wanted labels, for trial x label `thresholds`."""
        counts = self._peaks.count(np.where(self._wanted, thresholds, np.inf), self.refractory)
        return counts[0].sum(axis=1), counts[1].sum(axis=1)

    def f1(self, thresholds: Doubles) -> Doubles:
        detections, hits = self.tally(thresholds)
        return np.asarray(2 * hits / (detections + self._events))

    def _best(self, f1: Doubles, events: int) -> tuple[float, float]:
        """The top of the smoothed curve, so that no single event places the threshold."""

        def smoothed(width: float) -> Doubles:
            weights = np.exp(-0.5 * ((self._grid[:, None] - self._grid) / width) ** 2)
            weights *= np.gradient(self._grid)
            return np.asarray(weights @ f1 / weights.sum(axis=1))

        # Below the lowest peak nothing changes any more, and nothing speaks for going there.
        f1 = np.where(self._grid < self._bottom, 0, f1)
        # The second term finds the middle of a plateau, where all events stand clear.
        merit = 0.98 * smoothed(0.5 * events**-0.2) + 0.02 * smoothed(self._top / 6)
        return float(self._grid[merit.argmax()]), float(merit.max())

    def common(self) -> tuple[float, float]:
        """The one threshold for all labels with the best F1, and that smoothed F1."""
        return self._best(self.f1(np.tile(self._grid[:, None], len(self._wanted))), self._events)

    def per_label(self) -> Doubles:
        """From the common threshold, each label's in turn."""
        thresholds = np.full(len(self._wanted), self.common()[0])
        for label in np.flatnonzero(self._wanted):
            trials = np.tile(thresholds, (_STEPS, 1))
            trials[:, label] = self._grid
            thresholds[label] = self._best(self.f1(trials), self._counts[label])[0]
        return thresholds

    def at_most(self, count: float, false_only: bool) -> Doubles:
        """The per-label thresholds, lowered together from on high while `count` is not exceeded."""
        start = self.per_label()
        trials = (
            start + np.linspace(self._top - start.min(), -start.max() - 3, 20 * _STEPS)[:, None]
        )
        detections, hits = self.tally(trials)
        exceeded = np.flatnonzero(detections - hits * false_only > count)
        return np.asarray(trials[max(exceeded[0] - 1, 0) if len(exceeded) else -1])
