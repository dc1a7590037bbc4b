"""The `spike_detector` node."""

from typing import Literal

import numpy as np
from pydantic import PositiveFloat

from spectrode.dsp.arrays import Array
from spectrode.dsp.detection.crossings import SpikeCrossings
from spectrode.dsp.multitaper.tapers import sample_count
from spectrode.engine import Live, NodeSettings, Processor, Signal, SignalInfo, Spikes, SpikesInfo
from spectrode.nodes._shared.checks import need_samples, need_unit

_NOISE_SAMPLES = 4000


class SpikeDetector(Processor):
    """Threshold crossings in a high-passed, wide-band signal, as one unit per channel."""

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

    def prepare(self, signal: SignalInfo) -> SpikesInfo:
        s, self._names = self.settings, signal.channels
        need_samples(signal)
        self._crossings = SpikeCrossings(len(signal.channels), round(s.dead_time * signal.rate))
        self._noise, self._missing = np.ones(len(signal.channels)), 0
        if s.absolute:
            need_unit("level", signal)
        else:
            self._missing = sample_count("calibration", s.calibration, signal.rate, 10)
            self.calibrating()
        self._stride = max(1, self._missing // _NOISE_SAMPLES)
        self._sample: list[Array] = []
        self.settings_changed()
        return SpikesInfo(units=signal.channels, delay=signal.delay)

    def settings_changed(self) -> None:
        level, polarity = self.settings.level * self._noise, self.settings.polarity
        never = np.full(len(level), np.inf)
        self._limits = (
            (-never if polarity == "positive" else -level),
            (never if polarity == "negative" else level),
        )

    def process(self, signal: Signal) -> Spikes | None:
        if self._missing:
            used = min(self._missing, len(signal))
            self._sample.append(
                np.abs(signal.data[self._missing % self._stride : used : self._stride], dtype=float)
            )
            self._missing -= used
            if self._missing:
                return None
            self._measure_noise()
            signal = signal.take(slice(used, None))
        self.calibrated(signal.times)
        rows, units = self._crossings.push(signal.data, *self._limits).T
        return Spikes(signal.times[rows], units.copy())

    def _measure_noise(self) -> None:
        sizes = np.concatenate(self._sample).T.copy()
        sizes.sort(axis=1)  # NaN goes last
        medians = sizes[np.arange(len(sizes)), np.isfinite(sizes).sum(axis=1) // 2]
        usable = medians > 1e-30
        self._noise, self._sample = np.where(usable, medians / 0.6745, np.inf), []
        if not usable.all():
            names = ", ".join(np.array(self._names)[~usable][:8])
            self.log.warning("flat or NaN during the calibration, and so left out: %s", names)
        self.settings_changed()

    def reset(self) -> None:
        self._crossings.reset()
