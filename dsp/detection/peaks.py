"""The real-time rules of Bokil et al. (2006), section II.A.3: from scores to detections.

A detection is a local maximum of a label's score that beats every other label's score and its
own threshold, more than a refractory time after the last detection. A maximum shows only when
the next row has come.
"""

import numpy as np

from spectrode.dsp.arrays import Array, Doubles, Indices
from spectrode.dsp.detection.scoring import nearest
from spectrode.dsp.jit import REAL, kernel, reads, writes

_FIELDS = 4  # of a peak: its row, label, time and score


def spacing(refractory: float, rate: float) -> float:
    """Seconds that two peaks must lie apart. Midway between two rows, so jitter cannot tip it."""
    return (float(np.floor(refractory * rate + 1e-6)) + 0.5) / rate


@kernel(
    *(reads("float64"), reads("float64", 2), reads("float64"), REAL),
    *(writes("float64", 2), writes("float64"), writes("float64", 2)),
)
def _pick(
    times: Doubles,
    scores: Doubles,
    thresholds: Doubles,
    apart: float,
    recent: Doubles,
    moments: Doubles,
    found: Doubles,
) -> int:
    count = 0
    for row in range(len(scores)):
        best = np.argmax(recent[1])
        peak, time, last = recent[1, best], moments[0], moments[1]
        is_peak = recent[0, best] < peak and peak >= scores[row, best]
        if is_peak and peak > thresholds[best] and time - last > apart:
            found[count, 0], found[count, 1] = row, best
            found[count, 2], found[count, 3] = time, peak
            moments[1], count = time, count + 1
        for label in range(scores.shape[1]):
            recent[0, label], recent[1, label] = recent[1, label], scores[row, label]
        moments[0] = times[row]
    return count


class PeakPicker:
    """Applies the rules to a stream. Detections are more than `apart` seconds apart."""

    def __init__(self, thresholds: Doubles, apart: float) -> None:
        self._recent = np.full((2, len(thresholds)), np.nan)
        moments = np.array([np.nan, -np.inf])  # of the last row, and of the last detection
        self._state = np.ascontiguousarray(thresholds, np.float64), apart, self._recent, moments
        self._pick = _pick.compiled

    def reset(self) -> None:
        """Forget the last scores. The refractory time runs on."""
        self._recent[:] = np.nan

    def push(self, times: Array, scores: Doubles) -> Doubles:
        """Detection x (the row that showed it, its label, the peak's time, its score)."""
        found = np.empty((len(scores), _FIELDS))
        return found[
            : self._pick(np.ascontiguousarray(times, np.float64), scores, *self._state, found)
        ]


@kernel(
    *(reads("float64"), reads("int64"), reads("float64"), reads("int64")),
    *(reads("float64", 2), REAL, writes("int64"), writes("int64", 3)),
)
def _count(
    times: Doubles,
    labels: Indices,
    heights: Doubles,
    events: Indices,
    thresholds: Doubles,
    apart: float,
    taken: Indices,
    counts: Indices,
) -> None:
    for trial in range(len(thresholds)):
        last = -np.inf
        taken[:] = -1
        for peak in range(len(times)):
            label = labels[peak]
            if heights[peak] > thresholds[trial, label] and times[peak] - last > apart:
                last = times[peak]
                counts[0, trial, label] += 1
                if events[peak] > taken[label]:
                    taken[label] = events[peak]
                    counts[1, trial, label] += 1


class Peaks:
    """All maxima of recorded scores, to ask quickly what other thresholds would have given.

    `events` holds each label's sorted times, on the scale of `times`. `heights`, if given, are
    what thresholds apply to in place of the scores.
    """

    def __init__(
        self,
        times: Doubles,
        scores: Array,
        rate: float,
        events: list[Doubles],
        tolerance: float,
        heights: Array | None = None,
    ) -> None:
        picker = PeakPicker(np.full(len(events), -np.inf), 0.0)
        rows, labels = picker.push(times, np.ascontiguousarray(scores, np.float64))[:, :2].T
        rows, labels = rows.astype(np.int64) - 1, labels.astype(np.int64)
        unbroken = times[rows + 1] - times[rows - 1] < 3 / rate
        rows, self.labels = rows[unbroken], labels[unbroken]
        self._times, self._rate = times[rows], rate
        self.heights = (scores if heights is None else heights)[rows, self.labels].astype(float)
        self._events = np.full(len(rows), -1, np.int64)
        for label, true in enumerate(events):
            own = self.labels == label
            self._events[own] = nearest(true, self._times[own], tolerance)

    def count(self, thresholds: Doubles, refractory: float) -> tuple[Indices, Indices]:
        """Detections and hits, trial x label, for `thresholds` of the same shape."""
        counts = np.zeros((2, *thresholds.shape), np.int64)
        _count.compiled(
            *(self._times, self.labels, self.heights, self._events),
            *(np.ascontiguousarray(thresholds, np.float64), spacing(refractory, self._rate)),
            *(np.empty(thresholds.shape[1], np.int64), counts),
        )
        return counts[0], counts[1]
