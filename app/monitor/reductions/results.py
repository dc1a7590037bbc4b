"""Reductions of a signal's latest rows, which are kept for pages that open later."""

import math
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from spectrode.app.monitor.traits import is_power, is_single_trials, labels_of
from spectrode.dsp.spectra.intervals import chi_square_interval
from spectrode.engine import Signal, SignalInfo, SpikesInfo
from spectrode.engine.messages import Array, Message
from spectrode.nodes._shared.facts import Spectra

_MOST_POINTS = 4096
"""Of a curve."""
_MOST_CELLS = 400
"""Along one side of an image."""
_MOST_ENTRIES = 40
"""Of a table."""
_MOST_TRIALS = 100
_MOST_BYTES_OF_TRIALS = 2**26
_ALPHA = 0.05
"""The chance that the band around a spectrum misses."""


class KeptMessages:
    """A port's latest message; of single trials, enough messages for a stack."""

    def __init__(self, info: SignalInfo) -> None:
        most = 1
        if is_single_trials(info):
            affordable = _MOST_BYTES_OF_TRIALS // (8 * math.prod(info.shape))
            most = max(1, min(affordable, _MOST_TRIALS))
        self.messages: deque[Signal] = deque(maxlen=most)
        self.row_count = 0
        """All rows so far. It tells whether there is a new one."""

    def keep(self, message: Message | None) -> None:
        if isinstance(message, Signal) and len(message.times):
            self.messages.append(message)
            self.row_count += len(message.times)


class ResultReduction(ABC):
    """It gives a row for each label of the chosen channel; without axes, one for each channel."""

    name: ClassVar[str]

    def __init__(self, info: SignalInfo) -> None:
        self._info = info
        self._labels = labels_of(info)
        self._rows_per_channel = len(self._labels) or 1
        self._picks = [self._pick(size) for size in info.shape[1:]]

    @staticmethod
    @abstractmethod
    def suits(info: SignalInfo) -> bool: ...

    @abstractmethod
    def _pick(self, size: int) -> slice:
        """What is sent of an axis of this size."""

    def layout(self) -> dict[str, Any]:
        """The channels as they were before the split by label, and what is sent of the axes."""
        info = self._info
        suffix = f":{self._labels[0]}" if self._labels else ""
        channels = info.channels[:: self._rows_per_channel]
        axes = zip(info.axes.items(), self._picks, strict=True)
        return {
            "labels": self._labels,
            "channels": [name.removesuffix(suffix) for name in channels],
            "units": info.units[:: self._rows_per_channel],
            "axes": [{"name": name, "values": values[pick]} for (name, values), pick in axes],
            "intervalFactors": _interval_factors(info),
        }

    def reduce(self, kept: Sequence[Signal], channel: int) -> Array:
        """`kept` is from the stream itself, or from a port that is drawn on its panel."""
        latest = kept[-1].data[-1]
        first = self._first_row(channel)
        by_label = latest[first : first + self._rows_per_channel]
        if latest.ndim == 1:
            is_by_channel = self._info.axes and len(latest) == len(self._info.channels)
            return np.asarray((by_label if is_by_channel else latest[:_MOST_ENTRIES])[:, None])
        return np.asarray(by_label[:, *self._picks].reshape(self._rows_per_channel, -1))

    def _first_row(self, channel: int) -> int:
        last_channel = len(self._info.channels) // self._rows_per_channel - 1
        return self._rows_per_channel * min(channel, last_channel)


class ThinnedResult(ResultReduction):
    """The latest row, flattened. Long axes are thinned evenly."""

    name = "thinnedResult"

    @staticmethod
    def suits(info: SignalInfo) -> bool:
        return len(info.axes) in (1, 2)

    def _pick(self, size: int) -> slice:
        most = _MOST_POINTS if len(self._info.axes) == 1 else _MOST_CELLS
        return slice(None, None, math.ceil(size / most))


class FirstEntries(ResultReduction):
    """The first numbers of the latest row."""

    name = "firstEntries"

    @staticmethod
    def suits(info: SignalInfo) -> bool:
        return len(info.axes) == 1 or not (info.axes or info.rate)

    def _pick(self, size: int) -> slice:
        return slice(_MOST_ENTRIES)


class RecentTrials(ResultReduction):
    """A row for each of the latest trials, oldest first. A long trial is averaged in bins."""

    name = "recentTrials"

    @staticmethod
    def suits(info: SignalInfo) -> bool:
        return is_single_trials(info)

    def _pick(self, size: int) -> slice:
        return slice(None, None, math.ceil(size / _MOST_CELLS))

    def reduce(self, kept: Sequence[Signal], channel: int) -> Array:
        first = self._first_row(channel)
        trials = np.concatenate([message.data[:, first] for message in kept])[-_MOST_TRIALS:]
        length = trials.shape[1]
        starts = np.arange(length)[self._picks[0]]
        return np.asarray(np.add.reduceat(trials, starts, axis=1) / np.diff(starts, append=length))


def _interval_factors(info: SignalInfo) -> list[float] | None:
    """For a running multitaper spectrum: the bounds of its interval, as multiples of itself."""
    spectra = Spectra.of(info)
    if not (spectra and spectra.tapers and info.rate and is_power(info)):
        return None
    degrees_of_freedom = np.array(2 * spectra.tapers)
    return list(map(float, chi_square_interval(np.array(1.0), degrees_of_freedom, _ALPHA)))


_OF_SIGNALS: list[type[ResultReduction]] = [ThinnedResult, FirstEntries, RecentTrials]


def result_reductions(info: SignalInfo | SpikesInfo) -> list[ResultReduction]:
    """Those that suit a stream."""
    if isinstance(info, SpikesInfo):
        return []
    return [reduction(info) for reduction in _OF_SIGNALS if reduction.suits(info)]
