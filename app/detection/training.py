"""`spectrode train`: from a recording and its events to the detector's model."""

import logging
from dataclasses import asdict

import numpy as np

from spectrode.app.detection.fingerprint import sparse_fingerprint
from spectrode.app.detection.methods import TrainingSet, by_gaussian, by_the_paper
from spectrode.app.detection.offline import Collector, feature_port, find_detector, run_offline
from spectrode.dsp.arrays import Doubles
from spectrode.dsp.detection.drift import RunningBaseline
from spectrode.dsp.detection.scoring import TOLERANCE, nearest
from spectrode.engine import ConfigError, Events, Graph, Signal, SignalInfo
from spectrode.engine.config.wiring import check_kind
from spectrode.formats.files import check_writable
from spectrode.formats.model import Model, write_model
from spectrode.nodes.detect.detector import TUNING, Detector

log = logging.getLogger("spectrode")

_LEAST_EVENTS = 3
_LEAST_REST = 0.05
"""The share of the rows that must be clear of events, for those alone to give the resting level."""
_MOST_STEPS_AWAY = 0.75
"""How far a span's end may be from the nearest row of features. Further off, it is in a gap."""


def train(
    graph: Graph,
    events: str,
    until: float | None = None,
    detector_id: str | None = None,
    tolerance: float = TOLERANCE,
) -> Model:
    """Train the graph's detector on all before `until`, and write its model.

    `events` names the true events, as for `run_offline`.
    """
    name, detector = find_detector(graph, detector_id)
    with graph.locating(name):
        check_writable(detector.settings.model)

    collector = Collector(feature_port(graph, name))
    truth = run_offline(graph, [collector], events, until, "computing features")
    with graph.locating(name):
        check_kind(Detector, "features", frozenset({collector.info.kind}), f"'{collector.port}'")
    if not collector.messages:
        raise ConfigError("the training span is too short for one feature vector.\nUse more data.")
    features = collector.joined()
    collector.messages.clear()  # or the features would be in memory twice
    if until is not None:
        truth = truth.take(truth.times < until)

    with graph.locating(name):
        model = _make_model(detector, collector.info, features, truth, tolerance)
        write_model(detector.settings.model, model)
    return model


def _make_model(
    detector: Detector, info: SignalInfo, features: Signal, truth: Events, tolerance: float
) -> Model:
    settings = detector.settings
    method = settings.method or "gaussian"
    lead = settings.lead or 0.0
    span_ends = _span_ends(detector, features.times, info.rate, truth, lead)
    # This comes first, since the steps below overwrite the features.
    trained_on = {
        "start": float(features.times[0] - info.span),
        "stop": float(features.times[-1]),
        "probes": sparse_fingerprint(features),
        "events": {label: len(ends) for label, ends in span_ends.items()},
        **{key: getattr(settings, key) for key in TUNING},
    }
    values = features.data.astype(np.float32, copy=False)
    training_set = TrainingSet(
        info=info,
        times=features.times,
        vectors=values.reshape(len(features), len(info.channels), -1),
        span_ends=span_ends,
        wanted=detector.chosen_labels(list(span_ends)),
    )
    resting = _resting_level(training_set)
    if settings.running_baseline is not None:
        _remove_drift(training_set, resting, time_constant=settings.running_baseline)

    if method == "paper":
        trained = by_the_paper(training_set, settings)
    else:
        trained = by_gaussian(training_set, settings, tolerance)
    return Model(
        method=method,
        labels=list(span_ends),
        lead=lead,
        refractory=trained.refractory,
        features={key: value for key, value in asdict(info).items() if key != "response"},
        training=trained_on | trained.findings,
        arrays=vars(trained.templates),
        resting=resting,
    )


def _span_ends(
    detector: Detector, times: Doubles, rate: float, truth: Events, lead: float
) -> dict[str, Doubles]:
    """By label, the moments `lead` before its events, as far as there are features for them."""
    if not len(truth):
        raise ValueError("there are no events in the training span.\nCheck the table and --until.")
    ends = truth.times - lead
    covered = nearest(times, ends, within=_MOST_STEPS_AWAY / rate) >= 0
    if not covered.any():
        raise ValueError(
            f"the events ({truth.times[0]:.12g} to {truth.times[-1]:.12g} s) lie outside the "
            f"recording ({times[0]:.12g} to {times[-1]:.12g} s).\n"
            "Give them in seconds, on the recording's clock. "
            "If they count samples, read them with a file_in that has `clock_rate`, and name that."
        )
    if not covered.all():
        log.warning(
            "%d events lie outside the recording, at its edge or in a gap, and are left out",
            (~covered).sum(),
        )

    labels = sorted(set(truth.labels))
    wanted = detector.chosen_labels(labels)
    by_label = {}
    for label in labels:
        own_ends = np.unique(ends[covered & (truth.labels == label)])
        if len(own_ends) >= _LEAST_EVENTS:
            by_label[label] = own_ends
            continue
        problem = f"'{label}' has only {len(own_ends)} events in the training span"
        if label in wanted:
            raise ValueError(
                f"{problem}, and training needs {_LEAST_EVENTS}.\n"
                "Train on more of the recording, or list the others under `labels`."
            )
        log.warning("%s, and is left out", problem)
    return by_label


def _resting_level(training_set: TrainingSet) -> Doubles:
    """Channel x feature: the mean away from the events."""
    ends = training_set.all_span_ends()
    at_rest = nearest(ends, training_set.times, within=training_set.info.span) < 0
    if at_rest.mean() > _LEAST_REST:
        return training_set.mean(rows=at_rest)
    return training_set.mean()


def _remove_drift(training_set: TrainingSet, resting: Doubles, time_constant: float) -> None:
    """In place, and row by row as the running detector does."""
    info = training_set.info
    baseline = RunningBaseline(
        resting,
        limits=np.full(resting.shape, np.inf),
        time_constant=time_constant,
        rate=info.rate,
        span=info.span,
    )
    for end in training_set.all_span_ends().tolist():
        baseline.exclude(end - info.span, end)
    vectors = training_set.vectors
    for row, time in enumerate(training_set.times.tolist()):
        vectors[row] = baseline.correct(time, vectors[row].copy())
