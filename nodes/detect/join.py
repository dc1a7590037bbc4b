"""The `join` node."""

import math
from typing import Any

import numpy as np

from spectrode.dsp.timing.resolution import roundings_of
from spectrode.engine import NodeSettings, Processor, Signal, SignalInfo
from spectrode.nodes._shared.checks import need_regular
from spectrode.nodes._shared.facts import JoinedFeatures

_FRESH_PERIODS = 1.5
"""An input's latest row serves for this many of its periods. Without one, no row is given."""
_NEAREST = 0.45
"""An input that is held back gives a row up to so many periods later: its nearest, with no tie."""


class Join(Processor):
    """Puts several feature streams side by side, for one detector: time x channel x feature.

    It takes regular signals, under names of your choice. Rows follow the first input, and take the
    latest row of each other one. Channels are named `input/channel`, and keep their units. Their
    features are flattened, and padded with zeros to the longest.
    """

    class Settings(NodeSettings):
        line_up: bool = False
        """Hold each input back to the largest `delay` among them, so that all channels of a row
        describe one moment. A detector does better with the newest that each has."""

    settings: Settings

    _inputs: dict[str, SignalInfo]
    _held_back: dict[str, float]
    """By how many seconds each input is."""
    _row_shape: tuple[int, ...]
    """Of the output: channel x feature."""
    _latest: dict[str, Signal]
    """Each input's latest rows since the last gap: those that a later row may still take."""

    def prepare(self, **inputs: SignalInfo) -> SignalInfo:
        for info in inputs.values():
            need_regular(info)
        described = _describe(inputs)
        self._held_back = dict.fromkeys(inputs, 0.0)
        if self.settings.line_up:
            delay = max(info.waveform_delay for info in inputs.values())
            self._held_back = {name: delay - info.waveform_delay for name, info in inputs.items()}
            span = max(info.span + self._held_back[name] for name, info in inputs.items())
            described = described.replace(delay=delay, span=span).noting("join", line_up=True)
        self._inputs = inputs
        self._row_shape = described.shape
        self.reset()
        return described

    def process(self, **inputs: Signal) -> Signal:
        times = next(iter(inputs.values())).times
        all_fresh = np.ones(len(times), bool)
        picks = []
        for name, message in inputs.items():
            known = Signal.join([self._latest[name], message])
            period = 1 / self._inputs[name].rate
            held_back = self._held_back[name]
            wanted = times - max(0.0, held_back - _NEAREST * period)
            passed = known.times.searchsorted(message.until - held_back, side="right")
            self._latest[name] = known.take(slice(max(0, passed - 1), None))
            rows = np.searchsorted(known.times, wanted, side="right") - 1
            # Before its first row the index is -1, which picks the -inf and so an infinite age.
            ages = wanted - np.append(known.times, -np.inf)[rows]
            all_fresh &= ages < _FRESH_PERIODS * period - roundings_of(times)
            picks.append((known.data, rows))

        joined = np.zeros((all_fresh.sum(), *self._row_shape), np.float32)
        first_channel = 0
        for data, rows in picks:
            channels = data.shape[1]
            features = math.prod(data.shape[2:])
            block = data[rows[all_fresh]].reshape(-1, channels, features)
            joined[:, first_channel : first_channel + channels, :features] = block
            first_channel += channels
        return Signal(times[all_fresh], joined)

    def reset(self) -> None:
        self._latest = {name: info.empty() for name, info in self._inputs.items()}


def _describe(inputs: dict[str, SignalInfo]) -> SignalInfo:
    channels = []
    units: list[str] = []
    made_with: dict[str, Any] = {}
    axis_sizes = {}
    for name, info in inputs.items():
        channels += [f"{name}/{channel}" for channel in info.channels]
        units += info.units
        made_with |= {f"{name}/{key}": value for key, value in info.made_with.items()}
        axis_sizes[name] = {axis: len(values) for axis, values in info.axes.items()}

    first = next(iter(inputs.values()))
    longest = max(inputs.values(), key=lambda info: info.span)
    most_features = max(math.prod(info.shape[1:]) for info in inputs.values())
    described = SignalInfo(
        rate=first.rate,
        channels=channels,
        unit=units,
        axes={"feature": range(most_features)},
        delay=longest.waveform_delay,
        span=longest.span,
        made_with=made_with,
    )
    return JoinedFeatures(inputs=axis_sizes).declare(described)
