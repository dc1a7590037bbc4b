"""The `detector` node."""

from pathlib import Path
from typing import Literal

import numpy as np

from spectrode.dsp.likelihood import PeakPicker, Scorer, Templates
from spectrode.engine import (
    Events,
    EventsInfo,
    NodeSettings,
    Processor,
    Signal,
    SignalInfo,
    ports_of,
)
from spectrode.engine.errors import suggest
from spectrode.formats.model import Model, read_model
from spectrode.nodes.detect.matching import match_input


class Detector(Processor):
    """Detects and labels events by the likelihood of their features. Train it first.

    Port `events`: one per detection, dated when it was made, with `event_time` and `score`.
    Port `score`: each label's log-likelihood over time.
    """

    class Settings(NodeSettings):
        model: Path
        """The file that `spectrode train` writes."""
        method: Literal["paper"] | None = None
        """How to train. `paper` follows Bokil et al. (2006). At run time it must fit the model."""
        lead: float | None = None
        """The event falls this many seconds after the features' span ends; negative for an event
        already under way. Training takes 0 if unset. At run time it must fit the model."""
        labels: list[str] | None = None
        """The labels to detect; all, if unset. The others still compete for each detection."""

    settings: Settings
    model: Model
    ports = ports_of(events=EventsInfo, score=SignalInfo)

    def prepare(self, features: SignalInfo) -> dict[str, EventsInfo | SignalInfo]:
        self.model = model = read_model(self.settings.model)
        for key in ("method", "lead"):
            wanted, trained = getattr(self.settings, key), getattr(model, key)
            if wanted is not None and wanted != trained:
                raise ValueError(
                    f"{key} is {wanted}, but the model was trained with {trained}.\n"
                    "Restore the setting, or train again."
                )
        places = match_input(SignalInfo(**model.features), features, self.log)
        self._places = None if places == list(range(len(features.channels))) else np.array(places)
        templates = Templates(**model.arrays)
        self.labels = self.chosen_labels(model.labels)
        thresholds = np.where(np.isin(model.labels, self.labels), templates.thresholds, np.inf)
        self._score = Scorer(templates)
        self._peaks = PeakPicker(thresholds, features.span * features.rate)
        self._previous_time = np.nan
        return {
            "events": EventsInfo(values=["event_time", "score"]),
            "score": features.replace(channels=model.labels, unit="", axes={}),
        }

    def chosen_labels(self, known: list[str]) -> list[str]:
        """Those of the `known` labels that are to be detected."""
        for label in self.settings.labels or ():
            if label not in known:
                advice = suggest(label, known, "labels")
                raise ValueError(f"labels names '{label}', which training did not see.\n{advice}")
        return self.settings.labels or known

    def process(self, features: Signal) -> dict[str, Events | Signal]:
        data, times = features.data, features.times
        scores = self._score(data if self._places is None else data.take(self._places, axis=1))
        results: dict[str, Events | Signal] = {"score": Signal(times, scores)}
        if found := self._peaks.push(scores):
            rows, labels, peaks = map(np.array, zip(*found, strict=True))
            peak_times = np.concatenate([[self._previous_time], times])[rows]
            values = {"event_time": peak_times + self.model.lead, "score": peaks}
            results["events"] = Events(times[rows], np.take(self.model.labels, labels), values)
        self._previous_time = times[-1]
        return results

    def reset(self) -> None:
        self._peaks.reset()
