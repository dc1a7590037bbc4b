"""A stretch of one or more streams, on one grid of times."""

from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from spectrode.engine import Signal, SignalInfo, Spikes, SpikesInfo
from spectrode.engine.messages import Array, Message
from spectrode.engine.streams import Info

EDGE = 1e-7
"""A time this close below the edge of a bin is on the edge, whatever rounding made of it."""


class Recent:
    """The latest content of one stream, with `shift` added to its times."""

    def __init__(self, info: Info, shift: float) -> None:
        self._info, self._shift = info, shift
        self._parts: deque[Message] = deque()
        self.since = -np.inf
        self.count = 0
        """Rows since the start, forgotten ones included."""

    def add(self, message: Message) -> None:
        self.since = message.since + self._shift
        if len(message):
            copy = message.take(np.arange(len(message)))  # a sender may reuse its arrays
            copy.times = copy.times + self._shift
            self._parts.append(copy)
            self.count += len(copy)

    def whole(self) -> Any:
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
        whole = self.whole()
        return whole.take(
            slice(whole.times.searchsorted(first), whole.times.searchsorted(last, "right"))
        )

    def forget(self, before: float) -> None:
        while self._parts and self._parts[0].times[-1] < before:
            self._parts.popleft()
        if self._parts:
            self._parts[0] = self._parts[0].take(
                slice(self._parts[0].times.searchsorted(before), None)
            )


@dataclass
class Block:
    """A window, a trial, or a stretch without a gap."""

    time: float
    """When it was complete."""
    times: Array
    """The grid: the samples of the `lead` signal, or without one, the starts of bins."""
    rate: float
    lead: str | None
    streams: Mapping[str, Any]
    infos: Mapping[str, Info]
    marker: float = np.nan
    label: str = ""

    @property
    def duration(self) -> float:
        return len(self.times) / self.rate

    def rows_of(self, times: Array) -> Array:
        """The row of the grid that each of these times falls in."""
        if self.lead is None:
            rows = np.floor((times - self.times[0] + EDGE) * self.rate).astype(np.int64)
            return np.asarray(np.clip(rows, 0, len(self.times) - 1))
        return _nearest(self.times, times)

    def samples(self, role: str) -> Array:
        """Time x channel on the grid: spike counts, or a signal's nearest rows."""
        stream, info = self.streams[role], self.infos[role]
        if role == self.lead:
            return np.asarray(stream.data, np.float64)
        if isinstance(stream, Spikes):
            assert isinstance(info, SpikesInfo)
            counts = np.zeros((len(self.times), len(info.units)))
            np.add.at(counts, (self.rows_of(stream.times), stream.units), 1)
            return counts
        return self.on_grid(role, stream.data)

    def counts(self, role: str, unit: int) -> Array:
        """One unit's spikes per row."""
        spikes = self.streams[role]
        rows = self.rows_of(spikes.times[spikes.units == unit])
        return np.bincount(rows, minlength=len(self.times)).astype(np.float64)

    def on_grid(self, role: str, values: Array) -> Array:
        """Values at a signal's own times, taken to the grid. NaN where it has no row near."""
        times, info = self.streams[role].times, self.infos[role]
        assert isinstance(info, SignalInfo)
        if not len(times):
            return np.full((len(self.times), *values.shape[1:]), np.nan)
        rows = _nearest(times, self.times)
        taken = values[rows].astype(np.float64)
        taken[np.abs(times[rows] - self.times) > 1.5 / info.rate] = np.nan
        return taken

    def offset(self, role: str) -> float:
        """By how much a signal's nearest rows are later than the grid."""
        stream = self.streams[role]
        if role == self.lead or not isinstance(stream, Signal) or not len(stream):
            return 0.0
        middle = self.times[len(self.times) // 2 :][:1]
        return float((stream.times[_nearest(stream.times, middle)] - middle)[0])

    def spike_times(self, role: str, unit: int) -> Array:
        """From the start of the block."""
        spikes = self.streams[role]
        return np.asarray(spikes.times[spikes.units == unit] - self.times[0])


def _nearest(grid: Array, times: Array) -> Array:
    return np.asarray(np.searchsorted((grid[1:] + grid[:-1]) / 2, times))
