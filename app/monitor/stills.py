"""Panels that show a port's latest row: a curve, a map, a table, or a stack of trials."""

import math
from collections import deque
from collections.abc import Mapping
from typing import Any

import numpy as np

from spectrode.dsp.spectra.intervals import chi_square_interval
from spectrode.engine import Signal, SignalInfo
from spectrode.engine.messages import Array
from spectrode.engine.streams import Info

_MOST_POINTS, _MOST_CELLS, _MOST_ENTRIES = 4096, 400, 40
_MOST_TRIALS, _MOST_BYTES = 100, 2**26


def is_power(info: SignalInfo) -> bool:
    """Whether it is best seen in decibels."""
    normalised = info.made_with.get("spectrogram.normalize")
    return list(info.axes)[-1:] == ["frequency"] and (
        info.unit not in ("1", "rad", "nat") or bool(normalised)
    )


def host_of(port: str, ports: Mapping[str, Info]) -> tuple[str, str]:
    """The port on whose panel this one is drawn, and as what. Most are their own `value`."""
    own, first = ports[port], next(iter(ports))
    signals = {name: info for name, info in ports.items() if isinstance(info, SignalInfo)}
    stem, _, part = port.rpartition("_")
    if (
        isinstance(own, SignalInfo)
        and (host := signals.get(stem or first))
        and host.axes
        and port != first
    ):
        if part in ("low", "high") and host.shape == own.shape:
            return stem or first, part
        if port in ("threshold", "trials") and not own.axes:
            ratios = [name for name, info in signals.items() if info.unit == "1" and info.axes]
            return ratios[0] if port == "threshold" and ratios else first, port
    return port, "value"


def _kind(info: SignalInfo) -> str | None:
    axes = list(info.axes.values())
    if "trials.single" in info.made_with and len(axes) == 1:
        return "trials"
    if len(axes) == 2:
        return "map"
    if len(axes) == 1 and (not isinstance(axes[0][0], str) or (info.rate and len(axes[0]) > 8)):
        return "curve" if len(axes[0]) > 1 else "table"
    return "table" if not info.rate and len(axes) < 2 else None


class Still:
    """`part` says what it is to its host's panel."""

    def __init__(self, info: SignalInfo, host: str, part: str) -> None:
        self.host, self.part, self.kind, self._info = host, part, _kind(info), info
        self._labels = info.made_with.get("trials.labels", [])
        most = _MOST_CELLS if self.kind in ("map", "trials") else _MOST_POINTS
        self._strides = [math.ceil(size / most) for size in info.shape[1:]]
        self._picks = [slice(None, None, stride) for stride in self._strides]
        if self.kind == "table":
            self._picks = [slice(_MOST_ENTRIES)] * len(self._picks)
        trials = np.clip(_MOST_BYTES // (8 * math.prod(info.shape)), 1, _MOST_TRIALS)
        self.kept: deque[Signal] = deque(maxlen=int(trials) if self.kind == "trials" else 1)
        self.count = 0

    def keep(self, message: Signal) -> None:
        self.kept.append(message)
        self.count += len(message.times)

    def describe(self) -> dict[str, Any]:
        info, groups = self._info, len(self._labels) or 1
        suffix = f":{self._labels[0]}" if self._labels else ""
        about = {
            "kind": self.kind,
            "labels": self._labels,
            "channels": [name.removesuffix(suffix) for name in info.channels[::groups]],
            "units": info.units[::groups],
            "axes": {
                name: values[pick]
                for (name, values), pick in zip(info.axes.items(), self._picks, strict=True)
            },
            "decibels": is_power(info),
        }
        if is_power(info) and (tapers := info.made_with.get("spectrogram.tapers")) and info.rate:
            factors = chi_square_interval(np.array(1.0), np.array(2 * tapers), 0.05)
            about["factors"] = list(map(float, factors))
        return about

    def rows(self, channel: int) -> Array:
        """A row for each label or trial; without axes, for each channel."""
        kept, groups = list(self.kept), len(self._labels) or 1
        if not self._info.axes:
            return kept[-1].data[-1, :_MOST_ENTRIES, None]
        first = groups * min(channel, len(self._info.channels) // groups - 1)
        if self.kind != "trials":
            row: Any = kept[-1].data[-1, first : first + groups]
            return np.asarray(row[:, *self._picks].reshape(groups, -1))
        trials = np.concatenate([message.data[:, first] for message in kept])[-_MOST_TRIALS:]
        starts = np.arange(0, trials.shape[1], self._strides[0])
        return np.asarray(
            np.add.reduceat(trials, starts, axis=1) / np.diff(starts, append=trials.shape[1])
        )
