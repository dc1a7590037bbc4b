"""Made-up data in place of a source, for `spectrode bench`."""

import math
import time
from collections.abc import Mapping, Sequence

import numpy as np

from spectrode.engine import (
    Events,
    EventsInfo,
    Output,
    Signal,
    SignalInfo,
    Source,
    Spikes,
    SpikesInfo,
)
from spectrode.engine.messages import Array, Message
from spectrode.engine.streams import Info

_FIRING_RATE = 20.0
_SECONDS_PER_TRIAL = 2.0
_SPARE_NOISE = 0.37
"""Seconds of noise beyond one chunk. It repeats, and an odd length keeps it out of step."""


class StandIn(Source):
    """Noise in place of a source. It notes how long the graph takes over each chunk.

    It has a port for each of the `infos`: white noise for a signal, Poisson spikes, and events
    that take the `labels` in turn. `duration` and `chunk` are seconds.
    """

    seconds: Array
    """What the graph took over each chunk."""
    _infos: Mapping[str, Info]
    _chunk: float
    _labels: Sequence[str]
    _random: np.random.Generator
    _noise: dict[str, Array]
    """For each port that gives a signal, the rows that it repeats."""

    def __init__(
        self, infos: Mapping[str, Info], duration: float, chunk: float, labels: Sequence[str]
    ) -> None:
        super().__init__()
        self.stop_time = duration
        self.seconds = np.zeros(max(1, round(duration / chunk)))
        self._infos = infos
        self._chunk = chunk
        self._labels = labels or ["marker"]
        self._random = np.random.default_rng(0)
        self._noise = {}
        for port, info in infos.items():
            if isinstance(info, SignalInfo):
                rows = math.ceil(info.rate * (chunk + _SPARE_NOISE)) + 2
                self._noise[port] = self._random.standard_normal((rows, *info.shape), np.float32)

    @property
    def ports(self) -> Mapping[str, frozenset[str]]:
        return {port: frozenset({info.kind}) for port, info in self._infos.items()}

    async def open(self) -> Mapping[str, Info]:
        return self._infos

    async def run(self, output: Output) -> None:
        for index in range(len(self.seconds)):
            start = index * self._chunk
            stop = (index + 1) * self._chunk
            await output.pace(stop)
            for port in self._infos:
                message = self._make(port, start, stop)
                began = time.perf_counter()
                output.send(message, port)
                self.seconds[index] += time.perf_counter() - began

    def _make(self, port: str, start: float, stop: float) -> Message:
        info = self._infos[port]
        if isinstance(info, SignalInfo):
            rows = np.arange(round(start * info.rate), round(stop * info.rate))
            noise = self._noise[port]
            return Signal(rows / info.rate, noise[rows % len(noise)])
        if isinstance(info, SpikesInfo):
            return self._spikes(info, start, stop)
        return self._events(info, start, stop)

    def _spikes(self, info: SpikesInfo, start: float, stop: float) -> Spikes:
        count = self._random.poisson(_FIRING_RATE * len(info.units) * (stop - start))
        times = np.sort(self._random.uniform(start, stop, count))
        units = self._random.integers(len(info.units), size=count)
        return Spikes(times, units, until=stop)

    def _events(self, info: EventsInfo, start: float, stop: float) -> Events:
        """One at the end of each trial."""
        trials = np.arange(start // _SECONDS_PER_TRIAL, stop // _SECONDS_PER_TRIAL).astype(int)
        labels = np.array([self._labels[trial % len(self._labels)] for trial in trials])
        values = {name: np.zeros(len(trials)) for name in info.values}
        return Events((trials + 1) * _SECONDS_PER_TRIAL, labels, values, until=stop)
