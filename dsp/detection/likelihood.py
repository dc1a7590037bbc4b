"""Log-likelihood scores of feature vectors."""

from dataclasses import dataclass

import numpy as np

from spectrode.dsp.arrays import Array, Doubles, Floats
from spectrode.dsp.jit import kernel, reads, writes


@dataclass(frozen=True)
class Templates:
    """A trained detector: score = sum over channels of weights . (features - baseline) + bias."""

    baseline: Doubles
    """Channel x feature."""
    weights: Doubles
    """Label x channel x feature."""
    bias: Doubles
    thresholds: Doubles
    """Per label. Infinite for a label that is never detected."""
    limits: Doubles
    """Channel x feature. A channel that strays further from the baseline is left out."""
    shares: Doubles
    """Label x channel: the share of an event's score that each channel brings. The other
    channels are scaled up, by at most 2, to make up for one that is left out."""


@kernel(
    reads("float32", 3),
    *[reads("float32", 2)] * 2,
    reads("float32", 3),
    reads("float64", 2),
    reads("float64"),
    writes("float64", 2),
    writes("float64"),
    reorder=True,
)
def _score(
    features: Floats,
    baseline: Floats,
    limits: Floats,
    weights: Floats,
    shares: Doubles,
    bias: Doubles,
    scores: Doubles,
    present: Doubles,
) -> None:
    for row in range(len(features)):
        for label in range(len(weights)):
            scores[row, label], present[label] = 0.0, 1.0
        usable = False
        for channel in range(len(baseline)):
            inside = np.int32(0)
            for k in range(baseline.shape[1]):
                deviation = features[row, channel, k] - baseline[channel, k]
                inside += np.int32(abs(deviation) < limits[channel, k])  # not so for NaN
            for label in range(len(weights)):
                if inside < baseline.shape[1]:
                    present[label] -= shares[label, channel]
                    continue
                part, usable = np.float32(0), True
                for k in range(baseline.shape[1]):
                    deviation = features[row, channel, k] - baseline[channel, k]
                    part += deviation * weights[label, channel, k]
                scores[row, label] += part
        for label in range(len(weights)):
            total = scores[row, label] / min(1.0, max(present[label], 0.5)) + bias[label]
            scores[row, label] = total if usable else np.nan


class Scorer:
    """Scores feature vectors against every label."""

    def __init__(self, templates: Templates) -> None:
        singles = (templates.baseline, templates.limits, templates.weights)
        self._model = (
            *(np.ascontiguousarray(array, np.float32) for array in singles),
            *(
                np.ascontiguousarray(array, np.float64)
                for array in (templates.shares, templates.bias)
            ),
        )
        self._row = templates.baseline.shape
        self._present = np.empty(len(templates.bias))
        self._score = _score.compiled

    def __call__(self, features: Array) -> Doubles:
        """From time x channel x ... to time x label."""
        rows = np.ascontiguousarray(features, np.float32).reshape(len(features), *self._row)
        scores = np.empty((len(rows), len(self._present)))
        self._score(rows, *self._model, scores, self._present)
        return scores
