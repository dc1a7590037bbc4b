"""The `simulator` node."""

import itertools
from typing import Literal

import numpy as np
from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, PositiveInt

from spectrode.dsp.simulation.rhythms import Rhythms
from spectrode.dsp.simulation.saccade_task import SaccadeTask
from spectrode.dsp.simulation.signals import hum
from spectrode.engine import (
    Events,
    EventsInfo,
    NodeSettings,
    Output,
    Signal,
    SignalInfo,
    Source,
    Spikes,
    SpikesInfo,
    ports_of,
)
from spectrode.engine.streams import Info


class Simulator(Source):
    """Simulated LFP and spikes with known events: a memory-saccade task, or a rhythm.

    In the task, every 2.7 to 3.7 s there is a saccade. From 1.2 s to 0.2 s before it, gamma power
    and firing rise on the channels and units that prefer its direction. Port `lfp`: 1/f noise with
    that gamma. Port `spikes`: Poisson trains. Port `events`: the true saccades, by direction.
    """

    class Settings(NodeSettings):
        task: Literal["saccades", "ripples", "beta", "theta"] = "saccades"
        """`saccades` is the task. With `ripples` or `beta` bursts, the events are their starts;
        with `theta`, its peaks. All channels share the rhythm."""
        seed: NonNegativeInt = 0
        """The same seed gives the same recording."""
        duration: PositiveFloat | None = None
        """Seconds to simulate; endless if unset."""
        speed: PositiveFloat | None = None
        """1 is real time. If unset: flat out with a `duration`, real time without."""
        rate: float = Field(1000.0, ge=200)
        """Samples per second."""
        channels: PositiveInt = 4
        """LFP channels. They take turns in preferring each direction."""
        units: PositiveInt = 4
        """Spiking units, tuned in the same way."""
        directions: Literal[1, 2, 4, 8] = 2
        """Targets, spread over a circle."""
        strength: NonNegativeFloat = 1.0
        """Scales the responses or the rhythm. At 0 there is nothing to detect."""
        mains: NonNegativeFloat = 0.0
        """Microvolts of 60 Hz hum, which drifts by 0.1 Hz. A third as much is at 180 Hz."""
        chunk: PositiveInt | None = None
        """Samples per message. It never changes a result."""

    settings: Settings
    ports = ports_of(lfp=SignalInfo, spikes=SpikesInfo, events=EventsInfo)

    async def open(self) -> dict[str, Info]:
        s = self.settings
        shape = s.model_dump(include={"rate", "channels", "units", "strength", "seed"})
        self._task: SaccadeTask | Rhythms
        if s.task == "saccades":
            self._task = SaccadeTask(directions=s.directions, **shape)
        else:
            self._task = Rhythms(s.task, **shape)
        self._value = {"saccades": "angle", "theta": "frequency"}.get(s.task, "duration")
        self.stop_time = s.duration
        return {
            "lfp": SignalInfo(
                rate=s.rate, channels=[f"lfp{i}" for i in range(s.channels)], unit="uV"
            ),
            "spikes": SpikesInfo(units=[f"unit{i}" for i in range(s.units)]),
            "events": EventsInfo(values=[self._value]),
        }

    async def run(self, output: Output) -> None:
        s = self.settings
        speed = s.speed or (None if s.duration else 1.0)
        chunk = s.chunk or max(1, round(s.rate * (0.01 * speed if speed else 1.0)))
        total = None if s.duration is None else round(s.duration * s.rate)
        for first in itertools.count(0, chunk) if total is None else range(0, total, chunk):
            block = self._task.take(chunk if total is None else min(chunk, total - first))
            until = float(block.times[-1])
            times, labels, values = np.array(block.events, object).reshape(-1, 3).T
            await output.pace(until, speed)
            lfp = block.lfp + s.mains * hum(block.times)[:, None] if s.mains else block.lfp
            output.send(Signal(block.times, lfp.astype(np.float32)), "lfp")
            output.send(Spikes(block.spike_times, block.spike_units, until=until), "spikes")
            output.send(
                Events(times, labels, {self._value: values.astype(float)}, until=until), "events"
            )
