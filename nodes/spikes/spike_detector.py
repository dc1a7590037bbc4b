"""The `spike_detector` node."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from pydantic import PositiveFloat

from spectrode.dsp.arrays import Array
from spectrode.dsp.detection.crossings import SpikeCrossings
from spectrode.dsp.multitaper.tapers import sample_count
from spectrode.engine import Live, NodeSettings, Processor, Signal, SignalInfo, Spikes, SpikesInfo
from spectrode.nodes._shared.checks import need_samples, need_unit

_NOISE_SAMPLES = 4000
"""A calibration with more rows than this is thinned to about as many."""
_MEDIAN_PER_DEVIATION = 0.6745
"""The median of |x| for Gaussian noise, in standard deviations."""
_FLAT = 1e-30
"""A channel whose median size is no more than this has no noise to measure."""
_MOST_NAMED = 8
"""Of the channels that are left out."""


class SpikeDetector(Processor):
    """Threshold crossings in a high-passed, wide-band signal, as one unit per channel.

    It takes a signal, time x channel, and gives spikes: each at the time of its first sample
    beyond the level, with its channel's name as its unit.
    """

    class Settings(NodeSettings):
        level: Live[PositiveFloat] = 4.5
        """In multiples of each channel's noise, median(|x|) / 0.6745; or `absolute`."""
        absolute: bool = False
        """Take `level` in the signal's unit, and calibrate nothing."""
        polarity: Literal["negative", "positive", "both"] = "negative"
        """Which way spikes point."""
        dead_time: PositiveFloat = 0.001
        """Seconds for which a channel must be back within the level before its next spike."""
        calibration: PositiveFloat = 2.0
        """The first seconds of signal, which set the noise and give no spikes."""

    settings: Settings

    _channels: Sequence[str]
    _crossings: SpikeCrossings
    _noise: Array
    """What `level` is a multiple of, for each channel. Infinite for one that is left out."""
    _lows: Array
    """For each channel, the value below which a sample is a spike."""
    _highs: Array
    _missing_rows: int
    """How many the calibration still needs."""
    _stride: int
    """The calibration keeps one row in this many."""
    _magnitudes: list[Array]
    """Of the rows that it has kept."""

    def prepare(self, signal: SignalInfo) -> SpikesInfo:
        settings = self.settings
        need_samples(signal)
        self._channels = signal.channels
        dead_rows = round(settings.dead_time * signal.rate)
        self._crossings = SpikeCrossings(len(signal.channels), dead_rows)
        self._noise = np.ones(len(signal.channels))
        if settings.absolute:
            need_unit("level", signal)
            self._missing_rows = 0
        else:
            self._missing_rows = sample_count(
                "calibration", settings.calibration, signal.rate, at_least=10
            )
            self.calibrating()
        self._stride = max(1, self._missing_rows // _NOISE_SAMPLES)
        self._magnitudes = []
        self.settings_changed()
        return SpikesInfo(units=signal.channels, delay=signal.delay)

    def settings_changed(self) -> None:
        polarity = self.settings.polarity
        levels = self.settings.level * self._noise
        never = np.full(len(levels), np.inf)
        self._lows = -never if polarity == "positive" else -levels
        self._highs = never if polarity == "negative" else levels

    def process(self, signal: Signal) -> Spikes | None:
        if self._missing_rows:
            used = min(self._missing_rows, len(signal))
            first = self._missing_rows % self._stride  # the same rows, however they are chunked
            self._magnitudes.append(np.abs(signal.data[first : used : self._stride], dtype=float))
            self._missing_rows -= used
            if self._missing_rows:
                return None
            self._measure_noise()
            signal = signal.take(slice(used, None))
        self.calibrated(signal.times)
        rows, units = self._crossings.push(signal.data, self._lows, self._highs).T
        return Spikes(signal.times[rows], units.copy())

    def _measure_noise(self) -> None:
        magnitudes = np.concatenate(self._magnitudes).T.copy()
        self._magnitudes = []
        magnitudes.sort(axis=1)  # NaN goes last
        middles = np.isfinite(magnitudes).sum(axis=1) // 2
        medians = magnitudes[np.arange(len(magnitudes)), middles]
        usable = medians > _FLAT
        self._noise = np.where(usable, medians / _MEDIAN_PER_DEVIATION, np.inf)
        if not usable.all():
            names = ", ".join(np.array(self._channels)[~usable][:_MOST_NAMED])
            self.log.warning("flat or NaN during the calibration, and so left out: %s", names)
        self.settings_changed()

    def reset(self) -> None:
        self._crossings.reset()
