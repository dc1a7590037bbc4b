"""Cutting streams into sliding windows."""

import math
from collections.abc import Callable, Mapping
from typing import Self

from spectrode.engine.messages import Message
from spectrode.engine.streams import Info
from spectrode.nodes._shared.analysis.blocks import Block, edge_at
from spectrode.nodes._shared.analysis.cutter import LATE, Cutter


class Windows(Cutter):
    """Call `every` before the first `push`. Its lengths can then be worked out from `rate`."""

    def __init__(self, infos: Mapping[str, Info], bin_rate: float, binned: bool = False) -> None:
        super().__init__(infos, bin_rate, binned)
        self._length = 0
        self._step = 0
        self._first = 0
        self._partial = False
        self._due = 0
        """The next window ends after this many rows, counted from the start or the last gap."""
        self._lead_heard = math.inf
        """When the lead last brought rows. Infinite until it does."""

    def every(self, length: int, step: int, first: int, partial: bool = False) -> Self:
        """The last `length` rows, after `first` and then every `step`.

        If `partial`, or if the first is shorter, a block has as many of them as all streams share.
        """
        self._partial = partial or first != length
        self._length = length
        self._step = step
        self._first = first
        self._due = first
        return self

    def push(self, messages: Mapping[str, Message], take: Callable[[Block], None]) -> None:
        """Add a message of each stream, and hand each window that is complete to `take`."""
        self._note_times(messages)
        lead_is_silent = self.lead is not None and not len(messages[self.lead])
        if lead_is_silent and self._until > self._lead_heard + LATE + 2 / self.rate:
            return  # the lead has ended, and the others must not pile up
        self._add(messages)
        if self.lead is not None and not lead_is_silent:
            self._lead_heard = self._until

        available = self._available()
        any_was_due = self._due <= available
        while self._due <= available:
            block = self._ending_at(self._due)
            if block is not None:
                take(block)
            self._due += self._step

        if self.lead is None:
            self._forget(self._until - (self._length + 1) / self.rate)
        elif not self._recent[self.lead].count:
            self._forget(self._until)  # the others must not pile up before the lead begins
        elif any_was_due:
            lead = self._recent[self.lead]
            times = lead.whole().times
            kept = self._length + lead.count - available
            self._forget(times[max(0, len(times) - kept)])

    def rest(self) -> Block | None:
        """The block that ends now."""
        available = self._available()
        return self._ending_at(available) if available else None

    def reset(self, keep_pace: bool = False) -> None:
        """With `keep_pace`, the rows before the gap count towards the next block."""
        self._due = max(1, self._due - self._available()) if keep_pace else self._first
        self._lead_heard = math.inf
        super().reset()

    def _available(self) -> int:
        """The complete rows of the grid since the start or the last gap."""
        if self.lead is not None:
            return self._recent[self.lead].count_through(self._until)
        seconds = self._until - self._since + edge_at(self._until)
        return max(0, math.floor(seconds * self.rate)) if math.isfinite(seconds) else 0

    def _ending_at(self, end: int) -> Block | None:
        count = min(end, self._length)
        first = end - count
        if self.lead is None:
            return self._of_bins(self._since + first / self.rate, count)
        lead = self._recent[self.lead]
        times = lead.whole().times
        forgotten = lead.count - len(times)
        first -= forgotten
        stop = end - forgotten
        if self._partial and self._is_too_early(float(times[first])):
            since = self._others_since
            first = int(times.searchsorted(since - edge_at(since)))
        return self._of_rows(first, stop - first) if first < stop else None
