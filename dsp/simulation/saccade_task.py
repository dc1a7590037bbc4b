"""A simulated memory-saccade task, after the one in Bokil et al. (2006), Appendix A."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from spectrode.dsp.arrays import Array, Doubles
from spectrode.dsp.simulation.signals import (
    RESTING_RATE,
    Block,
    FilteredNoise,
    SimulatedEvent,
    background,
    spikes,
)

MEMORY_PERIOD = 1.0
"""Seconds from the cue to the go signal, during which gamma and firing are raised."""
REACTION_TIME = 0.2
"""Seconds from the go signal to the saccade."""

_PAUSE = (1.5, 2.5)  # seconds between a saccade and the next cue
_RAMP = 0.1  # seconds
_GAMMA = 20.0  # µV rms, for the preferred direction at strength 1
_GAMMA_BAND = (35.0, 80.0)  # Hz
_TUNED_RATE = 40.0  # spikes per second
_SHARPNESS = 3.0  # of the von Mises tuning curves
_NAMES = ("right", "up_right", "up", "up_left", "left", "down_left", "down", "down_right")


class _Trial(NamedTuple):
    saccade: int
    """The sample at which the saccade is made."""
    direction: int


class SaccadeTask:
    """LFP with a 1/f background and direction-tuned gamma, and tuned Poisson spikes.

    Channel i and unit i prefer direction i, modulo the number of directions. The same seed gives
    the same recording, in whatever pieces it is taken. The events are the saccades, with their
    direction in radians.
    """

    def __init__(
        self, *, rate: float, channels: int, units: int, directions: int, strength: float, seed: int
    ) -> None:
        from scipy.signal import butter

        self._rate = rate
        self._channels = channels
        self._units = units
        self._directions = directions
        self._strength = strength

        noise, gamma, firing, schedule = np.random.default_rng(seed).spawn(4)
        band_pass = butter(2, _GAMMA_BAND, "bandpass", fs=rate, output="sos")
        self._background = background(channels, rate, noise)
        self._gamma = FilteredNoise(band_pass, channels, rate, gamma)
        self._firing_random = firing
        self._schedule_random = schedule

        self._next_sample = 0
        self._trials: deque[_Trial] = deque()
        """Those that are planned, and whose saccade is still to come."""
        self._upcoming_directions: list[int] = []
        self._last_planned_saccade = 0

    def take(self, count: int) -> Block:
        """The next `count` samples."""
        samples = np.arange(self._next_sample, self._next_sample + count)
        self._next_sample += count
        while self._last_planned_saccade < self._next_sample:
            self._plan_trial()
        drive = self._drive(samples)

        times = samples / self._rate
        lfp = self._background.take(count)
        lfp += _GAMMA * drive[:, : self._channels] * self._gamma.take(count)
        firing = RESTING_RATE + (_TUNED_RATE - RESTING_RATE) * drive[:, : self._units]
        spike_times, spike_units = spikes(times, firing, self._rate, self._firing_random)
        return Block(
            times=times,
            lfp=lfp,
            spike_times=spike_times,
            spike_units=spike_units,
            events=self._finish_trials(),
        )

    def _plan_trial(self) -> None:
        if not self._upcoming_directions:  # every direction once, in random order
            self._upcoming_directions = self._schedule_random.permutation(self._directions).tolist()
        seconds = self._schedule_random.uniform(*_PAUSE) + MEMORY_PERIOD + REACTION_TIME
        self._last_planned_saccade += round(seconds * self._rate)
        direction = self._upcoming_directions.pop()
        self._trials.append(_Trial(saccade=self._last_planned_saccade, direction=direction))

    def _drive(self, samples: Array) -> Doubles:
        """Time x channel or unit: how strongly a remembered direction excites each."""
        columns = max(self._channels, self._units)
        drive = np.zeros((len(samples), columns))
        for trial in self._trials:
            until_go = (trial.saccade - samples) / self._rate - REACTION_TIME
            since_cue = MEMORY_PERIOD - until_go
            envelope = np.clip(np.minimum(until_go, since_cue) / _RAMP, 0, 1)
            drive += np.outer(envelope, self._tuning(trial.direction, columns))
        return drive

    def _tuning(self, direction: int, count: int) -> Array:
        angles = 2 * np.pi * (np.arange(count) - direction) / self._directions
        return np.asarray(self._strength * np.exp(_SHARPNESS * (np.cos(angles) - 1)))

    def _finish_trials(self) -> list[SimulatedEvent]:
        """Drop the trials whose saccade has been made, and give those saccades."""
        saccades = []
        while self._trials and self._trials[0].saccade < self._next_sample:
            trial = self._trials.popleft()
            turn = trial.direction / self._directions
            saccade = SimulatedEvent(
                time=trial.saccade / self._rate,
                label=_NAMES[round(len(_NAMES) * turn)],
                value=2 * math.pi * turn,
            )
            saccades.append(saccade)
        return saccades
