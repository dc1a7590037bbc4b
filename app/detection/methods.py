"""The detector's two methods of training, and the warnings that each has for the user."""

import logging
from dataclasses import dataclass
from typing import Any

import numpy as np

from spectrode.app.terminal.status import working
from spectrode.dsp.arrays import Array, Doubles, Floats
from spectrode.dsp.detection.covariance import Group
from spectrode.dsp.detection.gaussian_training import Task, train_gaussian
from spectrode.dsp.detection.likelihood import Templates
from spectrode.dsp.detection.paper_training import train_paper
from spectrode.dsp.detection.scoring import nearest
from spectrode.engine import SignalInfo
from spectrode.nodes import Detector
from spectrode.nodes._shared.facts import JoinedFeatures
from spectrode.nodes._shared.validity import RangeWarnings

log = logging.getLogger("spectrode")

_NOTABLE_SHARE = 0.05
"""A channel that is left out for more of the time than this is reported."""
_BARELY_DETECTABLE_F1 = 0.3
_LEAST_COUNT = 8
"""How many detections the training span must have room for, at the rate asked, for it to hold."""


@dataclass(frozen=True)
class TrainingSet:
    """The features of the training span, and where in them the events are."""

    info: SignalInfo
    times: Doubles
    vectors: Floats
    """Time x channel x feature."""
    span_ends: dict[str, Doubles]
    """By label, the sorted moments at which the features announce its events."""
    wanted: list[str]
    """The labels that are to be detected. The others only compete."""

    def all_span_ends(self) -> Doubles:
        return np.sort(np.concatenate(list(self.span_ends.values())))

    def mean(self, rows: Array | None = None) -> Doubles:
        """Channel x feature, of the finite values in the `rows` that a mask picks, or in all."""
        usable = np.isfinite(self.vectors)
        if rows is not None:
            usable &= rows[:, None, None]
        total = self.vectors.sum(axis=0, dtype=float, where=usable)
        return np.asarray(total / np.maximum(usable.sum(axis=0), 1))


@dataclass(frozen=True)
class Trained:
    """What a method gives."""

    templates: Templates
    refractory: float
    findings: dict[str, Any]
    """What it chose and found, as the model file keeps it."""


def by_the_paper(training_set: TrainingSet, settings: Detector.Settings) -> Trained:
    """The recipe of Bokil et al. (2006)."""
    examples = {
        label: training_set.vectors[nearest(training_set.times, ends)].astype(float)
        for label, ends in training_set.span_ends.items()
    }
    templates, outliers = train_paper(examples, training_set.mean())
    for label in training_set.wanted:
        if outliers[label] == len(examples[label]):
            log.warning(
                "no event of '%s' stands out from the baseline and the other labels, so it will "
                "never be detected; check the event times and `lead`",
                label,
            )
    refractory = settings.refractory or training_set.info.span
    return Trained(templates, refractory, findings={"outliers": outliers})


def by_gaussian(
    training_set: TrainingSet, settings: Detector.Settings, tolerance: float
) -> Trained:
    """With an estimated covariance, tuned by cross-validation. It overwrites the vectors."""
    info = training_set.info
    task = Task(
        times=training_set.times,
        rate=info.rate,
        span=max(info.span, 1 / info.rate),
        groups=_groups(info),
        events=list(training_set.span_ends.values()),
        wanted=np.isin(list(training_set.span_ends), training_set.wanted),
        tolerance=tolerance,
        refractory=settings.refractory,
        false_alarm_rate=settings.false_alarm_rate,
        attempt_frequency=settings.attempt_frequency,
    )
    with working("cross-validating") as progress:
        templates, findings = train_gaussian(training_set.vectors, task, progress)
    refractory = findings.pop("refractory")
    shares = zip(info.channels, findings["left_out"], strict=True)
    findings["left_out"] = {name: share for name, share in shares if share > _NOTABLE_SHARE}
    _warn_of_weaknesses(findings, task)
    return Trained(templates, refractory, findings)


def _groups(info: SignalInfo) -> list[Group]:
    """One for each input of a join; otherwise one."""
    joined = JoinedFeatures.of(info)
    if joined is None or list(info.axes) != ["feature"]:
        sizes = {axis: len(coordinates) for axis, coordinates in info.axes.items()}
        return [Group(channels=np.arange(len(info.channels)), axes=sizes)]
    input_of_channel = np.array([channel.partition("/")[0] for channel in info.channels])
    return [
        Group(channels=np.flatnonzero(input_of_channel == name), axes=dict(axes))
        for name, axes in joined.inputs.items()
        if name in input_of_channel
    ]


def _warn_of_weaknesses(findings: dict[str, Any], task: Task) -> None:
    if left_out := findings["left_out"]:
        listed = ", ".join(f"{name} ({share:.0%})" for name, share in left_out.items())
        log.warning(
            "left out as flat, NaN or far out of range, for this much of the time: %s", listed
        )
    if findings["cross_validated"]["f1"] < _BARELY_DETECTABLE_F1:
        log.warning(
            "these events are barely detectable; check their times, `lead` and the features"
        )
    duration = len(task.times) / task.rate
    limits = {
        "false-alarm rate": task.false_alarm_rate,
        "attempt frequency": task.attempt_frequency,
    }
    for name, rate in limits.items():
        if rate is not None and rate * duration < _LEAST_COUNT:
            enough = f"at least {_LEAST_COUNT / rate:.0f} s" if rate else "more"
            RangeWarnings(log).warn(
                f"the {name}",
                why=f"{duration:.0f} s of training are too few to be sure of it",
                advice=f"Train on {enough} of the recording, and check it with `evaluate`.",
            )
