"""The `simulator` node."""

import itertools
from collections.abc import Iterator
from typing import Annotated, Literal

import numpy as np
from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, PositiveInt

from spectrode.dsp.simulation.rhythms import Rhythms
from spectrode.dsp.simulation.saccade_task import SaccadeTask
from spectrode.dsp.simulation.signals import Block, hum
from spectrode.engine import (
    Events,
    EventsInfo,
    Hertz,
    NodeSettings,
    Output,
    Seconds,
    Signal,
    SignalInfo,
    Source,
    Spikes,
    SpikesInfo,
    ports_of,
)
from spectrode.engine.settings import Alias
from spectrode.engine.streams import Info

_PACED_CHUNK = 0.01
"""Seconds of the wall clock between two messages, at a set speed."""
_FLAT_OUT_CHUNK = 1.0
"""Seconds of signal in a message, otherwise."""
_EVENT_VALUE = {
    "saccades": "angle",
    "ripples": "duration",
    "beta": "duration",
    "theta": "frequency",
}
"""For each task, the name of the number that its events carry."""


class Simulator(Source):
    """Simulated LFP and spikes with known events: a memory-saccade task, or a rhythm.

    In the task, every 2.7 to 3.7 s there is a saccade. From 1.2 s to 0.2 s before it, gamma power
    and firing rise on the channels and units that prefer its direction. Port `lfp`: 1/f noise with
    that gamma, time x channel, in microvolts. Port `spikes`: Poisson trains. Port `events`: the
    true saccades, labelled by direction, with their `angle`.
    """

    class Settings(NodeSettings):
        task: Literal["saccades", "ripples", "beta", "theta"] = "saccades"
        """`saccades` is the task. With `ripples` or `beta` bursts, the events are their starts;
        with `theta`, its peaks. All channels share the rhythm."""
        seed: NonNegativeInt = 0
        """The same seed gives the same recording."""
        duration: Seconds[PositiveFloat | None] = None
        """Seconds to simulate; endless if unset."""
        speed: PositiveFloat | None = None
        """1 is real time. If unset: flat out with a `duration`, real time without."""
        rate: Hertz[float] = Field(1000.0, ge=200)
        """Samples per second."""
        channel_count: Annotated[PositiveInt, Alias("channels")] = 4
        """LFP channels. They take turns in preferring each direction."""
        unit_count: Annotated[PositiveInt, Alias("units")] = 4
        """Spiking units, tuned in the same way."""
        directions: Literal[1, 2, 4, 8] = 2
        """Targets, spread over a circle."""
        strength: NonNegativeFloat = 1.0
        """Scales the responses or the rhythm. At 0 there is nothing to detect."""
        mains: NonNegativeFloat = 0.0
        """Microvolts of 60 Hz hum, which drifts by 0.1 Hz. A third as much is at 180 Hz."""
        chunk_samples: Annotated[PositiveInt | None, Alias("chunk")] = None
        """Samples per message. It never changes a result."""

    settings: Settings
    ports = ports_of(lfp=SignalInfo, spikes=SpikesInfo, events=EventsInfo)

    _task: SaccadeTask | Rhythms

    async def open(self) -> dict[str, Info]:
        settings = self.settings
        self._task = self._new_task()
        self.stop_time = settings.duration
        channels = [f"lfp{index}" for index in range(settings.channel_count)]
        units = [f"unit{index}" for index in range(settings.unit_count)]
        return {
            "lfp": SignalInfo(rate=settings.rate, channels=channels, unit="uV"),
            "spikes": SpikesInfo(units=units),
            "events": EventsInfo(values=[_EVENT_VALUE[settings.task]]),
        }

    def _new_task(self) -> SaccadeTask | Rhythms:
        settings = self.settings
        if settings.task == "saccades":
            return SaccadeTask(
                rate=settings.rate,
                channels=settings.channel_count,
                units=settings.unit_count,
                directions=settings.directions,
                strength=settings.strength,
                seed=settings.seed,
            )
        return Rhythms(
            settings.task,
            rate=settings.rate,
            channels=settings.channel_count,
            units=settings.unit_count,
            strength=settings.strength,
            seed=settings.seed,
        )

    async def run(self, output: Output) -> None:
        speed = self.settings.speed
        if speed is None and self.settings.duration is None:
            speed = 1.0
        for size in self._chunk_sizes(speed):
            block = self._task.take(size)
            until = float(block.times[-1])
            await output.pace(until, speed)
            output.send(self._lfp(block), "lfp")
            output.send(Spikes(block.spike_times, block.spike_units, until=until), "spikes")
            output.send(self._events(block, until), "events")

    def _chunk_sizes(self, speed: float | None) -> Iterator[int]:
        settings = self.settings
        seconds = _FLAT_OUT_CHUNK if speed is None else _PACED_CHUNK * speed
        size = settings.chunk_samples or max(1, round(settings.rate * seconds))
        if settings.duration is None:
            return itertools.repeat(size)
        total = round(settings.duration * settings.rate)
        return (min(size, total - first) for first in range(0, total, size))

    def _lfp(self, block: Block) -> Signal:
        lfp = block.lfp
        if self.settings.mains:
            lfp = lfp + self.settings.mains * hum(block.times)[:, None]
        return Signal(block.times, lfp.astype(np.float32))

    def _events(self, block: Block, until: float) -> Events:
        times, labels, numbers = np.array(block.events, object).reshape(-1, 3).T
        values = {_EVENT_VALUE[self.settings.task]: numbers.astype(float)}
        return Events(times, labels, values, until=until)
