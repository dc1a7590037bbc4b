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
    Hertz,
    Live,
    NodeSettings,
    Processor,
    Seconds,
    Signal,
    SignalInfo,
    ports_of,
)
from spectrode.engine.display import Display
from spectrode.engine.errors import suggest
from spectrode.engine.run_access import MayWait
from spectrode.formats.model import Model, read_model
from spectrode.nodes._shared.checks import need_regular
from spectrode.nodes._shared.cut_bands import CutBands
from spectrode.nodes._shared.doubt import Doubt, Span
from spectrode.nodes._shared.facts import DetectorScores
from spectrode.nodes._shared.model_matching import RESTORE_OR_RETRAIN, match_input

TUNING = ("false_alarm_rate", "attempt_frequency")
"""The settings that replace F1 as the aim of training."""
_PEAK_COLUMNS = 4
"""Of what `PeakPicker.push` gives: the row that showed it, its label, its time, its score."""
_PEAK_ROWS = 3
"""A detection rests on the scores of its own row and of the two before."""


class Detector(Processor, MayWait):
    """Detects and labels events by the likelihood of their features. Train it first.

    The input `features` takes a regular signal, made as for the training. The optional input
    `stimulation` takes events, and only keeps those moments out of a running baseline.

    Port `events`: one per detection, dated when it was made, with `event_time` and `score`.
    Port `score`, time x label: each label's log-likelihood.

    The settings from `method` to `attempt_frequency` steer training. At run time they must be
    unset, or what the model was trained with.
    """

    class Settings(NodeSettings):
        model: Path
        """The file that `spectrode train` writes."""
        method: Literal["gaussian", "paper"] | None = None
        """`gaussian`, if unset, estimates the features' covariance, and tunes itself by
        cross-validation. `paper` is the recipe of Bokil et al. (2006)."""
        lead: Seconds[float | None] = None
        """The event falls this many seconds after the features' span ends; negative for an event
        already under way. 0 if unset."""
        refractory: Seconds[PositiveFloat | None] = None
        """Seconds between detections, at least. If unset: tuned, or with `paper` the span."""
        false_alarm_rate: Hertz[NonNegativeFloat | None] = None
        """Set the thresholds for at most this many false alarms per second, not for the best F1."""
        attempt_frequency: Hertz[PositiveFloat | None] = None
        """Or for at most this many detections per second, true and false."""
        threshold_offset: Live[float] = 0.0
        """Added to every trained threshold. Raise it for fewer detections."""
        labels: list[str] | None = None
        """The labels to detect; all, if unset. The others still compete for each detection."""
        running_baseline: Seconds[PositiveFloat | None] = None
        """Follow drift, with this time constant in seconds. Detections are left out of it."""
        stimulation_lasts: Seconds[NonNegativeFloat] = 1.0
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
    ports = ports_of(events=EventsInfo, score=SignalInfo)

    model: Model
    places: list[int]
    """For each of the model's channels, its index in the input."""
    labels: list[str]
    """Those of the model's labels that are to be detected."""
    thresholds: Doubles
    """For each of the model's labels, offset included. Infinite if it is not to be detected."""
    _needs_reordering: bool
    """Whether the input's channels are any other than the model's, in its order."""
    _cut_bands: CutBands
    _span: float
    """Seconds of signal behind one row of features."""
    _score: Scorer
    _peaks: PeakPicker
    _doubt: Doubt
    _rows_scored: int
    """How many rows on end have had a score. Counting may stop at `_PEAK_ROWS`."""
    _baseline: RunningBaseline | None

    def port_displays(self) -> dict[str, Display]:
        return {"score": Display(levels=self.thresholds.tolist())}

    def check_ahead(self) -> None:
        self.model = read_model(self.settings.model)
        self._check_trained_settings()
        self.chosen_labels(self.model.labels)

    def prepare(
        self, features: SignalInfo, stimulation: EventsInfo | None = None
    ) -> dict[str, EventsInfo | SignalInfo]:
        time_constant = self.settings.running_baseline
        need_regular(features)
        model = read_model(self.settings.model)
        self.model = model
        self._check_trained_settings()
        if stimulation is not None and time_constant is None:
            raise SettingError(
                "input `stimulation` has no effect without a running baseline.\n"
                "Set `running_baseline`, or remove that input.",
                setting="input",
            )
        self._cut_bands = CutBands(SignalInfo(**model.features), features)
        self.places = match_input(self._cut_bands.trained, features, self.log)
        if self._cut_bands.is_needed:
            self.log.warning(
                "the model was trained on band power that left out the ends of its bands, so the "
                "features are scaled to match it, which is approximate.\nTrain it again."
            )
        self._needs_reordering = self.places != list(range(len(features.channels)))

        templates = Templates(**model.arrays)
        self.labels = self.chosen_labels(model.labels)
        self.thresholds = np.empty(len(model.labels))
        self.settings_changed()
        self._span = features.span
        self._score = Scorer(templates)
        self._peaks = PeakPicker(self.thresholds, apart=spacing(model.refractory, features.rate))
        self._doubt = Doubt(features.rate)
        self._rows_scored = 0
        self._baseline = None
        if time_constant is not None:
            self._baseline = RunningBaseline(
                resting=model.resting,
                limits=templates.limits,
                time_constant=time_constant,
                rate=features.rate,
                span=features.span,
            )
        score = features.as_envelope().replace(channels=model.labels, unit="1", axes={})
        return {
            "events": EventsInfo(values=["event_time", "score"]),
            "score": DetectorScores(lead=model.lead).declare(score),
        }

    def settings_changed(self) -> None:
        levels = self.model.arrays["thresholds"] + self.settings.threshold_offset
        is_chosen = np.isin(self.model.labels, self.labels)
        # In place, since the peak picker holds this array.
        self.thresholds[:] = np.where(is_chosen, levels, np.inf)

    def _check_trained_settings(self) -> None:
        model = self.model
        trained = {"method": model.method, "lead": model.lead, "refractory": model.refractory}
        trained |= {key: model.training.get(key) for key in TUNING}
        for key, value in trained.items():
            wanted = getattr(self.settings, key)
            if wanted is not None and wanted != value:
                shown = "none" if value is None else value
                raise SettingError(
                    f"{key} is {wanted}, but the model was trained with {shown}.\n"
                    f"{RESTORE_OR_RETRAIN}",
                    setting=key,
                )

    def chosen_labels(self, known: list[str]) -> list[str]:
        """Those of the `known` labels that are to be detected."""
        if not self.settings.labels:
            return known
        for label in self.settings.labels:
            if label not in known:
                advice = suggest(label, known, "labels")
                raise SettingError(
                    f"labels names '{label}', which training did not see.\n{advice}",
                    setting="labels",
                )
        return self.settings.labels

    def process(
        self, features: Signal, stimulation: Events | None = None
    ) -> dict[str, Events | Signal]:
        times = features.times
        data = features.data
        if self._cut_bands.is_needed:
            data = self._cut_bands(data)
        if self._needs_reordering:
            data = data.take(self.places, axis=1)

        if self._baseline is None:
            scores = self._score(data)
            peaks = self._peaks.push(times, scores)
        else:
            if stimulation is not None:
                for start in stimulation.times.tolist():
                    self._baseline.exclude(start, start + self.settings.stimulation_lasts)
            scores, peaks = self._detect_with_drift(self._baseline, times, data)

        results: dict[str, Events | Signal] = {"score": Signal(times, scores)}
        unknown = self._unknown(times, scores)
        if len(peaks) or unknown:
            results["events"] = self._as_events(peaks, times, unknown)
        return results

    def _unknown(self, times: Array, scores: Doubles) -> tuple[Span, ...]:
        """Where a detection could not have shown, for want of scores."""
        is_doubtful = np.zeros(len(times), bool)
        if self._rows_scored < _PEAK_ROWS or np.isnan(scores.sum()):
            for row, missing in enumerate(np.isnan(scores).sum(axis=1).tolist()):
                self._rows_scored = 0 if missing else self._rows_scored + 1
                is_doubtful[row] = self._rows_scored < _PEAK_ROWS
        return self._doubt.spans(times, is_doubtful)

    def _detect_with_drift(
        self, baseline: RunningBaseline, times: Array, data: Array
    ) -> tuple[Doubles, Doubles]:
        """Scores and peaks. Row by row, since each peak decides what the baseline takes in next."""
        scores = np.empty((len(times), len(self.thresholds)))
        peaks = []
        for row, time in enumerate(times.tolist()):
            this_row = slice(row, row + 1)
            corrected = baseline.correct(time, data[row].reshape(self.model.resting.shape))
            scores[this_row] = self._score(corrected[np.newaxis])
            for _, label, peak_time, score in self._peaks.push(times[this_row], scores[this_row]):
                baseline.exclude(peak_time - self._span, peak_time)
                peaks.append([row, label, peak_time, score])
        return scores, np.array(peaks).reshape(-1, _PEAK_COLUMNS)

    def _as_events(self, peaks: Doubles, times: Array, unknown: tuple[Span, ...]) -> Events:
        rows, labels, peak_times, scores = peaks.T
        return Events(
            times=times[rows.astype(int)],
            labels=np.take(self.model.labels, labels.astype(int)),
            values={"event_time": peak_times + self.model.lead, "score": scores},
            unknown=unknown,
        )

    def reset(self) -> None:
        self._peaks.reset()
        self._rows_scored = 0
