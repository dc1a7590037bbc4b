"""Log-likelihood scores of feature vectors."""

from dataclasses import dataclass

import numpy as np

from spectrode.dsp.arrays import Array, Doubles, Floats
from spectrode.dsp.jit import kernel, reads, writes

_LEAST_PRESENT = 0.5
"""A score is scaled up as if at least this share of its channels were left."""


@dataclass(frozen=True)
class Templates:
    """A trained detector: score = sum over channels of weights . (features - baseline) + bias."""

    baseline: Doubles
    """Channel x feature."""
    weights: Doubles
    """Label x channel x feature."""
    bias: Doubles
    """Per label."""
    thresholds: Doubles
    """Per label. Infinite for a label that is never detected."""
    limits: Doubles
    """Channel x feature. A channel that strays further from the baseline is left out."""
    shares: Doubles
    """Label x channel: the share of an event's score that each channel brings. The other
    channels are scaled up, by at most 2, to make up for one that is left out."""


@kernel(
    reads("float32", 3),  # features
    reads("float32", 2),  # baseline
    reads("float32", 2),  # limits
    reads("float32", 3),  # weights
    reads("float64", 2),  # shares
    reads("float64"),  # bias
    writes("float64", 2),  # scores
    writes("float64"),  # present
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
    """`present` is room for each label's share of the channels that are not left out."""
    for row in range(len(features)):
        for label in range(len(weights)):
            scores[row, label] = 0.0
            present[label] = 1.0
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
                part = np.float32(0)
                usable = True
                for k in range(baseline.shape[1]):
                    deviation = features[row, channel, k] - baseline[channel, k]
                    part += deviation * weights[label, channel, k]
                scores[row, label] += part
        for label in range(len(weights)):
            total = scores[row, label] / min(1.0, max(present[label], _LEAST_PRESENT)) + bias[label]
            scores[row, label] = total if usable else np.nan


class Scorer:
    """Scores feature vectors against every label."""

    def __init__(self, templates: Templates) -> None:
        self._baseline = np.ascontiguousarray(templates.baseline, np.float32)
        self._limits = np.ascontiguousarray(templates.limits, np.float32)
        self._weights = np.ascontiguousarray(templates.weights, np.float32)
        self._shares = np.ascontiguousarray(templates.shares, np.float64)
        self._bias = np.ascontiguousarray(templates.bias, np.float64)
        self._row_shape = templates.baseline.shape
        self._present = np.empty(len(templates.bias))
        self._score = _score.compiled

    def __call__(self, features: Array) -> Doubles:
        """From time x channel x ... to time x label."""
        rows = np.ascontiguousarray(features, np.float32).reshape(len(features), *self._row_shape)
        scores = np.empty((len(rows), len(self._present)))
        self._score(
            rows,
            self._baseline,
            self._limits,
            self._weights,
            self._shares,
            self._bias,
            scores,
            self._present,
        )
        return scores
