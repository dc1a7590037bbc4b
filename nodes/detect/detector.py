"""The `detector` node."""

from pathlib import Path
from typing import Literal, Self

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat, model_validator

from spectrode.common.errors import SettingError
from spectrode.dsp.arrays import Array, Doubles
from spectrode.dsp.detection.drift import RunningBaseline
from spectrode.dsp.detection.likelihood import Scorer, Templates
from spectrode.dsp.detection.peaks import PeakPicker, spacing
from spectrode.engine import (
    Events,
    EventsInfo,
    Live,
    NodeSettings,
    Processor,
    Signal,
    SignalInfo,
    ports_of,
)
from spectrode.engine.display import Display
from spectrode.engine.errors import suggest
from spectrode.formats.model import Model, read_model
from spectrode.nodes._shared.checks import need_regular
from spectrode.nodes._shared.facts import DetectorScores
from spectrode.nodes._shared.model_matching import match_input

TUNING = ("false_alarm_rate", "attempt_frequency")
"""The settings that replace F1 as the aim of training."""


class Detector(Processor):
    """Detects and labels events by the likelihood of their features. Train it first.

    Port `events`: one per detection, dated when it was made, with `event_time` and `score`.
    Port `score`: each label's log-likelihood over time. The input `stimulation` only keeps those
    moments out of a running baseline.

    The settings from `method` to `attempt_frequency` steer training. At run time they must be
    unset, or what the model was trained with.
    """

    class Settings(NodeSettings):
        model: Path
        """The file that `spectrode train` writes."""
        method: Literal["gaussian", "paper"] | None = None
        """`gaussian`, if unset, estimates the features' covariance, and tunes itself by
        cross-validation. `paper` is the recipe of Bokil et al. (2006)."""
        lead: float | None = None
        """The event falls this many seconds after the features' span ends; negative for an event
        already under way. 0 if unset."""
        refractory: PositiveFloat | None = None
        """Seconds between detections, at least. If unset: tuned, or with `paper` the span."""
        false_alarm_rate: NonNegativeFloat | None = None
        """Set the thresholds for at most this many false alarms per second, not for the best F1."""
        attempt_frequency: PositiveFloat | None = None
        """Or for at most this many detections per second, true and false."""
        threshold_offset: Live[float] = 0.0
        """Added to every trained threshold. Raise it for fewer detections."""
        labels: list[str] | None = None
        """The labels to detect; all, if unset. The others still compete for each detection."""
        running_baseline: PositiveFloat | None = None
        """Follow drift, with this time constant in seconds. Detections are left out of it."""
        stimulation_lasts: NonNegativeFloat = 1.0
        """Seconds after each event of the input `stimulation` that are left out of it too."""

        @model_validator(mode="after")
        def _has_one_aim(self) -> Self:
            aims = [key for key in TUNING if getattr(self, key) is not None]
            if len(aims) > 1:
                raise SettingError(
                    f"{' and '.join(aims)} both set the thresholds.\nGive only one.",
                    setting=aims[0],
                )
            if aims and self.method == "paper":
                raise SettingError(
                    f"{aims[0]} is not part of the paper's recipe.\nRemove `method`.",
                    setting=aims[0],
                )
            return self

    settings: Settings
    model: Model
    ports = ports_of(events=EventsInfo, score=SignalInfo)

    def port_displays(self) -> dict[str, Display]:
        return {"score": Display(levels=self.thresholds.tolist())}

    def prepare(
        self, features: SignalInfo, stimulation: EventsInfo | None = None
    ) -> dict[str, EventsInfo | SignalInfo]:
        need_regular(features)
        self.model = model = read_model(self.settings.model)
        self._check_model(model, stimulation is not None)
        self.places = match_input(SignalInfo(**model.features), features, self.log)
        self._order = None if self.places == list(range(len(features.channels))) else self.places
        templates = Templates(**model.arrays)
        self.labels = self.chosen_labels(model.labels)
        self.thresholds = np.empty(len(model.labels))
        self.settings_changed()
        self._score, self._span = Scorer(templates), features.span
        self._peaks = PeakPicker(self.thresholds, spacing(model.refractory, features.rate))
        self._baseline = None
        if (time_constant := self.settings.running_baseline) is not None:
            self._baseline = RunningBaseline(
                model.resting, templates.limits, time_constant, features.rate, features.span
            )
        score = features.replace(channels=model.labels, unit="1", axes={})
        return {
            "events": EventsInfo(values=["event_time", "score"]),
            "score": DetectorScores(lead=model.lead).declare(score),
        }

    def settings_changed(self) -> None:
        levels = self.model.arrays["thresholds"] + self.settings.threshold_offset
        # In place, since the peak picker holds this array.
        self.thresholds[:] = np.where(np.isin(self.model.labels, self.labels), levels, np.inf)

    def _check_model(self, model: Model, stimulated: bool) -> None:
        trained = {key: getattr(model, key) for key in ("method", "lead", "refractory")}
        for key, value in (trained | {key: model.training.get(key) for key in TUNING}).items():
            if (wanted := getattr(self.settings, key)) is not None and wanted != value:
                raise SettingError(
                    f"{key} is {wanted}, but the model was trained with "
                    f"{'none' if value is None else value}.\nRestore the setting, or train again.",
                    setting=key,
                )
        if stimulated and self.settings.running_baseline is None:
            raise SettingError(
                "input `stimulation` has no effect without a running baseline.\n"
                "Set `running_baseline`, or remove that input.",
                setting="input",
            )

    def chosen_labels(self, known: list[str]) -> list[str]:
        """Those of the `known` labels that are to be detected."""
        for label in self.settings.labels or ():
            if label not in known:
                advice = suggest(label, known, "labels")
                raise SettingError(
                    f"labels names '{label}', which training did not see.\n{advice}",
                    setting="labels",
                )
        return self.settings.labels or known

    def process(
        self, features: Signal, stimulation: Events | None = None
    ) -> dict[str, Events | Signal]:
        times = features.times
        data = features.data if self._order is None else features.data.take(self._order, axis=1)
        if self._baseline is None:
            scores = self._score(data)
            found = self._peaks.push(times, scores)
        else:
            for start in () if stimulation is None else stimulation.times.tolist():
                self._baseline.exclude(start, start + self.settings.stimulation_lasts)
            scores, found = self._with_drift(self._baseline, times, data)
        results: dict[str, Events | Signal] = {"score": Signal(times, scores)}
        if len(found):
            rows, labels = found[:, :2].T.astype(int)
            values = {"event_time": found[:, 2] + self.model.lead, "score": found[:, 3]}
            results["events"] = Events(times[rows], np.take(self.model.labels, labels), values)
        return results

    def _with_drift(
        self, baseline: RunningBaseline, times: Array, data: Array
    ) -> tuple[Doubles, Doubles]:
        """Row by row, since each detection decides what the baseline takes in next."""
        scores, found = np.empty((len(times), len(self.thresholds))), [np.empty((0, 4))]
        for row, time in enumerate(times.tolist()):
            corrected = baseline.correct(time, data[row].reshape(self.model.resting.shape))
            scores[row] = self._score(corrected[None])[0]
            for peak in self._peaks.push(times[row : row + 1], scores[row : row + 1]):
                baseline.exclude(peak[2] - self._span, peak[2])
                found.append(np.array([[row, *peak[1:]]]))
        return scores, np.concatenate(found)

    def reset(self) -> None:
        self._peaks.reset()
