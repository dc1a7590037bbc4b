"""The demo's running account of hits and misses."""

from collections import Counter
from enum import StrEnum
from typing import NamedTuple

from rich.text import Text

from spectrode.app.terminal.consoles import notes, results
from spectrode.dsp.detection.scoring import TOLERANCE
from spectrode.engine import Events, EventsInfo, Processor


class _Verdict(StrEnum):
    HIT = "hit"
    MISS = "miss"
    FALSE_ALARM = "false alarm"


_STYLES = {
    _Verdict.HIT: "bold green",
    _Verdict.MISS: "bold red",
    _Verdict.FALSE_ALARM: "bold yellow",
}


class _Saccade(NamedTuple):
    time: float
    label: str


class _Detection(NamedTuple):
    time: float
    """When it was made."""
    label: str
    event_time: float
    """When it says that the saccade is."""

    def fits(self, saccade: _Saccade) -> bool:
        return self.label == saccade.label and abs(self.event_time - saccade.time) <= TOLERANCE


class Scoreboard(Processor):
    """Pairs true events with detections, and prints each verdict as soon as it is sure.

    It takes the events `truth` and a detector's events `found`, and sends nothing.
    """

    _saccades: list[_Saccade]
    """Those without a verdict so far."""
    _detections: list[_Detection]
    """Those without a verdict so far."""
    _counts: Counter[_Verdict]
    _start: float
    """The stream time from which the printed times count."""

    def __init__(self) -> None:
        super().__init__()
        self._saccades = []
        self._detections = []
        self._counts = Counter()

    def prepare(self, truth: EventsInfo, found: EventsInfo) -> EventsInfo:
        return EventsInfo()

    def process(self, truth: Events, found: Events) -> None:
        self._start = truth.since
        for row in truth.rows():
            self._saccades.append(_Saccade(row["time"], row["label"]))
        for row in found.rows():
            self._detections.append(_Detection(row["time"], row["label"], row["event_time"]))
        self._judge_saccades(now=truth.until)
        self._judge_detections(now=truth.until)

    def _judge_saccades(self, now: float) -> None:
        undecided = []
        for saccade in self._saccades:
            fitting = [detection for detection in self._detections if detection.fits(saccade)]
            if fitting:
                self._detections.remove(fitting[0])
                self._announce(_Verdict.HIT, saccade, _timing(saccade, fitting[0]))
            elif now > saccade.time + 2 * TOLERANCE:
                self._announce(_Verdict.MISS, saccade)
            else:
                undecided.append(saccade)
        self._saccades = undecided

    def _judge_detections(self, now: float) -> None:
        while self._detections and now > self._detections[0].event_time + TOLERANCE:
            self._announce(_Verdict.FALSE_ALARM, self._detections.pop(0))

    def _announce(self, verdict: _Verdict, event: _Saccade | _Detection, detail: str = "") -> None:
        self._counts[verdict] += 1
        line = Text(f"{event.time - self._start:7.1f} s  saccade {event.label:<6}")
        line.append(f"{verdict:<12}", _STYLES[verdict])
        line.append(detail)
        # In a terminal, the line must go through the console that draws the live table.
        console = notes if notes.is_terminal else results
        console.print(line, soft_wrap=True)

    def summary(self) -> str:
        counts = self._counts
        return (
            f"Simulated data: {counts[_Verdict.HIT]} hits, {counts[_Verdict.MISS]} misses, "
            f"{counts[_Verdict.FALSE_ALARM]} false alarms."
        )


def _timing(saccade: _Saccade, detection: _Detection) -> str:
    ahead = saccade.time - detection.time
    error = detection.event_time - saccade.time
    side = "before" if ahead > 0 else "after"
    return f"reported {abs(ahead) * 1000:.0f} ms {side} it, timing error {error * 1000:+.0f} ms"
