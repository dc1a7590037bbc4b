"""Which panels against time a stream gets, and the few numbers of it that a page needs."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from spectrode.app.monitor.stills import is_power
from spectrode.dsp.spectra.bands import band_weights
from spectrode.engine import Signal, SignalInfo, Spikes, SpikesInfo
from spectrode.engine.messages import Array, Message
from spectrode.engine.streams import Info

TRACES = 6
"""Channels in one panel of traces."""
_COLUMNS = 600
_MOST_ENTRIES, _MOST_SPIKES = 8193, 2000
_BANDS = {"delta": (1, 4), "theta": (4, 8), "alpha": (8, 13), "beta": (13, 30)}
_BANDS |= {"gamma": (30, 70), "high": (70, 200)}


@dataclass
class View:
    """What one page is looking at."""

    channel: int = 0
    span: float = 10.0
    hidden: frozenset[str] = frozenset()
    seen: dict[str, int] = field(default_factory=dict)
    """For each still, the count of rows up to the one that this page has."""


Piece = tuple[str, Array, Array]
"""The name of a panel's part, times, and a row of numbers for each."""


class Panel:
    def __init__(self, name: str, info: Info) -> None:
        self.name, self.info, self.kind = name, info, _kind(info)
        self._bands: dict[str, tuple[int, int]] = {}
        if isinstance(info, SignalInfo) and self.kind == "spectrogram":
            low, high = info.frequencies[[0, -1]]
            self._bands = {
                key: band for key, band in _BANDS.items() if low < band[1] and band[0] < high
            }
            self._bands = self._bands or {"all": (int(low), math.ceil(high))}
            self._weights = band_weights(info.frequencies, self._bands.values(), np.inf).T

    def describe(self) -> dict[str, Any]:
        info, about = self.info, {"name": self.name, "kind": self.kind}
        if not isinstance(info, SignalInfo):
            return about | {"channels": getattr(info, "units", ())}
        facts = {"channels": info.channels, "units": info.units, "rate": info.rate}
        facts |= {"axes": info.axes, "delay": info.delay, "bands": list(self._bands)}
        return about | facts

    def pieces(self, messages: list[Message], view: View) -> list[Piece]:
        if isinstance(self.info, SpikesInfo):
            spikes = Spikes.join([m for m in messages if isinstance(m, Spikes)])
            every = slice(None, None, len(spikes) // _MOST_SPIKES + 1)
            return [("rows", spikes.times[every], spikes.units[every, None])]
        signals = [message for message in messages if isinstance(message, Signal)]
        assert isinstance(self.info, SignalInfo)
        count, last = len(self.info.channels), signals[-1]
        channel = min(view.channel, count - 1)
        shown = {"scores": slice(0, 16), "traces": first_traces(channel, count)}.get(
            self.kind, slice(channel, channel + 1)
        )
        if self.kind == "cepstrum":
            return [("latest", last.times[-1:], last.data[-1:, channel].reshape(1, -1))]
        times, rows = [], []
        for message in signals:
            values = message.data[:, shown].reshape(len(message), -1)[:, :_MOST_ENTRIES]
            if message.gap:  # a row of NaN, so that even one lost sample breaks the line
                times.append(message.times[:1] - 0.5 / self.info.rate)
                rows.append(np.full_like(values[:1], np.nan, np.float32))
            times.append(message.times)
            rows.append(values)
        size = max(1, int(view.span * self.info.rate / _COLUMNS))
        starts, joined = np.arange(0, sum(map(len, times)), size), np.concatenate(rows)
        reduced = np.maximum.reduceat(joined, starts)
        if self.kind in ("traces", "scores", "lines"):  # the extremes, so that no peak is hidden
            reduced = np.c_[np.minimum.reduceat(joined, starts), reduced]
        pieces = [("rows", np.concatenate(times)[starts], reduced)]
        if self.kind == "spectrogram":
            pieces.append(
                ("overview", last.times[-1:], (last.data[-1] @ self._weights).reshape(1, -1))
            )
        elif self.kind == "lines" and "band" in self.info.axes:
            pieces.append(("overview", last.times[-1:], last.data[-1].reshape(1, -1)))
        return pieces


def first_traces(channel: int, count: int) -> slice:
    first = max(0, min(channel, count - TRACES))
    return slice(first, first + TRACES)


def _kind(info: Info) -> str:
    if not isinstance(info, SignalInfo):
        return info.kind
    axes = list(info.axes)
    if not info.rate or len(axes) == 2:
        return "still"
    if not axes:
        return "scores" if "detector.lead" in info.made_with else "traces"
    if is_power(info) and len(axes) == 1 and 1 < info.shape[1] <= _MOST_ENTRIES:
        return "spectrogram"
    if axes == ["part", "phi", "tau"]:
        return "cepstrum"
    return "lines" if len(axes) == 1 and info.shape[1] <= 8 else "heat"
