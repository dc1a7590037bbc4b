"""The `classifier` node."""

import numpy as np

from spectrode.common.errors import SettingError
from spectrode.dsp.detection.scoring import nearest
from spectrode.engine import Events, EventsInfo, NodeSettings, Processor, Signal, SignalInfo
from spectrode.nodes._shared.checks import need_regular

_LATE = 5.0
"""Seconds for which scores are kept for markers that arrive late."""


class Classifier(Processor):
    """Gives each marker the label whose score is highest at that known time.

    `scores` is a detector's port `score`; no threshold applies. Each result has the values
    `event_time` and `marker`, which are the marker's own time and label, and the winning `score`.
    A marker for which there is no score, as in a gap, is counted as dropped.
    """

    class Settings(NodeSettings):
        markers: list[str] | None = None
        """The markers to classify; all, if unset."""

    settings: Settings

    def prepare(self, scores: SignalInfo, events: EventsInfo) -> EventsInfo:
        if "detector.lead" not in scores.made_with:
            raise SettingError(
                f"input `scores` is {scores}.\nConnect a detector's port `score`.", setting="input"
            )
        need_regular(scores)
        self._lead, self._period = scores.made_with["detector.lead"], 1 / scores.rate
        self._labels = np.array(scores.channels, object)
        self._recent = scores.empty()
        self._waiting = Events(np.empty(0), np.empty(0))
        return EventsInfo(values=["event_time", "marker", "score"])

    def process(self, scores: Signal, events: Events) -> Events | None:
        self._recent = recent = Signal.join([self._recent, scores])
        markers = Events.join([self._waiting, Events(events.times, events.labels)])
        if self.settings.markers is not None:
            markers = markers.take(np.isin(markers.labels, self.settings.markers))
        # By then the row nearest to the span's end has come, or never will.
        reach = 0.75 * self._period
        decided = np.maximum(markers.times, markers.times - self._lead + reach)
        due = decided <= scores.until
        self._waiting, markers, decided = markers.take(~due), markers.take(due), decided[due]
        self._recent = recent.take(recent.times > scores.until - abs(self._lead) - _LATE)
        if not len(markers):
            return None

        rows = nearest(recent.times, markers.times - self._lead, reach)
        usable = rows >= 0
        usable[usable] = np.isfinite(recent.data[rows[usable]]).all(axis=1)
        if not usable.all():
            self.metrics.dropped += int((~usable).sum())
            self.log.warning("no score for the marker at %.3f s", markers.times[~usable][0])
        markers, found = markers.take(usable), recent.data[rows[usable]]
        values = {"event_time": markers.times, "marker": markers.labels, "score": found.max(axis=1)}
        return Events(decided[usable], self._labels[found.argmax(axis=1)], values)
