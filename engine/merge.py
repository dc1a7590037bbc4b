"""Bringing several inputs into step on stream time."""

import math
from collections import deque
from collections.abc import Iterator, Mapping

import numpy as np

from spectrode.engine.messages import Message
from spectrode.engine.metrics import Metrics
from spectrode.engine.streams import Info


class _Input:
    """The messages of one input that the others have not caught up with."""

    def __init__(self, info: Info) -> None:
        self.empty: Message = info.empty()
        self.waiting: deque[Message] = deque()
        self.since = self.until = -math.inf
        self.ended = False
        self.gaps: deque[tuple[float, float]] = deque()  # where each begins, and where it ends

    def take_through(self, time: float) -> Message:
        """Remove what is due by `time`, in order of time."""
        due: list[Message] = []
        later: list[Message] = []
        reached = -math.inf
        while self.waiting and reached <= time:  # spikes and events may run ahead of `until`
            message = self.waiting.popleft()
            reached = message.until
            cut = int(np.searchsorted(message.times, time, side="right"))
            if cut:
                due.append(message.take(slice(cut)))
            if cut < len(message):
                rest = message.take(slice(cut, None))
                rest.until = message.until
                later.append(rest)
        self.waiting.extendleft(reversed(later))
        if len(due) < 2:
            return due[0] if due else self.empty.take(slice(0))
        joined = type(self.empty).join(due)
        return joined.take(np.argsort(joined.times, kind="stable"))


class Merger:
    """Hands out all inputs up to the time to which every one of them is complete."""

    def __init__(self, infos: Mapping[str, Info], capacity: int, metrics: Metrics) -> None:
        self._inputs = {role: _Input(info) for role, info in infos.items()}
        self._capacity, self._metrics = capacity, metrics
        self._released = -math.inf

    def add(self, role: str, message: Message) -> None:
        entry = self._inputs[role]
        if message.gap:
            entry.gaps.append((entry.until, message.since))
        elif entry.gaps:
            entry.gaps[-1] = entry.gaps[-1][0], max(entry.gaps[-1][0], message.since)
        else:
            entry.since = message.since
        entry.until = max(entry.until, message.until)
        if len(message):
            entry.waiting.append(message)
        if len(entry.waiting) > self._capacity:
            dropped = entry.waiting.popleft()
            self._metrics.dropped += len(dropped)
            while entry.gaps and entry.gaps[0][0] <= dropped.until:
                entry.gaps.popleft()
            entry.gaps.appendleft((self._released, float(entry.waiting[0].times[0])))

    def end(self, role: str) -> None:
        """An input that has ended holds the others back no longer."""
        self._inputs[role].ended = True

    def release(self, arrived: float) -> Iterator[dict[str, Message]]:
        """A message per role, all with the same `until`; several such sets around gaps."""
        inputs = self._inputs.values()
        furthest = max(entry.until for entry in inputs)
        complete = min((entry.until for entry in inputs if not entry.ended), default=furthest)
        while True:
            broken = set()
            for role, entry in self._inputs.items():
                while entry.gaps and entry.gaps[0][0] <= self._released < complete:
                    entry.since = entry.gaps.popleft()[1]
                    broken.add(role)
            until = min([complete, *(entry.gaps[0][0] for entry in inputs if entry.gaps)])
            until = max(until, self._released)
            batch = {
                role: entry.take_through(until).stamped(entry.since, until, role in broken, arrived)
                for role, entry in self._inputs.items()
            }
            if until == self._released and not broken and not any(map(len, batch.values())):
                return
            self._released = until
            for message in batch.values():
                message.freeze()
            yield batch
            if not any(entry.gaps for entry in inputs):
                return
