"""How well detections agree with true events (Bokil et al. 2006, II.B.1 and Appendix C)."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from spectrode.dsp.arrays import Doubles, Indices
from spectrode.dsp.timing.resolution import rounding_of

TOLERANCE = 0.25
"""Seconds by which a detection may miss its event, either way."""

RATES = ("true_positive_rate", "attempt_frequency", "null_positive_rate", "precision", "f1")
TIMES = ("timing_error_mean", "timing_error_sd", "decision_delay_mean")

_BLOCKS = 10
_CONFIDENCE = 0.95

# The columns of `Outcome.hits`.
TRUE_TIME = 0
TIMING_ERROR = 1
DECISION_DELAY = 2

_ROUNDING = 1e-9  # seconds; a miss by exactly the tolerance is within it


def _slack(times: Doubles) -> float:
    """Seconds of rounding in these sorted times."""
    return _ROUNDING + (rounding_of(float(times[-1])) if len(times) else 0.0)


def nearest(times: Doubles, wanted: Doubles, within: float = np.inf) -> Indices:
    """For each of `wanted` the index of the closest of the sorted `times`; -1 if not `within`."""
    if not len(times):
        return np.full(len(wanted), -1, np.int64)
    after = np.minimum(np.searchsorted(times, wanted), len(times) - 1)
    before = np.maximum(after - 1, 0)
    closest = np.where(wanted - times[before] < times[after] - wanted, before, after)
    return np.where(np.abs(times[closest] - wanted) <= within + _slack(times), closest, -1)


def match_events(events: Doubles, detections: Doubles, tolerance: float = TOLERANCE) -> Indices:
    """For each event the index of its detection, or -1. Both must be sorted.

    No detection serves twice. Taking the earliest that fits, event by event, makes the most pairs.
    """
    matches = np.full(len(events), -1, np.int64)
    reach = tolerance + _slack(events)
    free = 0  # the first detection that may still serve
    for index, earliest in enumerate(np.searchsorted(detections, events - reach).tolist()):
        free = max(free, earliest)
        if free < len(detections) and detections[free] <= events[index] + reach:
            matches[index] = free
            free += 1
    return matches


@dataclass(frozen=True)
class Outcome:
    """What became of one label's events and detections."""

    hits: Doubles
    """Hit x (`TRUE_TIME`, `TIMING_ERROR`, `DECISION_DELAY`). Both count from the true time."""
    misses: Doubles
    """The times of the events that were not detected."""
    false_alarms: Doubles
    """The times of the detections without an event."""

    @classmethod
    def of(
        cls, events: Doubles, detections: Doubles, decided: Doubles, tolerance: float = TOLERANCE
    ) -> "Outcome":
        """From sorted times: the true ones, the estimated ones, and when those were decided."""
        matches = match_events(events, detections, tolerance)
        is_hit = matches >= 0
        true_times = events[is_hit]
        used = matches[is_hit]
        return cls(
            hits=np.c_[true_times, detections[used] - true_times, decided[used] - true_times],
            misses=events[~is_hit],
            false_alarms=np.delete(detections, used),
        )

    def without(self, start: float, stop: float) -> "Outcome":
        """With this stretch of time left out."""

        def outside(times: Doubles) -> Indices:
            return np.flatnonzero((times < start) | (times >= stop))

        return Outcome(
            hits=self.hits[outside(self.hits[:, TRUE_TIME])],
            misses=self.misses[outside(self.misses)],
            false_alarms=self.false_alarms[outside(self.false_alarms)],
        )


def figures(
    outcomes: Sequence[Outcome], duration: float, tolerance: float = TOLERANCE
) -> dict[str, float | None]:
    """The counts, `RATES` and `TIMES` of one or more labels together.

    A rate without a denominator is 0, and a time None.
    """
    event_counts = np.array([len(label.hits) + len(label.misses) for label in outcomes])
    detection_counts = np.array([len(label.hits) + len(label.false_alarms) for label in outcomes])
    events = int(event_counts.sum())
    detections = int(detection_counts.sum())
    hits = np.concatenate([label.hits for label in outcomes])
    share_of_time_covered = np.minimum(1, detection_counts * 2 * tolerance / duration)
    hits_by_chance = float(share_of_time_covered @ event_counts)

    found: dict[str, float | None] = {
        "events": events,
        "detections": detections,
        "hits": len(hits),
        "true_positive_rate": len(hits) / max(events, 1),
        "attempt_frequency": detections / duration,
        "null_positive_rate": hits_by_chance / max(events, 1),
        "precision": len(hits) / max(detections, 1),
        "f1": 2 * len(hits) / max(events + detections, 1),
    }
    if not len(hits):
        return found | dict.fromkeys(TIMES)
    return found | {
        "timing_error_mean": float(hits[:, TIMING_ERROR].mean()),
        "timing_error_sd": float(hits[:, TIMING_ERROR].std()),
        "decision_delay_mean": float(hits[:, DECISION_DELAY].mean()),
    }


def standard_errors(
    outcomes: Sequence[Outcome], start: float, stop: float, tolerance: float, blocks: int = _BLOCKS
) -> dict[str, float | None]:
    """Of the `RATES` and `TIMES`, by the jackknife over `blocks` equal stretches of time."""
    edges = np.r_[-np.inf, np.linspace(start, stop, blocks + 1)[1:-1], np.inf]
    duration = (stop - start) * (blocks - 1) / blocks
    without_one = []
    for block_start, block_stop in itertools.pairwise(edges):
        rest = [label.without(block_start, block_stop) for label in outcomes]
        without_one.append(figures(rest, duration, tolerance))

    errors: dict[str, float | None] = {}
    for key in RATES + TIMES:
        values = np.array([found[key] for found in without_one], float)
        errors[key] = None if np.isnan(values).any() else float(np.sqrt(blocks - 1) * values.std())
    return errors


def intervals(
    outcomes: Sequence[Outcome], start: float, stop: float, tolerance: float
) -> dict[str, tuple[float, float]]:
    """95% intervals of the true-positive rate, the precision and F1.

    Each covers Wilson's interval, which holds with few errors or none, and the jackknife's, which
    holds when errors come in runs.
    """
    hits = sum(len(label.hits) for label in outcomes)
    misses = sum(len(label.misses) for label in outcomes)
    false_alarms = sum(len(label.false_alarms) for label in outcomes)
    overlap = _wilson(hits, hits + misses + false_alarms)
    by_counts = {
        "true_positive_rate": _wilson(hits, hits + misses),
        "precision": _wilson(hits, hits + false_alarms),
        "f1": 2 * overlap / (1 + overlap),
    }
    found = figures(outcomes, stop - start, tolerance)
    errors = standard_errors(outcomes, start, stop, tolerance)
    student = float(special.stdtrit(_BLOCKS - 1, (1 + _CONFIDENCE) / 2))
    covering = {}
    for key, (low, high) in by_counts.items():
        value = found[key] or 0.0
        margin = student * (errors[key] or 0.0)
        covering[key] = (
            float(np.clip(value - margin, 0, low)),
            float(np.clip(value + margin, high, 1)),
        )
    return covering


def _wilson(successes: int, tries: int) -> Doubles:
    """The two ends of the interval for a proportion."""
    if not tries:
        return np.array([0.0, 1.0])
    squared = special.ndtri((1 + _CONFIDENCE) / 2) ** 2
    margin = np.sqrt(squared * (successes * (tries - successes) / tries + squared / 4))
    ends = (successes + squared / 2 + np.array([-margin, margin])) / (tries + squared)
    return np.asarray(np.clip(ends, 0, 1))
