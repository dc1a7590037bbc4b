"""Simulated LFP with ripples, beta bursts or theta, for closed-loop pipelines."""

from collections import deque
from typing import Literal

import numpy as np

from spectrode.common.errors import SettingError
from spectrode.dsp.arrays import Array, Doubles
from spectrode.dsp.simulation.signals import RESTING_RATE, Block, FilteredNoise, background, spikes

Rhythm = Literal["ripples", "beta", "theta"]

# Label, and ranges of frequency (Hz), duration (s), the pause before (s) and amplitude (µV).
_BURSTS = {
    "ripples": ("ripple", (150, 220), (0.05, 0.1), (0.7, 2.0), (120, 200)),
    "beta": ("beta", (17, 25), (0.3, 0.6), (1.0, 3.0), (110, 170)),
}
_THETA, _THETA_WANDER, _THETA_AMPLITUDE = 8.0, 0.6, 150.0


class Rhythms:
    """A rhythm that all channels share, over each one's own 1/f noise. Firing rises with it.

    The events are the bursts' starts, with their duration, or theta's peaks, with its frequency.
    """

    def __init__(
        self, rhythm: Rhythm, *, rate: float, channels: int, units: int, strength: float, seed: int
    ) -> None:
        from scipy.signal import butter

        if rhythm == "ripples" and rate < 600:
            raise SettingError(
                f"rate {rate:g} Hz is too low for ripples.\nUse at least 600.", setting="rate"
            )
        noise, wander, self._firing, self._schedule = np.random.default_rng(seed).spawn(4)
        self._rhythm, self._rate, self._units, self._strength = rhythm, rate, units, strength
        self._background = background(channels, rate, noise)
        self._wander = FilteredNoise(butter(2, 0.5, fs=rate, output="sos"), 1, rate, wander)
        self._bursts: deque[tuple[int, Doubles]] = deque()
        self._sample, self._planned, self._turns = 0, 0, 0.5

    def _take_theta(self, samples: Array) -> tuple[Doubles, list[tuple[float, str, float]]]:
        frequency = _THETA + _THETA_WANDER * self._wander.take(len(samples))[:, 0]
        turns = np.cumsum(np.concatenate([[self._turns], frequency / self._rate]))
        self._turns, peaks = turns[-1], np.flatnonzero(np.diff(np.floor(turns)))
        events = [(samples[row] / self._rate, "peak", frequency[row]) for row in peaks]
        return _THETA_AMPLITUDE * np.cos(2 * np.pi * turns[1:]), events

    def _take_bursts(self, samples: Array) -> tuple[Doubles, list[tuple[float, str, float]]]:
        label, *ranges = _BURSTS[self._rhythm]
        while self._planned < self._sample:
            frequency, duration, pause, amplitude = (self._schedule.uniform(*r) for r in ranges)
            start, length = self._planned + round(pause * self._rate), round(duration * self._rate)
            wave = np.sin(2 * np.pi * frequency * np.arange(length) / self._rate)
            self._bursts.append((start, amplitude * np.hanning(length) * wave))
            self._planned = start + length
        signal, events = np.zeros(len(samples)), []
        for start, burst in self._bursts:
            inside = (samples >= start) & (samples < start + len(burst))
            signal[inside] = burst[samples[inside] - start]
            if samples[0] <= start <= samples[-1]:
                events.append((start / self._rate, label, len(burst) / self._rate))
        while self._bursts and self._bursts[0][0] + len(self._bursts[0][1]) <= self._sample:
            self._bursts.popleft()
        return signal, events

    def take(self, count: int) -> Block:
        """The next `count` samples."""
        samples = np.arange(self._sample, self._sample + count)
        self._sample += count
        rhythm, events = (self._take_theta if self._rhythm == "theta" else self._take_bursts)(
            samples
        )
        rhythm, times = self._strength * rhythm[:, None], samples / self._rate
        firing = np.tile(RESTING_RATE * (1 + np.maximum(-rhythm, 0) / 30), self._units)
        lfp = self._background.take(count) + rhythm
        return Block(times, lfp, *spikes(times, firing, self._rate, self._firing), events)
