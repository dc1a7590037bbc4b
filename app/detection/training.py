"""`spectrode train`: from a recording and its events to the detector's model."""

import logging
from collections import Counter
from dataclasses import asdict
from typing import Any

import numpy as np
from rich.console import Group as Lines
from rich.table import Table

from spectrode.app.detection.offline import (
    Tap,
    feature_port,
    find_detector,
    fingerprint,
    run_offline,
)
from spectrode.app.terminal.status import working
from spectrode.dsp.arrays import Array, Doubles, Floats
from spectrode.dsp.detection.covariance import Group
from spectrode.dsp.detection.drift import RunningBaseline
from spectrode.dsp.detection.gaussian_training import Task, train_gaussian
from spectrode.dsp.detection.likelihood import Templates
from spectrode.dsp.detection.paper_training import train_paper
from spectrode.dsp.detection.scoring import TOLERANCE, nearest
from spectrode.engine import ConfigError, Events, Graph, Signal, SignalInfo
from spectrode.engine.config.wiring import check_kind
from spectrode.formats.files import check_writable
from spectrode.formats.model import Model, write_model
from spectrode.nodes.detect.detector import TUNING, Detector

log = logging.getLogger("spectrode")

_LEAST_EVENTS = 3


def train(
    graph: Graph,
    events: str,
    until: float | None = None,
    detector_id: str | None = None,
    tolerance: float = TOLERANCE,
) -> Model:
    """Train the graph's detector on all before `until`, and write its model."""
    name, detector = find_detector(graph, detector_id)
    with graph.locating(name):
        check_writable(detector.settings.model)
    parts: list[Signal] = []
    tap = Tap(feature_port(graph, name), parts.append)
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
        model = _fit(detector, tap.info, features, truth, tolerance)
        write_model(detector.settings.model, model)
    return model


