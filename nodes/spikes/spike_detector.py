"""The `spike_detector` node."""

import math
from typing import Literal

import numpy as np
from pydantic import PositiveFloat

from spectrode.dsp.arrays import Array
from spectrode.dsp.detection.calibration import Calibration, Fault
from spectrode.dsp.detection.crossings import SpikeCrossings
from spectrode.dsp.multitaper.tapers import sample_count
from spectrode.engine import (
    Live,
    NodeSettings,
    Processor,
    Seconds,
    Signal,
    SignalInfo,
    Spikes,
    SpikesInfo,
)
from spectrode.engine.messages import Unseen
from spectrode.nodes._shared.calibrating import CalibrationReporter
from spectrode.nodes._shared.checks import need_samples, need_unit

_NOISE_SAMPLES = 4000
"""A calibration with more rows than this is thinned to about as many."""
_MEDIAN_PER_DEVIATION = 0.6745
"""The median of |x| for Gaussian noise, in standard deviations."""
_FLAT = 1e-30
"""A channel whose median size is no more than this has no noise to measure."""
_ARTEFACT = 20.0
"""A part of the calibration that is so many times as large as the rest is left out."""
_WATCH_RATE = 100
"""About so many rows a second are compared with the calibration afterwards."""


class SpikeDetector(Processor):
    """Threshold crossings in a high-passed, wide-band signal, as one unit per channel.

    It takes a signal, time x channel, and gives spikes: each at the time of its first sample
    beyond the level, with its channel's name as its unit. Where a channel is NaN or not yet
    calibrated, its spikes are unknown: `spike_rate` and `spectrogram` give NaN for it.
    """

    class Settings(NodeSettings):
        level: Live[PositiveFloat] = 4.5
        """In multiples of each channel's noise, median(|x|) / 0.6745; or `absolute`."""
        absolute: bool = False
        """Take `level` in the signal's unit, and calibrate nothing."""
        polarity: Literal["negative", "positive", "both"] = "negative"
        """Which way spikes point."""
        dead_time: Seconds[PositiveFloat] = 0.001
        """Seconds for which a channel must be back within the level before its next spike."""
        calibration: Seconds[PositiveFloat] = 2.0
        """The first seconds of signal, which set the noise and give no spikes. A channel that is
        flat, clipped or mostly NaN in them is calibrated again."""

    settings: Settings

    _crossings: SpikeCrossings
    _noise: Array
    """What `level` is a multiple of, for each channel. NaN until it is calibrated."""
    _lows: Array
    """For each channel, the value below which a sample is a spike."""
    _highs: Array
    _calibration: Calibration | None
    """None if the level is absolute."""
    _reporter: CalibrationReporter
    _calibration_rows: int
    _missing_rows: int
    """How many this attempt still needs."""
    _stride: int
    """The calibration keeps one row in this many."""
    _kept: list[Array]
    """The rows that this attempt has kept."""
    _carried: dict[int, Array]
    """By channel, the values of earlier attempts that had too few."""
    _watch_stride: int
    """Afterwards one row in this many is compared with the calibration."""
    _unwatched_rows: int
    """How many come before the next of those."""
    _still_unknown: dict[int, float]
    """For each channel that was unknown at the latest row, the moment after that row."""

    def prepare(self, signal: SignalInfo) -> SpikesInfo:
        settings = self.settings
        need_samples(signal)
        dead_rows = round(settings.dead_time * signal.rate)
        self._crossings = SpikeCrossings(len(signal.channels), dead_rows)
        self._still_unknown = {}
        if settings.absolute:
            need_unit("level", signal)
            self._noise = np.ones(len(signal.channels))
            self._calibration = None
        else:
            self._prepare_calibration(signal)
        self.settings_changed()
        return SpikesInfo(units=signal.channels, delay=signal.waveform_delay)

    def _prepare_calibration(self, signal: SignalInfo) -> None:
        channels = len(signal.channels)
        rows = sample_count("calibration", self.settings.calibration, signal.rate, at_least=10)
        self._noise = np.full(channels, np.nan)
        self._calibration_rows = rows
        self._missing_rows = rows
        self._stride = max(1, rows // _NOISE_SAMPLES)
        self._calibration = Calibration(channels, rows // self._stride, outlier=_ARTEFACT)
        self._kept = []
        self._carried = {}
        self._watch_stride = max(1, int(signal.rate / _WATCH_RATE))
        self._unwatched_rows = 0
        self._reporter = CalibrationReporter(
            self.log,
            names=signal.channels,
            rows=rows // self._watch_stride,
            rate=signal.rate / self._watch_stride,
        )
        self.calibrating()

    def settings_changed(self) -> None:
        polarity = self.settings.polarity
        levels = self.settings.level * self._noise
        never = np.full(len(levels), np.inf)
        self._lows = -never if polarity == "positive" else -levels
        self._highs = never if polarity == "negative" else levels

    def process(self, signal: Signal) -> Spikes | None:
        calibration = self._calibration
        if calibration is None or calibration.is_complete:
            return self._detect(signal)
        parts = []
        while len(signal):
            count = len(signal) if calibration.is_complete else self._missing_rows
            piece = signal.take(slice(count))
            signal = signal.take(slice(count, None))
            if not calibration.pending.all():
                parts.append(self._detect(piece))
            if not calibration.is_complete:
                self._calibrate(calibration, piece.data)
        return Spikes.join(parts) if parts else None

    def _detect(self, signal: Signal) -> Spikes:
        self.calibrated(signal.times)
        if self._calibration is not None:
            self._watch(signal.data)
        rows, units = self._crossings.push(signal.data, self._lows, self._highs).T
        return Spikes(signal.times[rows], units.copy(), unknown=self._unknown_in(signal))

    def _unknown_in(self, signal: Signal) -> list[Unseen]:
        """A time that goes on from the last chunk leaves no hole between the two."""
        continued = self._still_unknown
        self._still_unknown = {}
        unknown = []
        for channel, first, last in self._crossings.blind_runs(
            signal.data, self._lows, self._highs
        ):
            start = float(signal.times[first])
            stop = float(signal.times[last])
            if first == 0:
                start = continued.get(channel, start)
            if last == len(signal) - 1:
                self._still_unknown[channel] = math.nextafter(stop, math.inf)
            unknown.append(Unseen(channel, start, stop))
        return unknown

    def _watch(self, samples: Array) -> None:
        watched = samples[self._unwatched_rows :: self._watch_stride]
        self._unwatched_rows = (self._unwatched_rows - len(samples)) % self._watch_stride
        if len(watched):
            self._reporter.scored(np.divide(watched, self._noise, order="C"))

    def _calibrate(self, calibration: Calibration, samples: Array) -> None:
        """Take no more than this attempt needs."""
        first = self._missing_rows % self._stride  # the same rows, however they are chunked
        self._kept.append(samples[first :: self._stride].astype(float))
        self._missing_rows -= len(samples)
        if not self._missing_rows:
            self._missing_rows = self._calibration_rows
            self._measure_noise(calibration)

    def _measure_noise(self, calibration: Calibration) -> None:
        rows = np.concatenate(self._kept)
        self._kept = []
        channels = np.flatnonzero(calibration.pending).tolist()
        verdict = calibration.push(rows)
        assert verdict is not None
        for channel in channels:
            values = np.concatenate([self._carried.pop(channel, []), rows[:, channel]])
            if verdict.faults[channel] == Fault.MISSING:
                self._carried[channel] = values[np.isfinite(values)]
            elif verdict.accepted[channel]:
                magnitudes = np.abs(values[calibration.sound(verdict, channel, values)])
                median = np.sort(magnitudes)[len(magnitudes) // 2]
                if median > _FLAT:
                    self._noise[channel] = median / _MEDIAN_PER_DEVIATION
                else:
                    calibration.reject(verdict, channel, Fault.FLAT)
        self._reporter.judged(verdict, is_held_up=bool(calibration.pending.all()))
        self.settings_changed()

    def reset(self) -> None:
        self._crossings.reset()
        self._still_unknown = {}
