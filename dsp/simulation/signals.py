"""What the simulations are made of."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from spectrode.dsp.arrays import Doubles, Indices

RESTING_RATE = 8.0  # spikes per second
_BACKGROUND = 50.0  # µV rms
_IMPULSE_SECONDS = 4
"""So much of a filter's impulse response gives its gain."""
_LEAST_DRAWN = 2048
"""Numbers of noise that are made at once. Fewer would take nearly as long."""

_MAINS = 60  # Hz
_SWING_PERIOD = 60  # seconds
_SWING_RADIANS = 6
"""How far the phase of the mains swings. Over `_SWING_PERIOD` that makes 0.1 Hz."""


class SimulatedEvent(NamedTuple):
    time: float
    label: str
    value: float
    """Each simulation says what it means."""


@dataclass(frozen=True, kw_only=True)
class Block:
    """A piece of the simulation."""

    times: Doubles
    lfp: Doubles
    """Time x channel, in µV."""
    spike_times: Doubles
    spike_units: Indices
    events: list[SimulatedEvent]


class FilteredNoise:
    """Gaussian noise of a given rms through second-order sections, with carried state."""

    def __init__(
        self,
        sections: Doubles,
        channels: int,
        rate: float,
        random: np.random.Generator,
        rms: float = 1.0,
    ) -> None:
        from scipy.signal import sosfilt

        self._filter = sosfilt
        self._sections = sections
        self._channels = channels
        self._random = random
        self._state = np.zeros((len(sections), 2, channels))
        self._ahead = np.empty((0, channels))
        """Samples that have been made, and not yet taken."""
        impulse = np.zeros(round(_IMPULSE_SECONDS * rate))
        impulse[0] = 1
        self._gain = rms / float(np.linalg.norm(sosfilt(sections, impulse)))
        self.take(round(rate))  # past the filter's onset

    def take(self, count: int) -> Doubles:
        """The next `count` samples, time x channel."""
        if count > len(self._ahead):
            fresh = self._make(max(count - len(self._ahead), _LEAST_DRAWN // self._channels))
            self._ahead = np.concatenate([self._ahead, fresh]) if len(self._ahead) else fresh
        taken = self._ahead[:count]
        self._ahead = self._ahead[count:]
        return taken

    def _make(self, count: int) -> Doubles:
        white = self._random.standard_normal((count, self._channels))
        noise, self._state = self._filter(self._sections, white, axis=0, zi=self._state)
        noise *= self._gain
        return np.asarray(noise)


def background(channels: int, rate: float, random: np.random.Generator) -> FilteredNoise:
    """Poles and zeros that alternate along the frequency axis make a 1/f spectrum."""
    from scipy.signal import zpk2sos

    octaves = 2.0 ** np.arange(0, math.log2(rate))
    corners = np.exp(-2 * np.pi * octaves / rate)
    sections = zpk2sos(z=corners[1::2], p=corners[0::2], k=1)
    return FilteredNoise(sections, channels, rate, random, rms=_BACKGROUND)


def spikes(
    times: Doubles, firing: Doubles, rate: float, random: np.random.Generator
) -> tuple[Doubles, Indices]:
    """The times and units of Poisson spikes, for `firing` rates as time x unit."""
    rows, units = np.nonzero(random.random(firing.shape) < firing / rate)
    return times[rows], units.astype(np.int64)


def hum(times: Doubles) -> Doubles:
    """Mains that swings about 60 Hz by 0.1 Hz once a minute, with its third harmonic."""
    swing = _SWING_RADIANS * np.sin(2 * np.pi * times / _SWING_PERIOD)
    phase = 2 * np.pi * _MAINS * times + swing
    return np.asarray(np.cos(phase) + np.cos(3 * phase) / 3)
