"""A stretch of one or more streams, on one grid of times."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from spectrode.engine import Signal, SignalInfo, Spikes, SpikesInfo
from spectrode.engine.messages import Array
from spectrode.engine.streams import Info

EDGE = 1e-7
"""A time this close below the edge of a bin is on the edge, whatever rounding made of it."""

_NEAR = 1.5
"""A signal's row stands for a time of the grid within this many of its own periods."""


@dataclass
class Block:
    """A window, a trial, or a stretch without a gap."""

    time: float
    """When it was complete."""
    times: Array
    """The grid: the samples of the `lead` signal, or without one, the starts of bins."""
    rate: float
    lead: str | None
    """The role of the signal whose samples are the grid, if any."""
    streams: Mapping[str, Any]
    """Each input's message, by role."""
    infos: Mapping[str, Info]
    marker: float = np.nan
    """The time of a trial's marker, delayed as the grid is."""
    label: str = ""
    """That marker's label."""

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
        stream = self.streams[role]
        if role == self.lead:
            return np.asarray(stream.data, np.float64)
        if isinstance(stream, Spikes):
            info = self.infos[role]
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
        times = self.streams[role].times
        info = self.infos[role]
        assert isinstance(info, SignalInfo)
        if not len(times):
            return np.full((len(self.times), *values.shape[1:]), np.nan)
        rows = _nearest(times, self.times)
        taken = values[rows].astype(np.float64)
        taken[np.abs(times[rows] - self.times) > _NEAR / info.rate] = np.nan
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
    """For each of the times, the index of the nearest one in `grid`."""
    midpoints = (grid[1:] + grid[:-1]) / 2
    return np.asarray(np.searchsorted(midpoints, times))
