"""Choosing thresholds from cross-validated peaks, whose heights are in background deviations."""

from typing import NamedTuple

import numpy as np

from spectrode.dsp.arrays import Array, Doubles
from spectrode.dsp.detection.peaks import Peaks, Tally

# The grid of thresholds to try is fine where background peaks are, and reaches beyond the
# strongest event.
_GRID_POINTS = 150
_GRID_KNEE = 3
"""The height up to which the grid is about even. Beyond it, steps grow with the height."""
_LEAST_TOP = 5.0
_TOP_OVER_HIGHEST_PEAK = 1.1

# F1 is smoothed twice along the grid. The wide smoothing counts little, but finds the middle of
# a plateau, where all events stand clear.
_NARROW_WIDTH = 0.5
_NARROWING = -0.2
"""The narrow width goes with this power of the number of events, as for a kernel density."""
_WIDE_WIDTHS_IN_GRID = 6
_NARROW_SHARE = 0.98
_WIDE_SHARE = 0.02

_LOWERING_STEPS = 3000
_LOWEST = -3
"""Lowering ends when the highest threshold has come down to this."""


class BestThreshold(NamedTuple):
    height: float
    smoothed_f1: float


class ThresholdSearch:
    """`events` counts each label's true events; only `wanted` labels are detected.

    A *trial* is one threshold for each label.
    """

    def __init__(self, peaks: Peaks, events: Array, wanted: Array, refractory: float) -> None:
        self.refractory = refractory
        self._peaks = peaks
        self._wanted = wanted
        self._event_counts = events
        self._wanted_events = int(events[wanted].sum())
        highest_peak = float(peaks.heights.max(initial=0))
        self._top = max(_LEAST_TOP, _TOP_OVER_HIGHEST_PEAK * highest_peak)
        lowest_wanted_peak = float(peaks.heights[wanted[peaks.labels]].min(initial=self._top))
        self._bottom = lowest_wanted_peak - 1
        even_steps = np.linspace(0, np.arcsinh(self._top / _GRID_KNEE), _GRID_POINTS)
        self._grid = np.sinh(even_steps) * _GRID_KNEE

    def tally(self, thresholds: Doubles) -> Tally:
        """Each trial's detections and hits of all wanted labels, for trial x label `thresholds`."""
        by_label = self._peaks.count(np.where(self._wanted, thresholds, np.inf), self.refractory)
        return Tally(detections=by_label.detections.sum(axis=1), hits=by_label.hits.sum(axis=1))

    def f1(self, thresholds: Doubles) -> Doubles:
        """Each trial's F1, for trial x label `thresholds`."""
        detections, hits = self.tally(thresholds)
        return np.asarray(2 * hits / (detections + self._wanted_events))

    def common(self) -> BestThreshold:
        """The one threshold for all labels with the best F1."""
        trials = np.tile(self._grid[:, None], len(self._wanted))
        return self._best(self.f1(trials), self._wanted_events)

    def per_label(self) -> Doubles:
        """From the common threshold, each label's in turn."""
        thresholds = np.full(len(self._wanted), self.common().height)
        for label in np.flatnonzero(self._wanted):
            trials = np.tile(thresholds, (_GRID_POINTS, 1))
            trials[:, label] = self._grid
            thresholds[label] = self._best(self.f1(trials), self._event_counts[label]).height
        return thresholds

    def at_most(self, count: float, false_only: bool) -> Doubles:
        """The per-label thresholds, lowered together from on high while `count` is not exceeded.

        It counts detections, or with `false_only` false alarms.
        """
        start = self.per_label()
        shifts = np.linspace(self._top - start.min(), _LOWEST - start.max(), _LOWERING_STEPS)
        trials = start + shifts[:, None]
        detections, hits = self.tally(trials)
        counted = detections - hits if false_only else detections
        exceeded = np.flatnonzero(counted > count)
        if not len(exceeded):
            return np.asarray(trials[-1])
        return np.asarray(trials[max(exceeded[0] - 1, 0)])

    def _best(self, f1: Doubles, events: int) -> BestThreshold:
        """The top of the smoothed curve, so that no single event places the threshold."""
        # Below the lowest peak nothing changes any more, and nothing speaks for going there.
        f1 = np.where(self._grid < self._bottom, 0, f1)
        narrow = self._smoothed(f1, width=_NARROW_WIDTH * events**_NARROWING)
        wide = self._smoothed(f1, width=self._top / _WIDE_WIDTHS_IN_GRID)
        merit = _NARROW_SHARE * narrow + _WIDE_SHARE * wide
        return BestThreshold(
            height=float(self._grid[merit.argmax()]), smoothed_f1=float(merit.max())
        )

    def _smoothed(self, f1: Doubles, width: float) -> Doubles:
        weights = np.exp(-0.5 * ((self._grid[:, None] - self._grid) / width) ** 2)
        weights *= np.gradient(self._grid)
        return np.asarray(weights @ f1 / weights.sum(axis=1))
