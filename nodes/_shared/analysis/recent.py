"""The memory of one stream, from which blocks are cut."""

import math
from collections import deque
from typing import Any

import numpy as np

from spectrode.engine import Events, Signal, SignalInfo, Spikes
from spectrode.engine.messages import Message, Unseen
from spectrode.engine.streams import Info


class Recent:
    """The latest content of one stream, with `shift` added to its times.

    It holds nothing from before `earliest`, a time of the stream itself.
    """

    def __init__(self, info: Info, shift: float, earliest: float = -math.inf) -> None:
        self._info = info
        self._shift = shift
        self._parts: deque[Message] = deque()
        self._unseen = _UnseenTimes(shift)
        self._earliest = earliest
        self.since = -math.inf
        """From when on all of the stream has been added. A signal begins with its first row."""
        self.count = 0
        """Rows since the start, forgotten ones included."""

    def add(self, message: Message) -> None:
        if isinstance(self._info, SignalInfo) and not self.count:
            self._earliest = float(message.times[0]) if len(message) else math.inf
        elif message.gap:
            self._earliest = -math.inf  # it says itself where it resumes
        self.since = max(message.since, self._earliest) + self._shift
        if isinstance(message, Spikes):
            for span in message.unknown:
                self._unseen.add(Unseen(*span))
        if len(message):
            copy = copied(message)  # a sender may reuse its arrays
            copy.times = copy.times + self._shift
            if isinstance(copy, Spikes | Events):
                copy.unknown = ()
            self._parts.append(copy)
            self.count += len(copy)

    def whole(self) -> Any:
        """All that is not forgotten, as one message."""
        if len(self._parts) > 1:
            joined = type(self._parts[0]).join(list(self._parts))
            if not isinstance(joined, Signal):  # some may have come late
                joined = joined.take(np.argsort(joined.times, kind="stable"))
            self._parts = deque([joined])
        return self._parts[0] if self._parts else self._info.empty()

    def count_through(self, time: float) -> int:
        """Like `count`, without the rows after `time`."""
        count = self.count
        for part in reversed(self._parts):
            known = int(part.times.searchsorted(time, "right"))
            count -= len(part) - known
            if known:
                break
        return count

    def between(self, first: float, last: float) -> Any:
        """The rows from one time to another, both included."""
        whole = self.whole()
        start = whole.times.searchsorted(first)
        stop = whole.times.searchsorted(last, "right")
        rows = whole.take(slice(start, stop))
        if isinstance(rows, Spikes):
            rows.unknown = self._unseen.between(first, last)
        return rows

    def forget(self, before: float) -> None:
        self._unseen.forget(before)
        while self._parts and self._parts[0].times[-1] < before:
            self._parts.popleft()
        if self._parts:
            oldest = self._parts[0]
            self._parts[0] = oldest.take(slice(oldest.times.searchsorted(before), None))


class _UnseenTimes:
    """The times in which units could not be seen. They come whether or not any spikes do."""

    def __init__(self, shift: float) -> None:
        self._shift = shift
        self._by_unit: dict[int, deque[Unseen]] = {}
        """Earliest first, and not yet shifted."""

    def add(self, span: Unseen) -> None:
        spans = self._by_unit.setdefault(span.unit, deque())
        if spans and spans[-1].start <= span.start <= math.nextafter(spans[-1].stop, math.inf):
            spans[-1] = spans[-1]._replace(stop=max(spans[-1].stop, span.stop))
        else:
            spans.append(span)

    def between(self, first: float, last: float) -> list[Unseen]:
        shifted = (
            Unseen(unit, start + self._shift, stop + self._shift)
            for spans in self._by_unit.values()
            for unit, start, stop in spans
        )
        return [span for span in shifted if span.stop >= first and span.start <= last]

    def forget(self, before: float) -> None:
        for spans in self._by_unit.values():
            while spans and spans[0].stop + self._shift < before:
                spans.popleft()


def copied(message: Message) -> Message:
    """Its content, in arrays that are no views of others."""
    return message.take(np.arange(len(message)))
