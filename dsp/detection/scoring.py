"""How well detections agree with true events (Bokil et al. 2006, II.B.1 and Appendix C)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spectrode.dsp.arrays import Doubles, Indices

TOLERANCE = 0.25
"""Seconds by which a detection may miss its event, either way."""

RATES = ("true_positive_rate", "attempt_frequency", "null_positive_rate", "precision", "f1")
TIMES = ("timing_error_mean", "timing_error_sd", "decision_delay_mean")


def nearest(times: Doubles, wanted: Doubles, within: float = np.inf) -> Indices:
    """For each of `wanted` the index of the closest of the sorted `times`; -1 if not `within`."""
    if not len(times):
        return np.full(len(wanted), -1, np.int64)
    after = np.minimum(np.searchsorted(times, wanted), len(times) - 1)
    before = np.maximum(after - 1, 0)
    closest = np.where(wanted - times[before] < times[after] - wanted, before, after)
    return np.where(np.abs(times[closest] - wanted) <= within + 1e-9, closest, -1)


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
class Outcome:
    """What became of one label's events and detections."""

    hits: Doubles
    """Hit x (true time, timing error, seconds from the true time to the decision)."""
    misses: Doubles
    false_alarms: Doubles

    @classmethod
    def of(
        cls, events: Doubles, detections: Doubles, decided: Doubles, tolerance: float = TOLERANCE
    ) -> "Outcome":
        """From sorted times: the true ones, the estimated ones, and when those were decided."""
        matches = match_events(events, detections, tolerance)
        found, used = events[matches >= 0], matches[matches >= 0]
        hits = np.c_[found, detections[used] - found, decided[used] - found]
        return cls(hits, events[matches < 0], np.delete(detections, used))

    def without(self, start: float, stop: float) -> "Outcome":
        def outside(times: Doubles) -> Indices:
            return np.flatnonzero((times < start) | (times >= stop))

        others = (times[outside(times)] for times in (self.misses, self.false_alarms))
        return Outcome(self.hits[outside(self.hits[:, 0])], *others)


def figures(
    outcomes: Sequence[Outcome], duration: float, tolerance: float = TOLERANCE
) -> dict[str, float | None]:
    """Of one or more labels together. A rate without a denominator is 0, and a time None."""
    events = np.array([len(label.hits) + len(label.misses) for label in outcomes])
    detections = np.array([len(label.hits) + len(label.false_alarms) for label in outcomes])
    hits = np.concatenate([label.hits for label in outcomes])
    chance = np.minimum(1, detections * 2 * tolerance / duration) @ events
    true, found = int(events.sum()), int(detections.sum())
    rates = [len(hits) / max(true, 1), found / duration, float(chance) / max(true, 1)]
    rates += [len(hits) / max(found, 1), 2 * len(hits) / max(true + found, 1)]
    times: list[float | None] = [None] * len(TIMES)
    if len(hits):
        times = [float(hits[:, 1].mean()), float(hits[:, 1].std()), float(hits[:, 2].mean())]
    counts = {"events": true, "detections": found, "hits": len(hits)}
    return {**counts, **dict(zip(RATES + TIMES, [*rates, *times], strict=True))}


def standard_errors(
    outcomes: Sequence[Outcome], start: float, stop: float, tolerance: float, blocks: int = 10
) -> dict[str, float | None]:
    """By the jackknife: each of `blocks` equal stretches of time is left out in turn."""
    edges = np.r_[-np.inf, np.linspace(start, stop, blocks + 1)[1:-1], np.inf]
    duration = (stop - start) * (blocks - 1) / blocks
    partial = [
        figures(
            [label.without(*edges[block : block + 2]) for label in outcomes], duration, tolerance
        )
        for block in range(blocks)
    ]
    errors: dict[str, float | None] = {}
    for key in RATES + TIMES:
        values = np.array([found[key] for found in partial], float)
        errors[key] = None if np.isnan(values).any() else float(np.sqrt(blocks - 1) * values.std())
    return errors
