"""What is known of a veto or an enable: it is on, off or unknown. No clock is read here."""

import math
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from spectrode.engine import Events, EventsInfo, Signal, SignalInfo
from spectrode.engine.messages import Array, Message

_ROW_PERIODS = 1.5
"""A row of a signal lasts this many periods, so that successive rows join up."""
_HOLE_PERIODS = 2.0
"""Rows that are further apart than this many periods have some missing between them."""
_NEAR_FUTURE = 2.0
"""A marker that is stamped up to so many seconds ahead holds from its arrival to its stamp."""
_FAR_FUTURE = 3600.0
"""One that is further ahead than this is on another clock, and its stamp means nothing."""


class Verdict(Enum):
    ALLOWS = auto()
    FORBIDS = auto()
    UNKNOWN = auto()


@dataclass(slots=True)
class _Span:
    start: float
    stop: float


class _Spans:
    """Stretches of stream time. Each holds for a while beyond its stop, its `afterwards`."""

    def __init__(self) -> None:
        self._spans: list[_Span] = []

    def add(self, start: float, stop: float) -> None:
        if self._spans:
            latest = self._spans[-1]
            if latest.start <= start <= latest.stop:
                latest.stop = max(stop, latest.stop)
                return
        self._spans.append(_Span(start, stop))

    def add_rows(self, times: Array, length: float) -> None:
        """Each of these rising `times` lasts for `length`."""
        if len(times):
            (last_rows,) = np.nonzero(np.diff(times) > length)
            starts = times[np.append(0, last_rows + 1)]
            stops = times[np.append(last_rows, -1)] + length
            for start, stop in zip(starts.tolist(), stops.tolist(), strict=True):
                self.add(start, stop)

    def touch(self, start: float, stop: float, afterwards: float) -> bool:
        """Whether any holds at some moment from `start` to `stop`."""
        return any(span.start <= stop and start <= span.stop + afterwards for span in self._spans)

    def cut_at(self, time: float) -> None:
        """Let none go on beyond `time`."""
        for span in self._spans:
            span.stop = min(span.stop, time)

    def forget(self, before: float) -> None:
        if self._spans:
            self._spans = [span for span in self._spans if span.stop >= before]


class Evidence:
    """One input of a gate, taken in as it arrives.

    A veto forbids at each of its events, or while its signal is not 0. An enable forbids while its
    signal is 0.
    """

    def __init__(self, info: EventsInfo | SignalInfo, *, is_enable: bool) -> None:
        self.known_until = -math.inf
        """Nothing is known of what comes after this."""
        self.has_ended = False
        self._is_enable = is_enable
        self._period = 1 / info.rate if isinstance(info, SignalInfo) else 0.0
        self._since = math.inf
        self._first_known = math.inf
        self._first_row = math.inf if self._period else -math.inf
        self._last_row = -math.inf
        self._away_from = math.inf
        """The start of a break that has not ended."""
        self._forbidden = _Spans()
        self._unreadable = _Spans()
        """It came, but said nothing: NaN, or a maker of events that could not tell."""
        self._missing = _Spans()
        """It did not come, or not in a way that can be trusted."""

    def take(self, message: Message, arrival: float | None) -> None:
        """Live events need the stream time of their `arrival`."""
        self._note_breaks(message)
        if isinstance(message, Signal):
            self._take_rows(message)
            rows_reach = self._last_row + _HOLE_PERIODS * self._period
            self.known_until = min(message.until, rows_reach)
        else:
            assert isinstance(message, Events)
            self._take_events(message, arrival)
            self.known_until = message.until

    def end(self, is_table: bool) -> None:
        self.has_ended = True
        if is_table and self._first_known < math.inf:
            self.known_until = math.inf

    def verdict(self, start: float, stop: float, *, holds_for: float, settle: float) -> Verdict:
        """On all from `start` to `stop`. What forbids does so for `holds_for` seconds more.

        What was not seen may have forbidden, so it holds for as long.
        """
        if self._forbidden.touch(start, stop, holds_for):
            return Verdict.FORBIDS
        if (
            not max(self._first_known, self._first_row) <= start <= self.known_until
            or self._away_from < stop
            or self._unreadable.touch(start, stop, holds_for)
            or self._missing.touch(start, stop, max(holds_for, settle))
        ):
            return Verdict.UNKNOWN
        return Verdict.ALLOWS

    def is_settling(self, time: float, settle: float) -> bool:
        """Whether it had only just become known, for the first time."""
        return self._first_known <= time < self._first_known + settle

    def forget(self, before: float) -> None:
        for spans in (self._forbidden, self._unreadable, self._missing):
            spans.forget(before)

    def _note_breaks(self, message: Message) -> None:
        has_broken = message.gap or message.since > self._since
        self._since = message.since
        if message.since == math.inf:  # this break takes over from an open unknown time
            self._unreadable.cut_at(message.until)
            self._missing.cut_at(message.until)
        if not math.isfinite(self._first_known) or message.until < self._first_known - _NEAR_FUTURE:
            self._first_known = message.since
            return
        if has_broken:  # wrong stamps may have carried either of these times far ahead
            self._away_from = min(self._away_from, self.known_until, message.until)
        if self._away_from < math.inf and message.since < math.inf:
            self._missing.add(min(self._away_from, message.since), message.since)
            self._away_from = math.inf

    def _take_rows(self, signal: Signal) -> None:
        times = signal.times
        if not len(times):
            return
        if self._last_row == -math.inf:
            self._first_row = float(times[0])
        elif times[0] - self._last_row > _HOLE_PERIODS * self._period:
            self._missing.add(self._last_row, float(times[0]))
        self._last_row = float(times[-1])

        values = signal.data.reshape(len(times), -1)
        unreadable = ~np.isfinite(values)
        forbidding = values == 0 if self._is_enable else (values != 0) & ~unreadable
        length = _ROW_PERIODS * self._period
        self._forbidden.add_rows(times[forbidding.any(axis=1)], length)
        self._unreadable.add_rows(times[unreadable.any(axis=1)], length)

    def _take_events(self, events: Events, arrival: float | None) -> None:
        for start, stop in events.unknown:
            self._unreadable.add(start, stop)
        for time in events.times.tolist():
            if arrival is None or self.known_until < time <= arrival:
                self._forbidden.add(time, time)
            elif arrival < time <= arrival + _NEAR_FUTURE:
                self._forbidden.add(arrival, time)
            else:  # it is late, or far ahead, or its stamp is no number
                self._forbidden.add(time if time < arrival else arrival, arrival)
                if arrival < time <= arrival + _FAR_FUTURE:
                    self._forbidden.add(time, time)
