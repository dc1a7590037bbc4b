"""Cutting streams into trials around markers."""

import bisect
import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

from spectrode.engine import Events
from spectrode.engine.messages import Array, Message
from spectrode.engine.streams import Info
from spectrode.nodes._shared.analysis.blocks import Block, edge_at
from spectrode.nodes._shared.analysis.cutter import LATE, Cutter

_SHORTEST_SHARE = 0.99
"""A trial takes at least this share of its nominal time, even if the amplifier runs fast."""
_LATEST_FIRST_ROW = 0.75
"""In periods after a trial's beginning. If its first row is later, the true one is missing."""


class _Marker(NamedTuple):
    time: float
    label: str


class Trials(Cutter):
    """Call `around` before the first `push`. Its lengths can then be worked out from `rate`."""

    def __init__(self, infos: Mapping[str, Info], bin_rate: float, binned: bool = False) -> None:
        super().__init__(infos, bin_rate, binned)
        self._offset = 0.0
        """Seconds from a marker to the beginning of its trial."""
        self._length = 0
        self._on_loss: Callable[[float], None] = lambda marker: None
        self._markers: list[_Marker] = []
        """Of the trials that are still open, earliest first."""
        self._last_time = -math.inf
        """That of the latest block. A late marker's must not be earlier."""
        self._forgotten_before = -math.inf

    def around(self, offset: int, length: int, on_loss: Callable[[float], None]) -> None:
        """`length` rows, from `offset` rows after each marker.

        `on_loss` gets the time of each marker whose trial cannot be cut.
        """
        self._offset = offset / self.rate
        self._length = length
        self._on_loss = on_loss

    def push(
        self, messages: Mapping[str, Message], markers: Events, take: Callable[[Block], None]
    ) -> None:
        """Add a message of each stream, and hand each trial that is complete to `take`."""
        self._note_times({**messages, "events": markers})
        self._add(messages)
        for time, label in zip(markers.times.tolist(), markers.labels, strict=True):
            bisect.insort(self._markers, _Marker(time, str(label)), key=lambda marker: marker.time)
        while self._markers and self._is_due(self._markers[0]):
            marker = self._markers.pop(0)
            block = self._cut(marker)
            if block is None:
                self._on_loss(marker.time)
                continue
            self._last_time = max(block.time, marker.time, self._last_time)
            block.time = self._last_time
            block.marker = marker.time + self.delay
            block.label = marker.label
            take(block)
        self._forget(self._earliest_needed())

    def abandon(self) -> None:
        """At the end: the trials that are still open will never be whole."""
        for marker in self._markers:
            self._on_loss(marker.time)
        self._markers.clear()

    def _begin(self, marker: _Marker) -> float:
        return marker.time + self.delay + self._offset

    def _earliest_needed(self) -> float:
        """By an open trial, or by one whose marker may still arrive."""
        earliest = self._until - LATE - max(self._length / self.rate, -self._offset)
        if self._markers:
            return min(earliest, self._begin(self._markers[0]))
        return earliest

    def _lead_rows(self, begin: float) -> tuple[Array, int]:
        """The times of the lead's rows, and the index of the one at which a trial begins."""
        assert self.lead is not None
        times = self._recent[self.lead].whole().times
        return times, int(times.searchsorted(begin - (0.5 / self.rate + edge_at(begin))))

    def _is_due(self, marker: _Marker) -> bool:
        """Whether its trial is complete, or is not worth waiting for any more."""
        begin = self._begin(marker)
        end = begin + self._length / self.rate
        if self.lead is None:
            return self._until - begin >= self._length / self.rate - edge_at(end)
        if self._until < begin + _SHORTEST_SHARE * (self._length - 2) / self.rate:
            return False  # which saves joining the rows after every chunk
        times, first = self._lead_rows(begin)
        last = first + self._length - 1
        complete = last < len(times) and times[last] <= self._until
        return complete or self._until > end + LATE

    def _cut(self, marker: _Marker) -> Block | None:
        begin = self._begin(marker)
        if self.lead is None:
            known = max(self._since, self._forgotten_before) - begin <= edge_at(begin)
            return self._of_bins(begin, self._length) if known else None
        times, first = self._lead_rows(begin)
        if first + self._length > len(times):
            return None
        if times[first] > begin + _LATEST_FIRST_ROW / self.rate:
            return None
        return self._of_rows(first, self._length)

    def _forget(self, before: float) -> None:
        self._forgotten_before = max(self._forgotten_before, before)
        super()._forget(before)
