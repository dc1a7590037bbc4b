"""The `spike_rate` node."""

import numpy as np
from pydantic import PositiveFloat

from spectrode.dsp.filters.fir import SlidingSum
from spectrode.dsp.filters.spike_counts import Smoothing, SpikeBinner, smoothing_weights
from spectrode.dsp.multitaper.tapers import sample_count
from spectrode.engine import (
    NodeSettings,
    Processor,
    Seconds,
    Signal,
    SignalInfo,
    Spikes,
    SpikesInfo,
)
from spectrode.engine.settings import SecondsNeeded


class SpikeRate(Processor):
    """Each unit's firing rate in spikes/s, from past spikes only.

    It takes spikes, and gives a signal, time x unit, with a row every `step`. A unit is NaN
    while its window holds a time in which `spike_detector` could not see it.
    """

    class Settings(NodeSettings):
        window: SecondsNeeded[PositiveFloat] = 0.3
        """Seconds of spikes behind each value, rounded to whole steps."""
        step: Seconds[PositiveFloat] = 0.01
        """Seconds from one value to the next."""
        kernel: Smoothing = "gaussian"
        """How spikes are weighted. The window holds six standard deviations of a `gaussian`, or
        five time constants of an `exponential`, which has the least delay."""

    settings: Settings

    _binner: SpikeBinner
    _smoother: SlidingSum

    def prepare(self, spikes: SpikesInfo) -> SignalInfo:
        step = self.settings.step
        kernel = self.settings.kernel
        taps = sample_count("window", self.settings.window, 1 / step)
        weights = smoothing_weights(kernel, taps)
        self._binner = SpikeBinner(1 / step, len(spikes.units))
        self._smoother = SlidingSum(weights / step, len(spikes.units))
        mean_age_in_steps = float(weights[::-1] @ (np.arange(taps) + 0.5))
        rates = SignalInfo(
            rate=1 / step,
            channels=spikes.units,
            unit="spikes/s",
            delay=spikes.delay + mean_age_in_steps * step,
            span=taps * step,
        )
        return rates.noting("spike_rate", window=taps * step, step=step, kernel=kernel)

    def process(self, spikes: Spikes) -> Signal:
        times, counts = self._binner.push(
            spikes.times,
            spikes.units,
            since=spikes.since,
            until=spikes.until,
            unknown=spikes.unknown,
        )
        return Signal(times, counts).with_data(self._smoother.push(counts))

    def reset(self) -> None:
        self._binner.reset()
        self._smoother.reset()
