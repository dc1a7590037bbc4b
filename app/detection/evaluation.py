"""`spectrode evaluate`: how well a trained detector finds, and tells apart, the true events."""

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from rich.console import Group
from rich.table import Table

from spectrode.app.detection.offline import (
    Tap,
    feature_port,
    find_detector,
    fingerprint,
    run_offline,
)
from spectrode.dsp.arrays import Array
from spectrode.dsp.detection.scoring import TOLERANCE, Outcome, figures, standard_errors
from spectrode.engine import ConfigError, Events, EventsInfo, Feed, Graph, Signal, SignalInfo
from spectrode.nodes import Classifier, Detector

log = logging.getLogger("spectrode")

_FIGURES = {
    "events": ("events", "d"),
    "detections": ("detections", "d"),
    "hits": ("hits", "d"),
    "true_positive_rate": ("true-positive rate", ".3f"),
    "null_positive_rate": ("null-positive rate (chance)", ".3f"),
    "attempt_frequency": ("attempt frequency (1/s)", ".3f"),
    "precision": ("precision", ".3f"),
    "f1": ("F1", ".3f"),
    "timing_error_mean": ("timing error, mean (s)", "+.3f"),
    "timing_error_sd": ("timing error, SD (s)", ".3f"),
    "decision_delay_mean": ("decision delay (s)", "+.3f"),
}


@dataclass(frozen=True)
class Evaluation:
    detector: Detector
    start: float
    stop: float
    tolerance: float
    truth: Events
    """The true events from `start` to `stop`."""
    scores: Signal
    rate: float
    outcomes: dict[str, Outcome]
    confusion: dict[str, dict[str, int]]
    """By true label, how often each label won at its known times. Empty with one label."""
    warnings: list[str]

    def figures(self, label: str | None = None) -> dict[str, Any]:
        """Of one label, or of all together."""
        chosen = list(self.outcomes.values()) if label is None else [self.outcomes[label]]
        errors = standard_errors(chosen, self.start, self.stop, self.tolerance)
        return {
            **figures(chosen, self.stop - self.start, self.tolerance),
            "standard_errors": errors,
        }

    @property
    def accuracy(self) -> float:
        """At known times, over the events whose label the model knows."""
        known = {true: row for true, row in self.confusion.items() if true in row}
        total = sum(sum(row.values()) for row in known.values())
        return sum(row[true] for true, row in known.items()) / max(total, 1)

    def as_json(self) -> dict[str, Any]:
        result = self.figures() | {"since": self.start, "until": self.stop}
        result |= {"tolerance": self.tolerance, "warnings": self.warnings}
        result["labels"] = {label: self.figures(label) for label in self.outcomes}
        if self.confusion:
            result["classification"] = {"accuracy": self.accuracy, "confusion": self.confusion}
        return result

    def tables(self) -> list[list[list[str]]]:
        """The figures, and any confusion matrix, as rows of text. The first row is the heading."""
        columns = [(label, self.figures(label)) for label in self.outcomes]
        columns += [("all", self.figures())] if len(columns) > 1 else []
        title = f"{self.start:.1f} to {self.stop:.1f} s, within ±{self.tolerance:g} s"
        rows = [[title, *(label for label, _ in columns)]]
        rows += [
            [name, *(_cell(found, key, form) for _, found in columns)]
            for key, (name, form) in _FIGURES.items()
        ]
        if not self.confusion:
            return [rows]
        matrix = [[f"At known times: {self.accuracy:.0%} right"]]
        matrix[0] += [f"as {label}" for label in self.detector.model.labels]
        matrix += [
            [f"true {true}", *map(str, row.values())] for true, row in self.confusion.items()
        ]
        return [rows, matrix]

    def as_text(self) -> Group:
        shown: list[Table | str] = []
        for (corner, *headings), *rows in self.tables():
            table = Table(corner, box=None, pad_edge=False)
            for heading in headings:
                table.add_column(heading, justify="right")
            for row in rows:
                table.add_row(*row)
            shown += ["", table]
        return Group(*shown[1:])


