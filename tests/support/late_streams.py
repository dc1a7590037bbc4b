"""Live streams that are found only some time after the others, on the virtual clock."""

import asyncio
import math

import numpy as np

from spectrode.engine import Events, EventsInfo, Signal, SignalInfo, Source
from support.virtual_clock import VirtualClock

START = 5000.0
STEP = 0.05
RATE = 200


class _Found(Source):
    """Times count from `START`. It is found `at` that time, or raises `error` then."""

    live = True

    def __init__(self, at=0.0, *, error=None, ends=math.inf):
        super().__init__()
        self._at = at
        self._error = error
        self._ends = ends

    def clock(self):
        return self.timeline.wall_clock.now() - START

    async def open(self):
        if self._at == math.inf:
            await asyncio.Event().wait()
        await self.timeline.wall_clock.sleep(self._at)
        if self._error is not None:
            raise self._error
        return self.info

    async def run(self, output):
        self.began = sent_until = self.clock()
        while self.clock() < self._ends:
            await self.timeline.wall_clock.sleep(STEP)
            output.send(self.between(sent_until, self.clock()))
            sent_until = self.clock()


class Ramp(_Found):
    """A signal whose value is its time."""

    info = SignalInfo(rate=RATE, channels=["a"], unit="uV")

    def between(self, start, stop):
        times = np.arange(round(start * RATE) + 1, round(stop * RATE) + 1) / RATE
        return Signal(times, times[:, None].copy())


class Markers(_Found):
    info = EventsInfo()

    def __init__(self, times=(), at=0.0, *, label="go", **options):
        super().__init__(at, **options)
        self._times = times
        self._label = label

    def between(self, start, stop):
        times = [time for time in self._times if start < time <= stop]
        return Events(times, [self._label] * len(times), until=stop)


async def run(graph, duration, at=None):
    """`at` maps times to functions. No virtual time passes while a node is being prepared."""
    clock = VirtualClock(START)
    for time, function in (at or {}).items():
        clock.set(function, START + time, function)
    to_thread = asyncio.to_thread

    async def at_once_if_preparing(function, *arguments):
        if function.__name__ == "prepare_node":
            return function(*arguments)
        return await to_thread(function, *arguments)

    asyncio.to_thread = at_once_if_preparing
    try:
        await clock.run(graph, duration)
    finally:
        asyncio.to_thread = to_thread
