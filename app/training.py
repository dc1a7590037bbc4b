"""`spectrode train`: from a recording and its events to the detector's model."""

import logging
from dataclasses import asdict

import numpy as np
from rich.table import Table

from spectrode.app.offline import Tap, find_detector, run_offline
from spectrode.dsp.arrays import Array
from spectrode.dsp.paper_training import train_paper
from spectrode.engine import ConfigError, Events, Graph, Signal, SignalInfo
from spectrode.engine.wiring import assign_roles, check_kind
from spectrode.formats.files import check_writable
from spectrode.formats.model import Model, write_model
from spectrode.nodes.detect.detector import Detector

log = logging.getLogger("spectrode")

_LEAST_EVENTS = 3


def train(graph: Graph, events: str, until: float | None, detector_id: str | None) -> Model:
    """Train the graph's detector on all before `until`, and write its model."""
    name, detector = find_detector(graph, detector_id)
    with graph.locating(name):
        check_writable(detector.settings.model)
    parts: list[Signal] = []
    inputs: dict[str, str] = assign_roles(Detector, graph.inputs[name])
    tap = Tap(inputs["features"], parts.append)
    truth = run_offline(graph, [tap], events, until, "computing features")
    with graph.locating(name):
        check_kind(Detector, "features", frozenset({tap.info.kind}), f"'{tap.port}'")
    if not parts:
        raise ConfigError("the training span is too short for one feature vector.\nUse more data.")
    features = Signal.join(parts)
    parts.clear()
    if until is not None:
        truth = truth.take(truth.times < until)
    with graph.locating(name):
        model = _fit(detector, tap.info, features, truth)
        write_model(detector.settings.model, model)
    return model


def _fit(detector: Detector, info: SignalInfo, features: Signal, truth: Events) -> Model:
    lead = detector.settings.lead or 0.0
    rows = _event_rows(features.times, info.rate, truth, lead)
    wanted = detector.chosen_labels(sorted(rows))
    for label in [label for label, found in rows.items() if len(found) < _LEAST_EVENTS]:
        problem = f"'{label}' has only {len(rows.pop(label))} events in the training span"
        if label in wanted:
            raise ValueError(
                f"{problem}, and training needs {_LEAST_EVENTS}.\n"
                "Train on more of the recording, or list the others under `labels`."
            )
        log.warning("%s, and is left out", problem)

    vectors = features.data.reshape(len(features), len(info.channels), -1)
    usable = np.isfinite(vectors)
    baseline = vectors.sum(axis=0, dtype=np.float64, where=usable) / np.maximum(usable.sum(0), 1)
    templates, outliers = train_paper({k: vectors[found] for k, found in rows.items()}, baseline)
    for label in wanted:
        if outliers[label] == len(rows[label]):
            raise ValueError(
                f"no event of '{label}' stands out from the baseline and the other labels.\n"
                "Check the event times and `lead`, or list the others under `labels`."
            )
    training = {
        "start": float(features.times[0] - info.span),
        "stop": float(features.times[-1]),
        "events": {label: len(found) for label, found in rows.items()},
        "outliers": outliers,
    }
    return Model("paper", list(rows), lead, asdict(info), training, vars(templates))


def _event_rows(times: Array, rate: float, truth: Events, lead: float) -> dict[str, Array]:
    """By label, the feature rows whose span ends `lead` before an event."""
    if not len(truth):
        raise ValueError("there are no events in the training span.\nCheck the table and --until.")
    ends = truth.times - lead
    after = np.minimum(np.searchsorted(times, ends), len(times) - 1)
    before = np.maximum(after - 1, 0)
    nearest = np.where(ends - times[before] < times[after] - ends, before, after)
    covered = np.abs(times[nearest] - ends) <= 0.75 / rate
    if not covered.any():
        raise ValueError(
            f"the events ({truth.times[0]:g} to {truth.times[-1]:g} s) lie outside the recording "
            f"({times[0]:g} to {times[-1]:g} s).\nGive them in seconds, on the recording's clock."
        )
    if not covered.all():
        log.warning(
            "%d events lie outside the recording, at its edge or in a gap, and are left out",
            (~covered).sum(),
        )
    return {
        label: nearest[covered & (truth.labels == label)] for label in sorted(set(truth.labels))
    }


def summary(model: Model) -> Table:
    table = Table("label", box=None, pad_edge=False)
    for heading in ("events", "outliers", "threshold"):
        table.add_column(heading, justify="right")
    for label, threshold in zip(model.labels, model.arrays["thresholds"], strict=True):
        counts = (str(model.training[key][label]) for key in ("events", "outliers"))
        table.add_row(label, *counts, f"{threshold:.4g}")
    return table
