"""Log-likelihood scores, and the real-time rules that turn them into detections."""

from dataclasses import dataclass

import numpy as np

from spectrode.dsp.arrays import Array, Doubles, Floats, Indices
from spectrode.dsp.jit import REAL, kernel, reads, writes


@dataclass(frozen=True)
class Templates:
    """A trained detector: score = sum over channels of weights . (features - baseline) + bias."""

    baseline: Doubles
    """Channel x feature."""
    weights: Doubles
    """Label x channel x feature."""
    bias: Doubles
    thresholds: Doubles
    """Per label. Infinite for a label that only competes with the others."""


@kernel(
    reads("float32", 3),
    reads("float32", 2),
    reads("float32", 3),
    reads("float64"),
    writes("float64", 2),
    reorder=True,
)
def _score(
    features: Floats, baseline: Floats, weights: Floats, bias: Doubles, scores: Doubles
) -> None:
    for row in range(len(features)):
        for label in range(len(weights)):
            total, usable = bias[label], False
            for channel in range(len(baseline)):
                part = np.float32(0)
                for k in range(baseline.shape[1]):
                    deviation = features[row, channel, k] - baseline[channel, k]
                    part += deviation * weights[label, channel, k]
                if np.isfinite(part):  # a spoilt channel counts as being at its baseline
                    total += part
                    usable = True
            scores[row, label] = total if usable else np.nan


class Scorer:
    """Scores feature vectors against every label."""

    def __init__(self, templates: Templates) -> None:
        self._baseline = np.ascontiguousarray(templates.baseline, np.float32)
        self._weights = np.ascontiguousarray(templates.weights, np.float32)
        self._bias = np.ascontiguousarray(templates.bias, np.float64)
        self._score = _score.compiled

    def __call__(self, features: Array) -> Doubles:
        """From time x channel x ... to time x label."""
        rows = np.ascontiguousarray(features, np.float32)
        scores = np.empty((len(rows), len(self._bias)))
        shaped = rows.reshape(len(rows), *self._baseline.shape)
        self._score(shaped, self._baseline, self._weights, self._bias, scores)
        return scores


@kernel(
    reads("float64", 2),
    reads("float64"),
    REAL,
    writes("float64", 2),
    writes("float64"),
    writes("int64"),
)
def _pick(
    scores: Doubles,
    thresholds: Doubles,
    spacing: float,
    recent: Doubles,
    since: Doubles,
    found: Indices,
) -> int:
    count = 0
    for row in range(len(scores)):
        since[0] += 1
        best = np.argmax(recent[1])
        peak = recent[1, best]
        is_peak = recent[0, best] < peak and peak >= scores[row, best]
        found[row] = -1
        if is_peak and peak > thresholds[best] and since[0] > spacing:
            found[row], since[0] = best, 0
            count += 1
        for label in range(scores.shape[1]):
            recent[0, label], recent[1, label] = recent[1, label], scores[row, label]
    return count


class PeakPicker:
    """The real-time rules of Bokil et al. (2006), section II.A.3.

    A detection is a local maximum of a label's score that beats every other label's score and
    its own threshold, more than `spacing` rows after the last detection. A maximum shows only
    when the next row has come.
    """

    def __init__(self, thresholds: Doubles, spacing: float) -> None:
        self._thresholds = np.ascontiguousarray(thresholds, np.float64)
        self._spacing = spacing * (1 + 1e-9)
        self._recent = np.full((2, len(thresholds)), np.nan)
        self._since = np.array([np.inf])
        self._pick = _pick.compiled

    def reset(self) -> None:
        """Forget the last scores. Features take a whole span to return, so the spacing holds."""
        self._recent[:] = np.nan
        self._since[:] = np.inf

    def push(self, scores: Doubles) -> list[tuple[int, int, float]]:
        """The (row, label, score) of each detection, where the peak lay one row before `row`."""
        before = self._recent[1].copy()
        found = np.empty(len(scores), np.int64)
        if not self._pick(
            scores, self._thresholds, self._spacing, self._recent, self._since, found
        ):
            return []
        return [
            (row, label, float(scores[row - 1, label] if row else before[label]))
            for row, label in enumerate(found.tolist())
            if label >= 0
        ]
