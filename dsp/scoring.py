"""How well detections agree with true events (Bokil et al. 2006, II.B.1 and Appendix C)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spectrode.dsp.arrays import Doubles, Indices

TOLERANCE = 0.25
"""Seconds by which a detection may miss its event, either way."""


def match_events(events: Doubles, detections: Doubles, tolerance: float = TOLERANCE) -> Indices:
    """For each event the index of its detection, or -1. Both must be sorted.

    No detection serves twice. Taking the earliest that fits, event by event, makes the most pairs.
    """
    matches = np.full(len(events), -1, np.int64)
    reach = tolerance + 1e-9
    free = 0
    for index, earliest in enumerate(np.searchsorted(detections, events - reach).tolist()):
        free = max(free, earliest)
        if free < len(detections) and detections[free] <= events[index] + reach:
            matches[index] = free
            free += 1
    return matches


@dataclass(frozen=True)
class Performance:
    """Counts and timing errors over `duration` seconds. Rates without a denominator are 0."""

    events: int
    detections: int
    errors: Doubles
    """Detected minus true time, for each hit."""
    duration: float
    chance_hits: float
    """Hits that as many detections would make at random times."""

    @classmethod
    def measure(
        cls, events: Doubles, detections: Doubles, duration: float, tolerance: float = TOLERANCE
    ) -> "Performance":
        """For one label's sorted times."""
        matches = match_events(events, detections, tolerance)
        errors = detections[matches[matches >= 0]] - events[matches >= 0]
        chance = min(1.0, len(detections) * 2 * tolerance / duration)
        return cls(len(events), len(detections), errors, duration, chance * len(events))

    @classmethod
    def pooled(cls, labels: Sequence["Performance"]) -> "Performance":
        """Several labels over the same time, as one."""
        return cls(
            sum(label.events for label in labels),
            sum(label.detections for label in labels),
            np.concatenate([label.errors for label in labels]),
            labels[0].duration,
            sum(label.chance_hits for label in labels),
        )

    @property
    def hits(self) -> int:
        return len(self.errors)

    @property
    def f1(self) -> float:
        return 2 * self.hits / max(self.events + self.detections, 1)

    def summary(self) -> dict[str, float | None]:
        """Every figure by name. Timing errors are None without a hit."""
        return {
            "events": self.events,
            "detections": self.detections,
            "hits": self.hits,
            "true_positive_rate": self.hits / max(self.events, 1),
            "attempt_frequency": self.detections / self.duration,
            "null_positive_rate": self.chance_hits / max(self.events, 1),
            "precision": self.hits / max(self.detections, 1),
            "f1": self.f1,
            "timing_error_mean": float(self.errors.mean()) if self.hits else None,
            "timing_error_sd": float(self.errors.std()) if self.hits else None,
        }
