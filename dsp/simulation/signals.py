"""What the simulations are made of."""

import math
from dataclasses import dataclass

import numpy as np

from spectrode.dsp.arrays import Doubles, Indices

RESTING_RATE = 8.0  # spikes per second
_BACKGROUND = 50.0  # µV rms


@dataclass(frozen=True)
class Block:
    """A piece of the simulation."""

    times: Doubles
    lfp: Doubles
    spike_times: Doubles
    spike_units: Indices
    events: list[tuple[float, str, float]]
    """Time, label, and one number."""


class FilteredNoise:
    """Gaussian noise of a given rms through second-order sections, with carried state."""

    def __init__(
        self,
        sections: Doubles,
        channels: int,
        rate: float,
        random: np.random.Generator,
        rms: float = 1.0,
    ):
        from scipy.signal import sosfilt

        self._filter, self._sections, self._random = sosfilt, sections, random
        self._state = np.zeros((len(sections), 2, channels))
        impulse = np.zeros(round(4 * rate))
        impulse[0] = 1
        self._gain = rms / float(np.linalg.norm(sosfilt(sections, impulse)))
        self.take(round(rate))  # past the filter's onset

    def take(self, count: int) -> Doubles:
        white = self._random.standard_normal((count, self._state.shape[2]))
        noise, self._state = self._filter(self._sections, white, axis=0, zi=self._state)
        return np.asarray(noise * self._gain)


def background(channels: int, rate: float, random: np.random.Generator) -> FilteredNoise:
    """Poles and zeros that alternate along the frequency axis make a 1/f spectrum."""
    from scipy.signal import zpk2sos

    corners = np.exp(-2 * np.pi * 2.0 ** np.arange(0, math.log2(rate)) / rate)
    sections = zpk2sos(corners[1::2], corners[0::2], 1)
    return FilteredNoise(sections, channels, rate, random, _BACKGROUND)


def spikes(
    times: Doubles, firing: Doubles, rate: float, random: np.random.Generator
) -> tuple[Doubles, Indices]:
    """The times and units of Poisson spikes, for `firing` rates as time x unit."""
    rows, units = np.nonzero(random.random(firing.shape) < firing / rate)
    return times[rows], units.astype(np.int64)


def hum(times: Doubles) -> Doubles:
    """Mains that swings about 60 Hz by 0.1 Hz once a minute, with its third harmonic."""
    phase = 2 * np.pi * 60 * times + 6 * np.sin(2 * np.pi * times / 60)
    return np.asarray(np.cos(phase) + np.cos(3 * phase) / 3)
