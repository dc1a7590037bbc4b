"""`spectrode evaluate`: how well a trained detector finds the true events."""

import logging
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from rich.table import Table

from spectrode.app.offline import Tap, find_detector, run_offline
from spectrode.dsp.arrays import Array
from spectrode.dsp.scoring import Performance
from spectrode.engine import ConfigError, Events, Graph, Signal

log = logging.getLogger("spectrode")

_FIGURES = {
    "events": ("events", "{:d}"),
    "detections": ("detections", "{:d}"),
    "hits": ("hits", "{:d}"),
    "true_positive_rate": ("true-positive rate", "{:.3f}"),
    "null_positive_rate": ("null-positive rate (chance)", "{:.3f}"),
    "attempt_frequency": ("attempt frequency (1/s)", "{:.3f}"),
    "precision": ("precision", "{:.3f}"),
    "f1": ("F1", "{:.3f}"),
    "timing_error_mean": ("timing error, mean (s)", "{:+.3f}"),
    "timing_error_sd": ("timing error, SD (s)", "{:.3f}"),
}


@dataclass(frozen=True)
class Evaluation:
    start: float
    stop: float
    tolerance: float
    labels: dict[str, Performance]

    @property
    def overall(self) -> Performance:
        return Performance.pooled(list(self.labels.values()))

    def as_json(self) -> dict[str, Any]:
        by_label = {label: result.summary() for label, result in self.labels.items()}
        span = {"since": self.start, "until": self.stop, "tolerance": self.tolerance}
        return {**self.overall.summary(), **span, "labels": by_label}

    def as_table(self) -> Table:
        columns = list(self.labels.items())
        columns += [("all", self.overall)] if len(columns) > 1 else []
        title = f"{self.start:.1f} to {self.stop:.1f} s, within ±{self.tolerance:g} s"
        table = Table(title, box=None, pad_edge=False)
        for label, _ in columns:
            table.add_column(label, justify="right")
        for key, (name, form) in _FIGURES.items():
            values = [result.summary()[key] for _, result in columns]
            table.add_row(name, *("-" if value is None else form.format(value) for value in values))
        return table


def evaluate(
    graph: Graph,
    events: str,
    since: float | None,
    until: float | None,
    tolerance: float,
    detector_id: str | None,
) -> Evaluation:
    """Run the detector over the recording as it would run live, and score it from `since` on."""
    name, detector = find_detector(graph, detector_id)
    found: list[Events] = []
    scores: list[Signal] = []
    taps = [Tap(f"{name}.events", found.append), Tap(f"{name}.score", scores.append)]
    truth = run_offline(graph, taps, events, until, "detecting")
    detections = Events.join(found or [taps[0].info.empty()])

    # The moments at which an event could be placed. Those in gaps stay in, and count as misses.
    reach = np.concatenate([part.times for part in scores] or [np.empty(0)]) + detector.model.lead
    reach = reach[reach >= (-math.inf if since is None else since)]
    if len(reach) < 2:
        raise ConfigError("no signal is left to evaluate.\nCheck --since and --until.")
    start, stop = float(reach[0]), float(reach[-1])
    if since is not None and start - since <= 1 / taps[1].info.rate:
        start = since

    def within(times: Array, labels: Array, label: str) -> Array:
        return np.sort(times[(labels == label) & (times >= start) & (times <= stop)])

    results = {
        label: Performance.measure(
            within(truth.times, truth.labels, label),
            within(detections.values["event_time"], detections.labels, label),
            stop - start,
            tolerance,
        )
        for label in detector.labels
    }
    if not any(result.events for result in results.values()):
        held = ", ".join(sorted(set(truth.labels))[:10])
        raise ConfigError(
            f"{events} has no event labelled {' or '.join(detector.labels)} from {start:g} to "
            f"{stop:g} s.\nIts labels are: {held}. Times are seconds on the recording's clock."
        )
    return Evaluation(start, stop, tolerance, results)
