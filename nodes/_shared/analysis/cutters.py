"""Cutting streams into blocks: sliding windows, or trials around markers."""

import bisect
import math
from collections.abc import Callable, Mapping

import numpy as np

from spectrode.engine import Events, EventsInfo, SignalInfo
from spectrode.engine.messages import Message
from spectrode.engine.streams import Info
from spectrode.nodes._shared.analysis.blocks import EDGE, Block, Recent

LATE = 10.0
"""Seconds after the end of its trial up to which a marker may still arrive."""
EVENT_MEMORY = 60.0
"""A block holds the events of this many seconds before it, too."""


class Cutter:
    """The first signal gives the grid, unless `binned`. The streams' delays are evened out."""

    def __init__(self, infos: Mapping[str, Info], bin_rate: float, binned: bool = False) -> None:
        signals = {role: info for role, info in infos.items() if isinstance(info, SignalInfo)}
        self.infos, self.lead = infos, None if binned else next(iter(signals), None)
        self.rate = bin_rate if self.lead is None else signals[self.lead].rate
        self.delay = 0.0 if self.lead is None else signals[self.lead].delay
        self._shifts = {r: self.delay - getattr(info, "delay", 0.0) for r, info in infos.items()}
        self.wait = max(0.0, -min(self._shifts.values()))
        """Seconds from a block's end until the most delayed stream has reached it."""
        self._margins = {
            role: EVENT_MEMORY
            if isinstance(info, EventsInfo)
            else 2 / getattr(info, "rate", self.rate)
            for role, info in infos.items()
        }
        self._until = -math.inf
        self._clear()

    def reset(self) -> None:
        self._clear()

    def _clear(self) -> None:
        self._recent = {role: Recent(info, self._shifts[role]) for role, info in self.infos.items()}

    def _add(self, messages: Mapping[str, Message]) -> None:
        for role, recent in self._recent.items():
            recent.add(messages[role])
            self._until = messages[role].until - self.wait

    def _forget(self, before: float) -> None:
        for role, recent in self._recent.items():
            recent.forget(before - self._margins[role])

    @property
    def _since(self) -> float:
        return max(recent.since for recent in self._recent.values())

    def _of_rows(self, first: int, count: int) -> Block | None:
        """From the lead's rows that are still there. None if another stream began later."""
        assert self.lead is not None
        rows = self._recent[self.lead].whole().take(slice(first, first + count))
        begin, end = float(rows.times[0]), float(rows.times[-1])
        others = [recent.since for role, recent in self._recent.items() if role != self.lead]
        if max(others, default=-math.inf) > begin + 1 / self.rate:
            return None
        streams = self._content(begin - 0.5 / self.rate, end) | {self.lead: rows}
        return Block(end + self.wait, rows.times, self.rate, self.lead, streams, self.infos)

    def _of_bins(self, begin: float, count: int) -> Block:
        end, times = begin + count / self.rate, begin + np.arange(count) / self.rate
        streams = self._content(begin - EDGE, end - EDGE)
        return Block(end + self.wait, times, self.rate, None, streams, self.infos)

    def _content(self, first: float, last: float) -> dict[str, Message]:
        earlier = {"signal": 0.5, "events": 1.0, "spikes": 0.0}
        return {
            role: recent.between(first - earlier[self.infos[role].kind] * self._margins[role], last)
            for role, recent in self._recent.items()
            if role != self.lead
        }


