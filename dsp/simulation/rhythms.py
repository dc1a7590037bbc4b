"""Simulated LFP with ripples, beta bursts or theta, for closed-loop pipelines."""

from collections import deque
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from spectrode.common.errors import SettingError
from spectrode.dsp.arrays import Array, Doubles
from spectrode.dsp.simulation.signals import (
    RESTING_RATE,
    Block,
    FilteredNoise,
    SimulatedEvent,
    background,
    spikes,
)

Rhythm = Literal["ripples", "beta", "theta"]


@dataclass(frozen=True, kw_only=True)
class _BurstKind:
    """The ranges from which the bursts of a rhythm are drawn."""

    label: str
    frequency: tuple[float, float]  # Hz
    duration: tuple[float, float]  # seconds
    pause: tuple[float, float]  # seconds before the burst
    amplitude: tuple[float, float]  # µV


_BURST_KINDS = {
    "ripples": _BurstKind(
        label="ripple",
        frequency=(150, 220),
        duration=(0.05, 0.1),
        pause=(0.7, 2.0),
        amplitude=(120, 200),
    ),
    "beta": _BurstKind(
        label="beta",
        frequency=(17, 25),
        duration=(0.3, 0.6),
        pause=(1.0, 3.0),
        amplitude=(110, 170),
    ),
}
_LEAST_RIPPLE_RATE = 600  # Hz

_THETA = 8.0  # Hz
_THETA_AMPLITUDE = 150.0  # µV
_THETA_WANDER = 0.6  # Hz rms
_WANDER_CUTOFF = 0.5  # Hz

_TROUGH_PER_RESTING_RATE = 30
"""Each this many µV below zero add the resting rate to the firing once more."""


class _Burst(NamedTuple):
    start: int
    """Its first sample."""
    wave: Doubles

    @property
    def stop(self) -> int:
        return self.start + len(self.wave)


class Rhythms:
    """A rhythm that all channels share, over each one's own 1/f noise. Firing rises with it.

    The events are the bursts' starts, with their duration, or theta's peaks, with its frequency.
    """

    def __init__(
        self, rhythm: Rhythm, *, rate: float, channels: int, units: int, strength: float, seed: int
    ) -> None:
        from scipy.signal import butter

        if rhythm == "ripples" and rate < _LEAST_RIPPLE_RATE:
            raise SettingError(
                f"rate {rate:g} Hz is too low for ripples.\nUse at least {_LEAST_RIPPLE_RATE}.",
                setting="rate",
            )
        self._rhythm = rhythm
        self._rate = rate
        self._units = units
        self._strength = strength

        noise, wander, firing, schedule = np.random.default_rng(seed).spawn(4)
        self._background = background(channels, rate, noise)
        low_pass = butter(2, _WANDER_CUTOFF, fs=rate, output="sos")
        self._wander = FilteredNoise(low_pass, channels=1, rate=rate, random=wander)
        self._firing_random = firing
        self._schedule_random = schedule

        self._next_sample = 0
        self._bursts: deque[_Burst] = deque()
        self._planned_until = 0
        """The sample at which the last planned burst ends."""
        self._theta_turns = 0.5
        """The phase of theta, in turns from a peak."""

    def take(self, count: int) -> Block:
        """The next `count` samples."""
        samples = np.arange(self._next_sample, self._next_sample + count)
        self._next_sample += count
        if self._rhythm == "theta":
            wave, events = self._take_theta(samples)
        else:
            wave, events = self._take_bursts(samples)
        wave = self._strength * wave[:, None]

        times = samples / self._rate
        trough = np.maximum(-wave, 0)
        firing = np.tile(RESTING_RATE * (1 + trough / _TROUGH_PER_RESTING_RATE), self._units)
        spike_times, spike_units = spikes(times, firing, self._rate, self._firing_random)
        return Block(
            times=times,
            lfp=self._background.take(count) + wave,
            spike_times=spike_times,
            spike_units=spike_units,
            events=events,
        )

    def _take_theta(self, samples: Array) -> tuple[Doubles, list[SimulatedEvent]]:
        frequency = _THETA + _THETA_WANDER * self._wander.take(len(samples))[:, 0]
        turns = np.cumsum(np.concatenate([[self._theta_turns], frequency / self._rate]))
        self._theta_turns = turns[-1]
        peaks = np.flatnonzero(np.diff(np.floor(turns)))
        events = [
            SimulatedEvent(time=samples[row] / self._rate, label="peak", value=frequency[row])
            for row in peaks
        ]
        return _THETA_AMPLITUDE * np.cos(2 * np.pi * turns[1:]), events

    def _take_bursts(self, samples: Array) -> tuple[Doubles, list[SimulatedEvent]]:
        kind = _BURST_KINDS[self._rhythm]
        while self._planned_until < self._next_sample:
            self._plan_burst(kind)
        wave = np.zeros(len(samples))
        events = []
        for burst in self._bursts:
            inside = (samples >= burst.start) & (samples < burst.stop)
            wave[inside] = burst.wave[samples[inside] - burst.start]
            if samples[0] <= burst.start <= samples[-1]:
                time = burst.start / self._rate
                duration = len(burst.wave) / self._rate
                events.append(SimulatedEvent(time=time, label=kind.label, value=duration))
        while self._bursts and self._bursts[0].stop <= self._next_sample:
            self._bursts.popleft()
        return wave, events

    def _plan_burst(self, kind: _BurstKind) -> None:
        frequency = self._schedule_random.uniform(*kind.frequency)
        duration = self._schedule_random.uniform(*kind.duration)
        pause = self._schedule_random.uniform(*kind.pause)
        amplitude = self._schedule_random.uniform(*kind.amplitude)
        length = round(duration * self._rate)
        carrier = np.sin(2 * np.pi * frequency * np.arange(length) / self._rate)
        burst = _Burst(
            start=self._planned_until + round(pause * self._rate),
            wave=amplitude * np.hanning(length) * carrier,
        )
        self._bursts.append(burst)
        self._planned_until = burst.stop