def _cell(found: dict[str, Any], key: str, form: str) -> str:
    if found[key] is None:
        return "-"
    error = found["standard_errors"].get(key)
    return f"{found[key]:{form}}" + ("" if error is None else f" ±{error:.3f}")


def evaluate(
    graph: Graph,
    events: str,
    since: float | None = None,
    until: float | None = None,
    tolerance: float = TOLERANCE,
    detector_id: str | None = None,
    also: Sequence[Tap] = (),
) -> Evaluation:
    """Run the detector over the recording as it would run live, and score it from `since` on."""
    name, detector = find_detector(graph, detector_id)
    found: list[Events] = []
    parts: list[Signal] = []
    probes: list[list[float]] = []
    taps = [Tap(f"{name}.events", found.append), Tap(f"{name}.score", parts.append)]
    taps.append(Tap(feature_port(graph, name), lambda rows: probes.extend(fingerprint(rows))))
    truth = run_offline(graph, [*taps, *also], events, until, "detecting")
    detections = Events.join(found or [taps[0].info.empty()])
    scores, rate = Signal.join(parts or [taps[1].info.empty()]), taps[1].info.rate

    # The moments at which an event could be placed. Those in gaps stay in, and count as misses.
    reach = scores.times + detector.model.lead
    reach = reach[reach >= (-math.inf if since is None else since)]
    if len(reach) < 2:
        raise ConfigError("no signal is left to evaluate.\nCheck --since and --until.")
    start = since if since is not None and reach[0] - since <= 1 / rate else float(reach[0])
    stop = float(reach[-1])

    def inside(times: Array) -> Array:
        return np.asarray((times >= start) & (times <= stop))

    warnings = _overlap(detector, probes, start, stop)
    if beyond := int(
        (truth.times > scores.times[-1] + abs(detector.model.lead)).sum() * (until is None)
    ):
        warnings.append(f"{beyond} events lie after the end of the recording, and are left out")
    known, truth = ", ".join(sorted(set(truth.labels))[:10]), truth.take(inside(truth.times))
    if not np.isin(truth.labels, detector.labels).any():
        raise ConfigError(
            f"{events} has no event labelled {' or '.join(detector.labels)} from {start:g} to "
            f"{stop:g} s.\nIts labels are: {known}. Times are seconds on the recording's clock."
        )
    outcomes = {}
    for label in detector.labels:
        own = detections.take(
            (detections.labels == label) & inside(detections.values["event_time"])
        )
        true = np.sort(truth.times[truth.labels == label])
        outcomes[label] = Outcome.of(true, own.values["event_time"], own.times, tolerance)
    for warning in warnings:
        log.warning("%s", warning)
    confusion = _confusion(scores, taps[1].info, truth)
    return Evaluation(
        detector, start, stop, tolerance, truth, scores, rate, outcomes, confusion, warnings
    )


def _overlap(detector: Detector, probes: list[list[float]], start: float, stop: float) -> list[str]:
    training = detector.model.training
    first, last = max(start, training["start"]), min(stop, training["stop"])
    here = {round(time, 6): value for time, value in probes}
    pairs = [(here[key], v) for time, v in training["probes"] if (key := round(time, 6)) in here]
    # Features that differ at the same moments come from another recording.
    if first >= last or (pairs and np.mean([math.isclose(*p, rel_tol=1e-4) for p in pairs]) < 0.5):
        return []
    return [
        f"the evaluated span overlaps the training span, from {first:.1f} to {last:.1f} s, "
        f"so these figures flatter the detector; use --since {math.ceil(training['stop'])}"
    ]


def _confusion(scores: Signal, info: SignalInfo, truth: Events) -> dict[str, dict[str, int]]:
    if len(info.channels) < 2:
        return {}
    feed = Feed(Classifier(), scores=info, events=EventsInfo())
    whole = {"scores": scores.take(slice(None)), "events": Events(truth.times, truth.labels)}
    for message in whole.values():
        message.until = math.inf
    decided = feed.push(**whole)
    return {
        true: {
            label: int(((decided.values["marker"] == true) & (decided.labels == label)).sum())
            for label in info.channels
        }
        for true in sorted(set(truth.labels))
    }
