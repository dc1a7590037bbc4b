"""The memory of one stream, from which blocks are cut."""

from collections import deque
from typing import Any

import numpy as np

from spectrode.engine import Signal
from spectrode.engine.messages import Message
from spectrode.engine.streams import Info


class Recent:
    """The latest content of one stream, with `shift` added to its times."""

    def __init__(self, info: Info, shift: float) -> None:
        self._info = info
        self._shift = shift
        self._parts: deque[Message] = deque()
        self.since = -np.inf
        self.count = 0
        """Rows since the start, forgotten ones included."""

    def add(self, message: Message) -> None:
        self.since = message.since + self._shift
        if len(message):
            copy = copied(message)  # a sender may reuse its arrays
            copy.times = copy.times + self._shift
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
        return whole.take(slice(start, stop))

    def forget(self, before: float) -> None:
        while self._parts and self._parts[0].times[-1] < before:
            self._parts.popleft()
        if self._parts:
            oldest = self._parts[0]
            self._parts[0] = oldest.take(slice(oldest.times.searchsorted(before), None))


def copied(message: Message) -> Message:
    """Its content, in arrays that are no views of others."""
    return message.take(np.arange(len(message)))
