"""`spectrode evaluate`: how well a trained detector finds, and tells apart, the true events."""

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from spectrode.app.detection.fingerprint import Probe, fingerprint, is_another_recording
from spectrode.app.detection.offline import Collector, Tap, feature_port, find_detector, run_offline
from spectrode.dsp.arrays import Array
from spectrode.dsp.detection.scoring import TOLERANCE, Outcome, figures, intervals, standard_errors
from spectrode.engine import ConfigError, Events, EventsInfo, Feed, Graph, Signal, SignalInfo
from spectrode.formats.model import Model
from spectrode.nodes import Classifier, Detector

log = logging.getLogger("spectrode")

_MOST_LABELS_LISTED = 10

Confusion: TypeAlias = dict[str, dict[str, int]]
"""By true label, how often each label won at its known times."""


@dataclass(frozen=True)
class Evaluation:
    """What became of the true events and of the detections, from `start` to `stop`."""

    detector: Detector
    start: float
    stop: float
    tolerance: float
    truth: Events
    """The true events from `start` to `stop`."""
    scores: Signal
    """Time x label, over the whole recording."""
    rate: float
    """Of the scores."""
    outcomes: dict[str, Outcome]
    """For each label that the detector was to detect."""
    confusion: Confusion
    """Empty if the model has only one label."""
    warnings: list[str]

    def figures(self, label: str | None = None) -> dict[str, Any]:
        """Of one label, or of all together."""
        chosen = list(self.outcomes.values()) if label is None else [self.outcomes[label]]
        return {
            **figures(chosen, self.stop - self.start, self.tolerance),
            "standard_errors": standard_errors(chosen, self.start, self.stop, self.tolerance),
            "intervals": intervals(chosen, self.start, self.stop, self.tolerance),
        }

    def true_times(self, label: str) -> Array:
        """Of the events with this label, sorted."""
        return _sorted_times(self.truth, label)

    @property
    def accuracy(self) -> float:
        """At known times, over the events whose label the model knows."""
        right = 0
        total = 0
        for true_label, wins in self.confusion.items():
            if true_label in wins:
                right += wins[true_label]
                total += sum(wins.values())
        return right / max(total, 1)

    def as_json(self) -> dict[str, Any]:
        result = {
            **self.figures(),
            "since": self.start,
            "until": self.stop,
            "tolerance": self.tolerance,
            "warnings": self.warnings,
            "labels": {label: self.figures(label) for label in self.outcomes},
        }
        if self.confusion:
            result["classification"] = {"accuracy": self.accuracy, "confusion": self.confusion}
        return result


@dataclass(frozen=True)
class _DetectorRun:
    """What one pass over the recording gave."""

    truth: Events
    detections: Events
    scores: Signal
    score_info: SignalInfo
    probes: list[Probe]


class _Span(NamedTuple):
    """The stretch of time that is scored, with both its ends."""

    start: float
    stop: float

    def holds(self, times: Array) -> Array:
        return np.asarray((times >= self.start) & (times <= self.stop))


def evaluate(
    graph: Graph,
    events: str,
    since: float | None = None,
    until: float | None = None,
    tolerance: float = TOLERANCE,
    detector_id: str | None = None,
    also: Sequence[Tap] = (),
) -> Evaluation:
    """Run the detector over the recording as it would run live, and score it from `since` on.

    `events` names the true events, as for `run_offline`. The taps in `also` hear the same run.
    """
    name, detector = find_detector(graph, detector_id)
    run = _run_detector(graph, name, events, until, also)
    span = _scored_span(run, detector.model.lead, since)

    truth = run.truth.take(span.holds(run.truth.times))
    if not np.isin(truth.labels, detector.labels).any():
        known = ", ".join(sorted(set(run.truth.labels))[:_MOST_LABELS_LISTED])
        raise ConfigError(
            f"{events} has no event labelled {' or '.join(detector.labels)} "
            f"from {span.start:g} to {span.stop:g} s.\n"
            f"Its labels are: {known}. Times are seconds on the recording's clock."
        )
    detections = run.detections.take(span.holds(run.detections.values["event_time"]))
    outcomes = {label: _outcome(label, truth, detections, tolerance) for label in detector.labels}

    warnings = _warnings(run, detector.model, span, to_the_end=until is None)
    for warning in warnings:
        log.warning("%s", warning)
    return Evaluation(
        detector=detector,
        start=span.start,
        stop=span.stop,
        tolerance=tolerance,
        truth=truth,
        scores=run.scores,
        rate=run.score_info.rate,
        outcomes=outcomes,
        confusion=_confusion(run, truth),
        warnings=warnings,
    )


def _run_detector(
    graph: Graph, name: str, events: str, until: float | None, also: Sequence[Tap]
) -> _DetectorRun:
    detections = Collector(f"{name}.events")
    scores = Collector(f"{name}.score")
    probes: list[Probe] = []
    features = Tap(feature_port(graph, name), lambda rows: probes.extend(fingerprint(rows)))
    truth = run_offline(graph, [detections, scores, features, *also], events, until, "detecting")
    return _DetectorRun(
        truth=truth,
        detections=detections.joined(),
        scores=scores.joined(),
        score_info=scores.info,
        probes=probes,
    )


def _scored_span(run: _DetectorRun, lead: float, since: float | None) -> _Span:
    """Where the detector could place an event. Gaps stay in, so their events count as misses."""
    moments = run.scores.times + lead
    if since is not None:
        moments = moments[moments >= since]
    if len(moments) < 2:
        raise ConfigError("no signal is left to evaluate.\nCheck --since and --until.")
    start = float(moments[0])
    step = 1 / run.score_info.rate
    if since is not None and start - since <= step:
        start = since
    return _Span(start=start, stop=float(moments[-1]))


def _sorted_times(events: Events, label: str) -> Array:
    return np.sort(events.times[events.labels == label])


def _outcome(label: str, truth: Events, detections: Events, tolerance: float) -> Outcome:
    true_times = _sorted_times(truth, label)
    own = detections.take(detections.labels == label)
    return Outcome.of(true_times, own.values["event_time"], decided=own.times, tolerance=tolerance)


def _warnings(run: _DetectorRun, model: Model, span: _Span, to_the_end: bool) -> list[str]:
    warnings = []
    training = model.training
    first = max(span.start, training["start"])
    last = min(span.stop, training["stop"])
    if first < last and not is_another_recording(training["probes"], run.probes):
        warnings.append(
            f"the evaluated span overlaps the training span, from {first:.1f} to {last:.1f} s, "
            f"so these figures flatter the detector; use --since {math.ceil(training['stop'])}"
        )
    end_of_recording = run.scores.times[-1] + abs(model.lead)
    beyond = np.count_nonzero(run.truth.times > end_of_recording)
    if beyond and to_the_end:
        warnings.append(f"{beyond} events lie after the end of the recording, and are left out")
    return warnings


def _confusion(run: _DetectorRun, truth: Events) -> Confusion:
    """What a `classifier` makes of the scores, when it is told the times of the true events."""
    labels = run.score_info.channels
    if len(labels) < 2:
        return {}
    # Both streams are complete, or the classifier would wait for more.
    scores = run.scores.take(slice(None))
    scores.until = math.inf
    markers = Events(truth.times, truth.labels, until=math.inf)
    feed = Feed(Classifier(), scores=run.score_info, events=EventsInfo())
    decided = feed.push(scores=scores, events=markers)

    confusion = {}
    for true_label in sorted(set(truth.labels)):
        winners = decided.labels[decided.values["marker"] == true_label]
        confusion[true_label] = {label: int((winners == label).sum()) for label in labels}
    return confusion
