"""A simulated memory-saccade task, after the one in Bokil et al. (2006), Appendix A."""

import math
from collections import deque

import numpy as np

from spectrode.dsp.arrays import Array
from spectrode.dsp.simulation.signals import RESTING_RATE, Block, FilteredNoise, background, spikes

MEMORY_PERIOD = 1.0
"""Seconds from the cue to the go signal, during which gamma and firing are raised."""
REACTION_TIME = 0.2
"""Seconds from the go signal to the saccade."""

_PAUSE = (1.5, 2.5)  # seconds between a saccade and the next cue
_RAMP = 0.1  # seconds
_GAMMA = 20.0  # µV rms, for the preferred direction at strength 1
_GAMMA_BAND = (35.0, 80.0)
_TUNED_RATE = 40.0  # spikes per second
_SHARPNESS = 3.0  # of the von Mises tuning curves
_NAMES = ("right", "up_right", "up", "up_left", "left", "down_left", "down", "down_right")


class SaccadeTask:
    """LFP with a 1/f background and direction-tuned gamma, and tuned Poisson spikes.

    Channel i and unit i prefer direction i, modulo the number of directions. The same seed gives
    the same recording, in whatever pieces it is taken.
    """

    def __init__(
        self, *, rate: float, channels: int, units: int, directions: int, strength: float, seed: int
    ) -> None:
        from scipy.signal import butter

        noise, gamma, self._spikes, self._schedule = np.random.default_rng(seed).spawn(4)
        band = butter(2, _GAMMA_BAND, "bandpass", fs=rate, output="sos")
        self._background = background(channels, rate, noise)
        self._gamma = FilteredNoise(band, channels, rate, gamma)
        self._rate, self._channels, self._units = rate, channels, units
        self._directions, self._strength = directions, strength
        self._sample = 0
        self._trials: deque[tuple[int, int]] = deque()  # the saccade's sample, and its direction
        self._upcoming: list[int] = []
        self._last_saccade = 0

    def _plan_trial(self) -> None:
        if not self._upcoming:  # every direction once, in random order
            self._upcoming = self._schedule.permutation(self._directions).tolist()
        seconds = self._schedule.uniform(*_PAUSE) + MEMORY_PERIOD + REACTION_TIME
        self._last_saccade += round(seconds * self._rate)
        self._trials.append((self._last_saccade, self._upcoming.pop()))

    def _tuning(self, direction: int, count: int) -> Array:
        angles = 2 * np.pi * (np.arange(count) - direction) / self._directions
        return np.asarray(self._strength * np.exp(_SHARPNESS * (np.cos(angles) - 1)))

    def take(self, count: int) -> Block:
        """The next `count` samples."""
        samples = np.arange(self._sample, self._sample + count)
        self._sample += count
        while self._last_saccade < self._sample:
            self._plan_trial()
        drive = np.zeros((count, max(self._channels, self._units)))
        for saccade, direction in self._trials:
            to_go = (saccade - samples) / self._rate - REACTION_TIME
            envelope = np.clip(np.minimum(to_go, MEMORY_PERIOD - to_go) / _RAMP, 0, 1)
            drive += np.outer(envelope, self._tuning(direction, drive.shape[1]))
        saccades = []
        while self._trials and self._trials[0][0] < self._sample:
            saccade, direction = self._trials.popleft()
            turn = direction / self._directions
            saccades.append((saccade / self._rate, _NAMES[round(8 * turn)], 2 * math.pi * turn))

        lfp = self._background.take(count)
        lfp += _GAMMA * drive[:, : self._channels] * self._gamma.take(count)
        firing = RESTING_RATE + (_TUNED_RATE - RESTING_RATE) * drive[:, : self._units]
        times = samples / self._rate
        return Block(times, lfp, *spikes(times, firing, self._rate, self._spikes), saccades)
