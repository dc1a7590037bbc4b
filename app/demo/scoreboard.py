"""The demo's running account of hits and misses."""

from collections import Counter
from typing import Any

from rich.text import Text

from spectrode.app.terminal.consoles import notes, results
from spectrode.dsp.detection.scoring import TOLERANCE
from spectrode.engine import Events, EventsInfo, Processor

_STYLES = {"hit": "bold green", "miss": "bold red", "false alarm": "bold yellow"}


class Scoreboard(Processor):
    """Pairs true events with detections, and prints each verdict as soon as it is sure."""

    def __init__(self) -> None:
        super().__init__()
        self._events: list[dict[str, Any]] = []
        self._detections: list[dict[str, Any]] = []
        self._counts: Counter[str] = Counter()

    def prepare(self, truth: EventsInfo, found: EventsInfo) -> EventsInfo:
        return EventsInfo()

    def process(self, truth: Events, found: Events) -> None:
        self._start = truth.since
        self._events += truth.rows()
        self._detections += found.rows()
        for event in list(self._events):
            fits = [
                detection
                for detection in self._detections
                if detection["label"] == event["label"]
                and abs(detection["event_time"] - event["time"]) <= TOLERANCE
            ]
            if fits:
                self._detections.remove(fits[0])
                error, ahead = (
                    fits[0]["event_time"] - event["time"],
                    event["time"] - fits[0]["time"],
                )
                when = f"{abs(ahead) * 1000:.0f} ms {'before' if ahead > 0 else 'after'} it"
                self._say("hit", event, f"reported {when}, timing error {error * 1000:+.0f} ms")
            elif truth.until > event["time"] + 2 * TOLERANCE:
                self._say("miss", event, "")
            else:
                continue
            self._events.remove(event)
        while self._detections and truth.until > self._detections[0]["event_time"] + TOLERANCE:
            self._say("false alarm", self._detections.pop(0), "")

    def _say(self, verdict: str, event: dict[str, Any], detail: str) -> None:
        self._counts[verdict] += 1
        line = Text(f"{event['time'] - self._start:7.1f} s  saccade {event['label']:<6}")
        line.append(f"{verdict:<12}", _STYLES[verdict]).append(detail)
        (notes if notes.is_terminal else results).print(line, soft_wrap=True)

    def summary(self) -> str:
        hits, misses, false = (self._counts[key] for key in _STYLES)
        return f"Simulated data: {hits} hits, {misses} misses, {false} false alarms."
