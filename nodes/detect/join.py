"""The `join` node."""

import math

import numpy as np

from spectrode.engine import Processor, Signal, SignalInfo
from spectrode.nodes._shared.checks import need_regular


class Join(Processor):
    """Puts several feature streams side by side, for one detector: time x channel x feature.

    Rows follow the first input, and take the latest row of each other one. Channels are named
    `input/channel`. Their features are flattened, and padded with zeros to the longest.
    """

    def prepare(self, **inputs: SignalInfo) -> SignalInfo:
        for info in inputs.values():
            need_regular(info)
        self._inputs = inputs
        self._width = max(math.prod(info.shape[1:]) for info in inputs.values())
        self.reset()
        notes = {
            f"{n}/{key}": value for n, i in inputs.items() for key, value in i.made_with.items()
        }
        axes = {name: {a: len(v) for a, v in info.axes.items()} for name, info in inputs.items()}
        longest = max(inputs.values(), key=lambda info: info.span)
        return SignalInfo(
            rate=next(iter(inputs.values())).rate,
            channels=[f"{name}/{c}" for name, info in inputs.items() for c in info.channels],
            unit=[unit for info in inputs.values() for unit in info.units],
            axes={"feature": range(self._width)},
            delay=longest.delay,
            span=longest.span,
            made_with=notes,
        ).noting("join", inputs=axes)

    def process(self, **inputs: Signal) -> Signal:
        times = next(iter(inputs.values())).times
        fresh, picked = np.ones(len(times), bool), []
        for name, message in inputs.items():
            known = Signal.join([self._latest[name], message])
            self._latest[name] = known.take(slice(-1, None))
            rows = np.searchsorted(known.times, times, side="right") - 1
            ages = times - np.append(known.times, -np.inf)[rows]
            fresh &= ages < 1.5 / self._inputs[name].rate
            picked.append((known.data, rows))
        joined = np.zeros(
            (fresh.sum(), sum(d.shape[1] for d, _ in picked), self._width), np.float32
        )
        first = 0
        for data, rows in picked:
            channels, features = data.shape[1], math.prod(data.shape[2:])
            block = data[rows[fresh]].reshape(-1, channels, features)
            joined[:, first : first + channels, :features] = block
            first += channels
        return Signal(times[fresh], joined)

    def reset(self) -> None:
        self._latest = {name: info.empty() for name, info in self._inputs.items()}
