"""Small nodes and streams for the engine's tests."""

import asyncio

import numpy as np

from spectrode.engine import (
    EventsInfo,
    Processor,
    Signal,
    SignalInfo,
    Sink,
)

INFO = SignalInfo(rate=10, channels=["a"])


def counting(count, size=1):
    rows = np.arange(count * size).reshape(count, size)
    return [Signal(row / 10, row[:, None].astype(float)) for row in rows]


class Apply(Processor):
    def __init__(self, function, **settings):
        super().__init__(**settings)
        self.function, self.resets = function, 0

    def prepare(self, signal: SignalInfo) -> SignalInfo:
        return signal

    def process(self, signal):
        return self.function(signal)

    def reset(self):
        self.resets += 1


class SlowSink(Sink):
    def prepare(self, signal: SignalInfo):
        self.values = []

    async def write(self, signal):
        await asyncio.sleep(0.001)
        self.values += signal.data[:, 0].tolist()


class Ledger(Processor):
    """Writes down what it is given, in order of time."""

    def prepare(self, signal: SignalInfo, events: EventsInfo) -> EventsInfo:
        self.entries, self.untils = [], []
        return EventsInfo()

    def process(self, signal, events):
        assert signal.until == events.until
        self.untils.append(signal.until)
        self.entries += sorted([*signal.times.tolist(), *events.times.tolist()])

    def reset(self):
        self.entries.append("reset")
