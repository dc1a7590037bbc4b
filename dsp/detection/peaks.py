"""The real-time rules of Bokil et al. (2006), section II.A.3: from scores to detections.

A detection is a local maximum of a label's score that beats every other label's score and its
own threshold, more than a refractory time after the last detection. A maximum shows only when
the next row has come.
"""

from typing import NamedTuple

import numpy as np

from spectrode.dsp.arrays import Array, Doubles, Indices
from spectrode.dsp.detection.scoring import nearest
from spectrode.dsp.jit import REAL, kernel, reads, writes

# The columns of what `PeakPicker.push` gives.
ROW = 0
LABEL = 1
TIME = 2
SCORE = 3
_COLUMNS = 4

# The rows of the picker's recent scores.
_BEFORE_LAST = 0
_LAST = 1

# The places of the two times that it keeps.
_LAST_ROW = 0
_LAST_DETECTION = 1

# The two halves of the counts that `_count` writes.
_DETECTIONS = 0
_HITS = 1

_ROUNDING = 1e-6  # rows; a refractory time of whole rows must not be rounded down
_GAP_ROWS = 3
"""A peak's neighbours lie two rows apart. From this many on, there is a gap beside it."""


def spacing(refractory: float, rate: float) -> float:
    """Seconds that two peaks must lie apart. Midway between two rows, so jitter cannot tip it."""
    return (float(np.floor(refractory * rate + _ROUNDING)) + 0.5) / rate


@kernel(
    reads("float64"),  # times
    reads("float64", 2),  # scores
    reads("float64"),  # thresholds
    REAL,  # apart
    writes("float64", 2),  # recent
    writes("float64"),  # moments
    writes("float64", 2),  # found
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
    """Write the detections to `found`, and return how many. Each row judges the one before it."""
    count = 0
    for row in range(len(scores)):
        best = np.argmax(recent[_LAST])
        peak = recent[_LAST, best]
        time = moments[_LAST_ROW]
        last_detection = moments[_LAST_DETECTION]
        is_peak = recent[_BEFORE_LAST, best] < peak and peak >= scores[row, best]
        if is_peak and peak > thresholds[best] and time - last_detection > apart:
            found[count, ROW] = row
            found[count, LABEL] = best
            found[count, TIME] = time
            found[count, SCORE] = peak
            moments[_LAST_DETECTION] = time
            count += 1
        for label in range(scores.shape[1]):
            recent[_BEFORE_LAST, label] = recent[_LAST, label]
            recent[_LAST, label] = scores[row, label]
        moments[_LAST_ROW] = times[row]
    return count


class PeakPicker:
    """Applies the rules to a stream. Detections are more than `apart` seconds apart."""

    def __init__(self, thresholds: Doubles, apart: float) -> None:
        self._thresholds = np.ascontiguousarray(thresholds, np.float64)
        self._apart = apart
        self._recent = np.full((2, len(thresholds)), np.nan)
        self._moments = np.empty(2)
        self._moments[_LAST_ROW] = np.nan
        self._moments[_LAST_DETECTION] = -np.inf
        self._pick = _pick.compiled

    def reset(self) -> None:
        """Forget the last scores. The refractory time runs on."""
        self._recent[:] = np.nan

    def push(self, times: Array, scores: Doubles) -> Doubles:
        """Take time x label; give detection x (`ROW`, `LABEL`, `TIME`, `SCORE`).

        The time and the score are the peak's. The row is the next one, which showed it.
        """
        times = np.ascontiguousarray(times, np.float64)
        found = np.empty((len(scores), _COLUMNS))
        count = self._pick(
            times, scores, self._thresholds, self._apart, self._recent, self._moments, found
        )
        return found[:count]


@kernel(
    reads("float64"),  # times
    reads("int64"),  # labels
    reads("float64"),  # heights
    reads("int64"),  # events
    reads("float64", 2),  # thresholds
    REAL,  # apart
    writes("int64"),  # last_hit
    writes("int64", 3),  # counts
)
def _count(
    times: Doubles,
    labels: Indices,
    heights: Doubles,
    events: Indices,
    thresholds: Doubles,
    apart: float,
    last_hit: Indices,
    counts: Indices,
) -> None:
    """`last_hit` is room for each label's last event that was hit, so that none counts twice."""
    for trial in range(len(thresholds)):
        last_detection = -np.inf
        last_hit[:] = -1
        for peak in range(len(times)):
            label = labels[peak]
            if heights[peak] > thresholds[trial, label] and times[peak] - last_detection > apart:
                last_detection = times[peak]
                counts[_DETECTIONS, trial, label] += 1
                if events[peak] > last_hit[label]:
                    last_hit[label] = events[peak]
                    counts[_HITS, trial, label] += 1


class Tally(NamedTuple):
    """What some thresholds would have given."""

    detections: Indices
    hits: Indices


class Peaks:
    """All maxima of recorded scores, to ask quickly what other thresholds would have given.

    `scores` are time x label. `events` holds each label's sorted times, on the scale of `times`.
    `heights`, if given, are what thresholds apply to in place of the scores.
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
        if heights is None:
            heights = scores
        picker = PeakPicker(thresholds=np.full(len(events), -np.inf), apart=0.0)
        found = picker.push(times, np.ascontiguousarray(scores, np.float64))
        rows = found[:, ROW].astype(np.int64) - 1
        unbroken = times[rows + 1] - times[rows - 1] < _GAP_ROWS / rate
        rows = rows[unbroken]

        self.labels = found[unbroken, LABEL].astype(np.int64)
        self.heights = heights[rows, self.labels].astype(float)
        self._times = times[rows]
        self._rate = rate
        self._events = np.full(len(rows), -1, np.int64)
        """For each peak, the event of its label that it would hit, or -1."""
        for label, true_times in enumerate(events):
            own = self.labels == label
            self._events[own] = nearest(true_times, self._times[own], tolerance)

    def count(self, thresholds: Doubles, refractory: float) -> Tally:
        """Detections and hits, trial x label, for `thresholds` of the same shape."""
        counts = np.zeros((2, *thresholds.shape), np.int64)
        _count.compiled(
            times=self._times,
            labels=self.labels,
            heights=self.heights,
            events=self._events,
            thresholds=np.ascontiguousarray(thresholds, np.float64),
            apart=spacing(refractory, self._rate),
            last_hit=np.empty(thresholds.shape[1], np.int64),
            counts=counts,
        )
        return Tally(detections=counts[_DETECTIONS], hits=counts[_HITS])
