"""The `spike_rate` node."""

import numpy as np
from pydantic import PositiveFloat

from spectrode.dsp.filters.fir import SlidingSum
from spectrode.dsp.filters.spike_counts import Smoothing, SpikeBinner, smoothing_weights
from spectrode.dsp.multitaper.tapers import sample_count
from spectrode.engine import NodeSettings, Processor, Signal, SignalInfo, Spikes, SpikesInfo


class SpikeRate(Processor):
    """Each unit's firing rate in spikes/s, from past spikes only."""

    class Settings(NodeSettings):
        window: PositiveFloat = 0.3
        """Seconds of spikes behind each value, rounded to whole steps."""
        step: PositiveFloat = 0.01
        """Seconds from one value to the next."""
        kernel: Smoothing = "gaussian"
        """How spikes are weighted. The window holds six standard deviations of a `gaussian`, or
        five time constants of an `exponential`, which has the least delay."""

    settings: Settings

    def prepare(self, spikes: SpikesInfo) -> SignalInfo:
        step, kernel = self.settings.step, self.settings.kernel
        taps = sample_count("window", self.settings.window, 1 / step)
        weights = smoothing_weights(kernel, taps)
        self._binner = SpikeBinner(1 / step, len(spikes.units))
        self._sum = SlidingSum(weights / step, len(spikes.units))
        return SignalInfo(
            rate=1 / step,
            channels=spikes.units,
            unit="spikes/s",
            delay=spikes.delay + float(weights[::-1] @ (np.arange(taps) + 0.5)) * step,
            span=taps * step,
        ).noting("spike_rate", window=taps * step, step=step, kernel=kernel)

    def process(self, spikes: Spikes) -> Signal:
        counts = Signal(*self._binner.push(spikes.times, spikes.units, spikes.since, spikes.until))
        return counts.with_data(self._sum.push(counts.data))

    def reset(self) -> None:
        self._binner.reset()
        self._sum.reset()