def _fit(
    detector: Detector, info: SignalInfo, features: Signal, truth: Events, tolerance: float
) -> Model:
    s, times = detector.settings, features.times
    method, lead = s.method or "gaussian", s.lead or 0.0
    ends = _span_ends(detector, times, info.rate, truth, lead)
    wanted = detector.chosen_labels(list(ends))
    training: dict[str, Any] = {
        "start": float(times[0] - info.span),
        "stop": float(times[-1]),
        "probes": fingerprint(features.take(slice(None, None, max(1, len(times) // 50)))),
        "events": {label: len(found) for label, found in ends.items()},
        **{key: getattr(s, key) for key in TUNING},
    }
    vectors = features.data.astype(np.float32, copy=False).reshape(len(times), info.shape[0], -1)
    every_end = np.sort(np.concatenate(list(ends.values())))
    at_rest = nearest(every_end, times, info.span) < 0
    resting = _mean(vectors, at_rest if at_rest.mean() > 0.05 else True)
    if s.running_baseline is not None:
        limits = np.full(resting.shape, np.inf)
        baseline = RunningBaseline(resting, limits, s.running_baseline, info.rate, info.span)
        for end in every_end.tolist():
            baseline.exclude(end - info.span, end)
        for row, time in enumerate(times.tolist()):
            vectors[row] = baseline.correct(time, vectors[row].copy())

    if method == "paper":
        templates, found = _by_the_paper(vectors, times, ends, wanted)
        refractory = s.refractory or info.span
    else:
        task = Task(
            *(times, info.rate, max(info.span, 1 / info.rate), _groups(info), list(ends.values())),
            *(np.isin(list(ends), wanted), tolerance, s.refractory),
            **{key: getattr(s, key) for key in TUNING},
        )
        with working("cross-validating") as progress:
            templates, found = train_gaussian(vectors, task, progress)
        refractory = found.pop("refractory")
        _warn_of_weaknesses(found, info, s.false_alarm_rate, len(times) / info.rate)
    about = (method, list(ends), lead, refractory, asdict(info), training | found)
    return Model(*about, arrays=vars(templates), resting=resting)


def _mean(vectors: Floats, rows: Array | bool) -> Doubles:
    usable = np.isfinite(vectors) & np.reshape(rows, (-1, 1, 1))
    return np.asarray(vectors.sum(0, float, where=usable) / np.maximum(usable.sum(axis=0), 1))


def _by_the_paper(
    vectors: Floats, times: Doubles, ends: dict[str, Doubles], wanted: list[str]
) -> tuple[Templates, dict[str, Any]]:
    examples = {
        label: vectors[nearest(times, found)].astype(float) for label, found in ends.items()
    }
    templates, outliers = train_paper(examples, _mean(vectors, True))
    for label in wanted:
        if outliers[label] == len(ends[label]):
            log.warning(
                "no event of '%s' stands out from the baseline and the other labels, so it will "
                "never be detected; check the event times and `lead`",
                label,
            )
    return templates, {"outliers": outliers}


def _groups(info: SignalInfo) -> list[Group]:
    """One for each input of a join; otherwise one."""
    if "join.inputs" in info.made_with and list(info.axes) == ["feature"]:
        owners = np.array([name.partition("/")[0] for name in info.channels])
        inputs = info.made_with["join.inputs"].items()
        return [Group(np.flatnonzero(owners == n), axes) for n, axes in inputs if n in owners]
    return [Group(np.arange(len(info.channels)), {a: len(v) for a, v in info.axes.items()})]


def _warn_of_weaknesses(
    found: dict[str, Any], info: SignalInfo, false_alarm_rate: float | None, duration: float
) -> None:
    shares = dict(zip(info.channels, found["left_out"], strict=True))
    found["left_out"] = {name: share for name, share in shares.items() if share > 0.05}
    if found["left_out"]:
        listed = ", ".join(f"{name} ({share:.0%})" for name, share in found["left_out"].items())
        log.warning(
            "left out as flat, NaN or far out of range, for this much of the time: %s", listed
        )
    if found["cross_validated"]["f1"] < 0.3:
        log.warning(
            "these events are barely detectable; check their times, `lead` and the features"
        )
    if false_alarm_rate is not None and false_alarm_rate * duration < 3:
        log.warning("%.0f s of training are too few to be sure of that false-alarm rate", duration)


def _span_ends(
    detector: Detector, times: Doubles, rate: float, truth: Events, lead: float
) -> dict[str, Doubles]:
    """By label, the moments `lead` before its events, as far as there are features for them."""
    if not len(truth):
        raise ValueError("there are no events in the training span.\nCheck the table and --until.")
    ends = truth.times - lead
    covered = nearest(times, ends, 0.75 / rate) >= 0
    if not covered.any():
        raise ValueError(
            f"the events ({truth.times[0]:g} to {truth.times[-1]:g} s) lie outside the recording "
            f"({times[0]:g} to {times[-1]:g} s).\nGive them in seconds, on the recording's clock. "
            "If they count samples, read them with a file_in that has `clock_rate`, and name that."
        )
    if not covered.all():
        log.warning(
            "%d events lie outside the recording, at its edge or in a gap, and are left out",
            (~covered).sum(),
        )
    labels = sorted(set(truth.labels))
    by_label = {label: np.unique(ends[covered & (truth.labels == label)]) for label in labels}
    wanted = detector.chosen_labels(labels)
    for label in [label for label in labels if len(by_label[label]) < _LEAST_EVENTS]:
        problem = f"'{label}' has only {len(by_label.pop(label))} events in the training span"
        if label in wanted:
            raise ValueError(
                f"{problem}, and training needs {_LEAST_EVENTS}.\n"
                "Train on more of the recording, or list the others under `labels`."
            )
        log.warning("%s, and is left out", problem)
    return by_label


def summary(model: Model) -> Lines:
    counts = [key for key in ("events", "outliers") if key in model.training]
    table = Table("label", box=None, pad_edge=False)
    for heading in (*counts, "threshold"):
        table.add_column(heading, justify="right")
    for label, threshold in zip(model.labels, model.arrays["thresholds"], strict=True):
        table.add_row(
            label, *(str(model.training[key][label]) for key in counts), f"{threshold:.4g}"
        )
    if "averaged" not in model.training:
        return Lines(table)
    averaged, tested = model.training["averaged"], model.training["cross_validated"]
    usual = {key: Counter(c[key] for c in averaged).most_common(1)[0][0] for key in averaged[0]}
    return Lines(
        table,
        f"\nAveraged the best {len(averaged)} candidates, mostly with "
        + ", ".join(f"{key} {value}" for key, value in usual.items())
        + f". Refractory time: {model.refractory:g} s.",
        f"Cross-validated: F1 {tested['f1']:.2f}, "
        f"{60 * tested['false_alarm_rate']:.1f} false alarms a minute.",
        "The tuning flatters these figures, the more so with few events. Trust `evaluate`.",
    )
