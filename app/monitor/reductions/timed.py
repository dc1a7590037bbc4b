"""Reductions of what a stream has sent since the last frame."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np

from spectrode.app.monitor.traits import is_power, is_timed
from spectrode.app.monitor.view import View
from spectrode.dsp.spectra.bands import band_weights
from spectrode.engine import Signal, SignalInfo, Spikes, SpikesInfo
from spectrode.engine.messages import Array

_COLUMNS = 600
"""About how many rows fill the span of a panel."""
_MOST_ENTRIES = 8193
"""Numbers of one row, as many as a transform of 16,384 samples has. Further ones are left out."""
_MOST_ENTRIES_OF_ALL_CHANNELS = 64
"""Numbers of each channel, where all channels are sent."""
_MOST_SPIKES = 2000
"""In one frame."""
_TRACES = 6
_FIRST_CHANNELS = 16
_BANDS = {
    "delta": (1, 4),
    "theta": (4, 8),
    "alpha": (8, 13),
    "beta": (13, 30),
    "gamma": (30, 70),
    "high": (70, 200),
}


class TimedRows(NamedTuple):
    times: Array
    rows: Array
    """Time x number."""


class TimedReduction(ABC):
    name: ClassVar[str]

    def layout(self) -> dict[str, Any]:
        """What a panel must know to read the rows. It is sent once."""
        return {}

    @abstractmethod
    def reduce(self, messages: Sequence[Any], view: View) -> TimedRows:
        """`messages` are one or more, and none is empty."""


class SpikeUnits(TimedReduction):
    """A row for each spike, with the index of its unit. Too many spikes are thinned evenly."""

    name = "spikeUnits"

    def reduce(self, messages: Sequence[Spikes], view: View) -> TimedRows:
        spikes = Spikes.join(messages)
        stride = len(spikes) // _MOST_SPIKES + 1
        return TimedRows(spikes.times[::stride], spikes.units[::stride, None])


class SignalReduction(TimedReduction):
    def __init__(self, info: SignalInfo) -> None:
        self._info = info

    @staticmethod
    def suits(info: SignalInfo) -> bool:
        return True

    def _channels(self, view: View) -> slice:
        """The channels that are sent: as a rule, the chosen one."""
        chosen = min(view.channel, len(self._info.channels) - 1)
        return slice(chosen, chosen + 1)


class ChannelMaxima(SignalReduction):
    """A row for each column of pixels, with the maximum of each entry of the chosen channel."""

    name = "channelMaxima"

    def layout(self) -> dict[str, Any]:
        return {"mostEntries": _MOST_ENTRIES}

    def reduce(self, messages: Sequence[Signal], view: View) -> TimedRows:
        times, rows = self._joined(messages, self._channels(view))
        rows_per_column = max(1, int(view.span * self._info.rate / _COLUMNS))
        starts = np.arange(0, len(times), rows_per_column)
        return TimedRows(times[starts], self._summarise(rows, starts))

    def _joined(self, messages: Sequence[Signal], channels: slice) -> TimedRows:
        times = []
        rows = []
        for message in messages:
            values = message.data[:, channels].reshape(len(message), -1)[:, :_MOST_ENTRIES]
            if message.gap:  # a row of NaN, so that even one lost sample breaks the line
                times.append(message.times[:1] - 0.5 / self._info.rate)
                rows.append(np.full_like(values[:1], np.nan, np.float32))
            times.append(message.times)
            rows.append(values)
        return TimedRows(np.concatenate(times), np.concatenate(rows))

    def _summarise(self, rows: Array, starts: Array) -> Array:
        return np.maximum.reduceat(rows, starts)


class ChannelExtremes(ChannelMaxima):
    """Likewise, with each entry's minimum and then each one's maximum, so that no peak is lost."""

    name = "channelExtremes"

    def _summarise(self, rows: Array, starts: Array) -> Array:
        return np.hstack([np.minimum.reduceat(rows, starts), np.maximum.reduceat(rows, starts)])


class NeighbourExtremes(ChannelExtremes):
    """The extremes of `count` channels from the chosen one on, or else of the last `count`."""

    name = "neighbourExtremes"

    @staticmethod
    def suits(info: SignalInfo) -> bool:
        return not info.axes

    def layout(self) -> dict[str, Any]:
        return {"count": _TRACES}

    def _channels(self, view: View) -> slice:
        first = max(0, min(view.channel, len(self._info.channels) - _TRACES))
        return slice(first, first + _TRACES)


class FirstExtremes(NeighbourExtremes):
    """The extremes of the first `count` channels, whichever is chosen."""

    name = "firstExtremes"

    def layout(self) -> dict[str, Any]:
        return {"count": _FIRST_CHANNELS}

    def _channels(self, view: View) -> slice:
        return slice(0, _FIRST_CHANNELS)


class NewestOfChannel(SignalReduction):
    """The newest row of the chosen channel, flattened."""

    name = "newestOfChannel"

    def reduce(self, messages: Sequence[Signal], view: View) -> TimedRows:
        newest = messages[-1]
        return TimedRows(newest.times[-1:], newest.data[-1, self._channels(view)].reshape(1, -1))


class NewestOfAll(NewestOfChannel):
    """The newest row, flattened: one channel after the other."""

    name = "newestOfAll"

    @staticmethod
    def suits(info: SignalInfo) -> bool:
        return math.prod(info.shape[1:]) <= _MOST_ENTRIES_OF_ALL_CHANNELS

    def _channels(self, view: View) -> slice:
        return slice(None)


class NewestBandPowers(SignalReduction):
    """The power of the newest spectra in the classical `bands`: one channel after the other."""

    name = "newestBandPowers"

    def __init__(self, info: SignalInfo) -> None:
        super().__init__(info)
        lowest, highest = info.frequencies[[0, -1]]
        covered = {
            name: (low, high)
            for name, (low, high) in _BANDS.items()
            if lowest < high and low < highest
        }
        self._bands = covered or {"all": (int(lowest), math.ceil(highest))}
        self._weights = band_weights(info.frequencies, self._bands.values(), np.inf).T

    @staticmethod
    def suits(info: SignalInfo) -> bool:
        return is_power(info) and len(info.axes) == 1 and 1 < info.shape[1] <= _MOST_ENTRIES

    def layout(self) -> dict[str, Any]:
        return {"bands": list(self._bands)}

    def reduce(self, messages: Sequence[Signal], view: View) -> TimedRows:
        newest = messages[-1]
        return TimedRows(newest.times[-1:], (newest.data[-1] @ self._weights).reshape(1, -1))


_OF_SIGNALS: list[type[SignalReduction]] = [
    ChannelMaxima,
    ChannelExtremes,
    NeighbourExtremes,
    FirstExtremes,
    NewestOfChannel,
    NewestOfAll,
    NewestBandPowers,
]


def timed_reductions(info: SignalInfo | SpikesInfo) -> list[TimedReduction]:
    """Those that suit a stream."""
    if isinstance(info, SpikesInfo):
        return [SpikeUnits()]
    if not is_timed(info):
        return []
    return [reduction(info) for reduction in _OF_SIGNALS if reduction.suits(info)]