class Windows(Cutter):
    def every(self, length: int, step: int, first: int) -> "Windows":
        """The last `length` rows, or all that there are, after `first` and then every `step`."""
        self._length, self._step, self._first, self._due = length, step, first, first
        self._heard = math.inf
        return self

    def reset(self, keep_pace: bool = False) -> None:
        """With `keep_pace`, the rows before the gap count towards the next block."""
        self._due = max(1, self._due - self._available()) if keep_pace else self._first
        self._heard = math.inf
        self._clear()

    def _available(self) -> int:
        if self.lead is None:
            seconds = self._until + EDGE - self._since
            return max(0, math.floor(seconds * self.rate)) if math.isfinite(seconds) else 0
        return self._recent[self.lead].count_through(self._until)

    def _ending_at(self, end: int) -> Block | None:
        count = min(end, self._length)
        if self.lead is None:
            return self._of_bins(self._since + (end - count) / self.rate, count)
        lead = self._recent[self.lead]
        return self._of_rows(end - count - (lead.count - len(lead.whole())), count)

    def push(self, messages: Mapping[str, Message], take: Callable[[Block], None]) -> None:
        if (
            self.lead
            and not len(messages[self.lead])
            and self._until > self._heard + LATE + 2 / self.rate
        ):
            return  # the lead has ended, and the others must not pile up
        self._add(messages)
        if self.lead and len(messages[self.lead]):
            self._heard = self._until
        available, due = self._available(), self._due
        while self._due <= available:
            if (block := self._ending_at(self._due)) is not None:
                take(block)
            self._due += self._step
        if self.lead is None:
            self._forget(self._until - (self._length + 1) / self.rate)
        elif self._due > due:
            times = self._recent[self.lead].whole().times
            kept = self._length + self._recent[self.lead].count - available
            self._forget(times[max(0, len(times) - kept)])

    def rest(self) -> Block | None:
        """The block that ends now."""
        return self._ending_at(available) if (available := self._available()) else None


class Trials(Cutter):
    def around(self, offset: int, length: int, on_loss: Callable[[float], None]) -> None:
        """`length` rows, from `offset` rows after each marker."""
        self._offset, self._length, self._on_loss = offset / self.rate, length, on_loss
        self._markers: list[tuple[float, str]] = []
        self._last = self._forgotten = -math.inf

    def push(
        self, messages: Mapping[str, Message], markers: Events, take: Callable[[Block], None]
    ) -> None:
        self._add(messages)
        for marker in zip(markers.times.tolist(), map(str, markers.labels), strict=True):
            bisect.insort(self._markers, marker, key=lambda entry: entry[0])
        while self._markers and self._is_due(begin := self._begin(self._markers[0][0])):
            time, label = self._markers.pop(0)
            if (block := self._cut(begin)) is None:
                self._on_loss(time)
                continue
            block.time = self._last = max(block.time, time, self._last)
            block.marker, block.label = time + self.delay, label
            take(block)
        self._forget(self._oldest)

    @property
    def _oldest(self) -> float:
        earliest = self._until - LATE - max(self._length / self.rate, -self._offset)
        return min([earliest, *(self._begin(time) for time, _ in self._markers[:1])])

    def _begin(self, marker: float) -> float:
        return marker + self.delay + self._offset

    def _row(self, begin: float) -> tuple[np.ndarray, int]:
        assert self.lead is not None
        times = self._recent[self.lead].whole().times
        return times, int(times.searchsorted(begin - 0.5 / self.rate - EDGE))

    def _is_due(self, begin: float) -> bool:
        end = begin + self._length / self.rate
        if self.lead is None:
            return self._until >= end - EDGE
        if self._until < begin + 0.99 * (self._length - 2) / self.rate:
            return False
        times, first = self._row(begin)
        complete = (
            first + self._length <= len(times) and times[first + self._length - 1] <= self._until
        )
        return complete or self._until > end + LATE

    def _cut(self, begin: float) -> Block | None:
        if self.lead is None:
            known = max(self._since, self._forgotten) <= begin + EDGE
            return self._of_bins(begin, self._length) if known else None
        times, first = self._row(begin)
        if first + self._length > len(times) or times[first] > begin + 0.75 / self.rate:
            return None
        return self._of_rows(first, self._length)

    def _forget(self, before: float) -> None:
        self._forgotten = max(self._forgotten, before)
        super()._forget(before)

    def abandon(self) -> None:
        """At the end: the trials that are still open will never be whole."""
        for time, _ in self._markers:
            self._on_loss(time)
        self._markers.clear()
