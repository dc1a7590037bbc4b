"""A stretch of one or more streams, on one grid of times."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from spectrode.dsp.filters.interpolation import Interpolator
from spectrode.dsp.timing.resolution import rounding_of
from spectrode.engine import SignalInfo, Spikes, SpikesInfo
from spectrode.engine.messages import Array
from spectrode.engine.streams import Info

EDGE = 1e-7
"""A time this close below the edge of a bin is on the edge, whatever rounding made of it.

That holds for lags. For stream times, which may be far larger, use `edge_at`.
"""

_NEAR = 1.5
"""A signal's row stands for a time of the grid within this many of its own periods."""
_SAME_RATE = 0.05
"""Rates that differ by no more than this share are nearly equal."""
_SAME_MOMENT = 1e-3
"""In periods. Samples that are closer than this need no interpolation."""


def edge_at(time: float) -> float:
    """`EDGE`, or more where a double cannot resolve that, as with Unix times."""
    return max(EDGE, rounding_of(time))


def nearly_equal(rate: float, other: float) -> bool:
    """Whether a signal at one of the rates can be interpolated to the other."""
    return abs(rate - other) <= _SAME_RATE * max(rate, other)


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
    interpolator: Interpolator | None = None
    """Only where another signal has nearly the rate of the lead."""
    parts: Sequence["Block"] = ()
    """The trials that it was joined from, if they overlap."""

    @property
    def trials(self) -> Sequence["Block"]:
        """Its `parts`, or else itself."""
        return self.parts or [self]

    @property
    def duration(self) -> float:
        return len(self.times) / self.rate

    @property
    def edge(self) -> float:
        """What `EDGE` is for lags, for this block's stream times and their differences."""
        return edge_at(float(self.times[-1]))

    def rows_of(self, times: Array) -> Array:
        """The row of the grid that each of these times falls in."""
        if self.lead is None:
            rows = np.floor((times - self.times[0] + self.edge) * self.rate).astype(np.int64)
            return np.asarray(np.clip(rows, 0, len(self.times) - 1))
        return _nearest(self.times - self.times[0], times - self.times[0] - self.edge)

    def samples(self, role: str) -> Array:
        """Time x channel on the grid: spike counts, NaN where not `seen`; or a signal.

        A signal with nearly the rate of the lead is interpolated. Another gives its nearest rows.
        """
        stream = self.streams[role]
        info = self.infos[role]
        if role == self.lead:
            return np.asarray(stream.data, np.float64)
        if isinstance(info, SpikesInfo):
            counts = np.zeros((len(self.times), len(info.units)))
            np.add.at(counts, (self.rows_of(stream.times), stream.units), 1)
            if stream.unknown:
                counts[~self.seen(role)] = np.nan
            return counts
        assert isinstance(info, SignalInfo)
        if self.interpolator is not None and nearly_equal(info.rate, self.rate) and len(stream) > 1:
            return self._interpolated(stream.times, stream.data, self.interpolator)
        return self.on_grid(role, stream.data)

    def _interpolated(self, times: Array, samples: Array, interpolator: Interpolator) -> Array:
        """Both signals are sampled evenly, so a line through its times stands for each clock."""
        origin = self.times[0]
        grid_start, grid_period = _line_through(self.times - origin)
        start, period = _line_through(times - origin)
        positions = (grid_start - start + grid_period * np.arange(len(self.times))) / period
        rows = round(positions[0]) + np.arange(len(positions))
        are_there = rows[0] >= 0 and rows[-1] < len(samples)
        if are_there and np.abs(positions - rows).max() <= _SAME_MOMENT:
            return np.asarray(samples[rows], np.float64)
        return interpolator(samples, positions)

    def counts(self, role: str, unit: int) -> Array:
        """One unit's spikes per row, NaN where it was not `seen`."""
        spikes = self.streams[role]
        rows = self.rows_of(spikes.times[spikes.units == unit])
        counts = np.bincount(rows, minlength=len(self.times)).astype(np.float64)
        for unseen_unit, unseen_rows in self._unseen(spikes):
            if unseen_unit == unit:
                counts[unseen_rows] = np.nan
        return counts

    def seen(self, role: str) -> Array:
        """Time x unit: whether a spike would have shown throughout that row."""
        info = self.infos[role]
        assert isinstance(info, SpikesInfo)
        seen = np.ones((len(self.times), len(info.units)), bool)
        for unit, rows in self._unseen(self.streams[role]):
            seen[rows, unit] = False
        return seen

    def _unseen(self, spikes: Spikes) -> list[tuple[int, slice]]:
        """A unit and its rows, for each unknown time that reaches into the block."""
        begin = self.times[0] - (self.edge if self.lead is None else 0.5 / self.rate)
        spans = [span for span in spikes.unknown if span.stop >= begin]
        if not spans:
            return []
        ends = np.array([(span.start, span.stop) for span in spans])
        rows = self.rows_of(ends.clip(self.times[0], self.times[-1])).tolist()
        return [
            (span.unit, slice(first, last + 1))
            for span, (first, last) in zip(spans, rows, strict=True)
        ]

    def on_grid(self, role: str, values: Array) -> Array:
        """Values at a signal's own times, taken to the grid. NaN where it has no row near.

        A bin takes the row that is nearest to its centre.
        """
        info = self.infos[role]
        assert isinstance(info, SignalInfo)
        times = self.streams[role].times - self.times[0]
        if not len(times):
            return np.full((len(self.times), *values.shape[1:]), np.nan)
        wanted = self.times - self.times[0]
        if self.lead is None:
            wanted = (np.arange(len(self.times)) + 0.5) / self.rate
        wanted = wanted - self.edge
        rows = _nearest(times, wanted)
        taken = values[rows].astype(np.float64)
        taken[np.abs(times[rows] - wanted) > _NEAR / info.rate] = np.nan
        return taken

    def spike_times(self, role: str, unit: int) -> Array:
        """From the start of the block."""
        spikes = self.streams[role]
        return np.asarray(spikes.times[spikes.units == unit] - self.times[0])


def _nearest(grid: Array, times: Array) -> Array:
    """For each of the times, the index of the nearest one in `grid`; of two, the earlier."""
    midpoints = (grid[1:] + grid[:-1]) / 2
    return np.asarray(np.searchsorted(midpoints, times))


def _line_through(times: Array) -> tuple[float, float]:
    """The first time and the period of the even times that are nearest to these."""
    if len(times) == 1:
        return float(times[0]), 0.0
    rows = np.arange(len(times)) - (len(times) - 1) / 2
    period = float((rows * times).sum() / (rows * rows).sum())
    return float(times.mean() + rows[0] * period), period
