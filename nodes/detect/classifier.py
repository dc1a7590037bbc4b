"""The `classifier` node."""

import numpy as np

from spectrode.common.errors import SettingError
from spectrode.dsp.arrays import Array, Doubles
from spectrode.dsp.detection.scoring import nearest
from spectrode.engine import Events, EventsInfo, NodeSettings, Processor, Signal, SignalInfo
from spectrode.nodes._shared.checks import need_regular
from spectrode.nodes._shared.facts import DetectorScores

_LATE = 5.0
"""Seconds for which scores are kept for markers that arrive late."""
_REACH_PERIODS = 0.75
"""A row of scores serves a time that is at most this many periods away."""


class Classifier(Processor):
    """Gives each marker the label whose score is highest at that known time.

    The input `events` takes the markers, and `scores` a detector's port `score`; no threshold
    applies. It gives an event for each marker, with the values `event_time` and `marker`, which
    are the marker's own time and label, and the winning `score`. A marker for which there is no
    score, as in a gap, is counted as dropped.
    """

    class Settings(NodeSettings):
        markers: list[str] | None = None
        """The markers to classify; all, if unset."""

    settings: Settings

    _lead: float
    """The detector's: a marker's scores are those of so many seconds before it."""
    _reach: float
    """Seconds from that time within which a row of scores must lie."""
    _labels: Array
    """The label of each channel of the scores."""
    _recent: Signal
    _waiting: Events
    """The markers whose scores may still come."""

    def prepare(self, scores: SignalInfo, events: EventsInfo) -> EventsInfo:
        detector = DetectorScores.of(scores)
        if detector is None:
            raise SettingError(
                f"input `scores` is {scores}.\nConnect a detector's port `score`.", setting="input"
            )
        need_regular(scores)
        period = 1 / scores.rate
        self._lead = detector.lead
        self._reach = _REACH_PERIODS * period
        self._labels = np.array(scores.channels, object)
        self._recent = scores.empty()
        self._waiting = EventsInfo().empty()
        return EventsInfo(values=["event_time", "marker", "score"])

    def process(self, scores: Signal, events: Events) -> Events | None:
        recent = Signal.join([self._recent, scores])
        self._recent = recent.take(recent.times > scores.until - abs(self._lead) - _LATE)

        markers = Events.join([self._waiting, Events(events.times, events.labels)])
        if self.settings.markers is not None:
            markers = markers.take(np.isin(markers.labels, self.settings.markers))
        # By then the row nearest to the span's end has come, or never will.
        decided_at = np.maximum(markers.times, markers.times - self._lead + self._reach)
        ready = decided_at <= scores.until
        self._waiting = markers.take(~ready)
        if not ready.any() and not events.unknown:
            return None
        classified = self._classify(markers.take(ready), decided_at[ready], recent)
        wait = max(0.0, self._reach - self._lead)
        missed = [(start, stop + wait) for start, stop in events.unknown]
        classified.unknown = tuple(sorted([*missed, *classified.unknown]))
        return classified

    def _classify(self, markers: Events, decided_at: Doubles, scores: Signal) -> Events:
        rows = nearest(scores.times, markers.times - self._lead, self._reach)
        has_row = rows >= 0
        usable = np.zeros(len(markers), bool)
        usable[has_row] = np.isfinite(scores.data[rows[has_row]]).all(axis=1)
        if not usable.all():
            dropped = markers.times[~usable]
            self.metrics.dropped += len(dropped)
            self.log.warning("no score for the marker at %.3f s", dropped[0])

        marker_scores = scores.data[rows[usable]]
        values = {
            "event_time": markers.times[usable],
            "marker": markers.labels[usable],
            "score": marker_scores.max(axis=1),
        }
        labels = self._labels[marker_scores.argmax(axis=1)]
        unknown = tuple((time, time) for time in decided_at[~usable].tolist())
        return Events(decided_at[usable], labels, values, unknown=unknown)
