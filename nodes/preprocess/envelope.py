"""The `envelope` node."""

import numpy as np
from pydantic import PositiveFloat

from spectrode.dsp.filters.fir import SlidingSum
from spectrode.dsp.filters.spike_counts import Smoothing, smoothing_weights
from spectrode.dsp.multitaper.tapers import sample_count
from spectrode.engine import NodeSettings, Processor, Signal, SignalInfo
from spectrode.engine.settings import SecondsNeeded
from spectrode.nodes._shared.checks import need_samples


class Envelope(Processor):
    """The amplitude of a band-passed signal: √2 times its causal root mean square.

    It takes time x channel, and gives the same shape and unit, from the first full window on.
    """

    class Settings(NodeSettings):
        window: SecondsNeeded[PositiveFloat]
        """Seconds to average over. One or two periods of the rhythm give a smooth result."""
        kernel: Smoothing = "boxcar"
        """How samples are weighted, as for `spike_rate`."""

    settings: Settings

    _squared_amplitude: SlidingSum
    """Takes squared samples, and gives twice their weighted mean."""

    def prepare(self, signal: SignalInfo) -> SignalInfo:
        kernel = self.settings.kernel
        need_samples(signal)
        length = sample_count("window", self.settings.window, signal.rate)
        weights = smoothing_weights(kernel, length)
        self._squared_amplitude = SlidingSum(2 * weights, len(signal.channels))

        window = length / signal.rate
        mean_lag = float(weights[::-1] @ np.arange(length)) / signal.rate
        envelope = signal.as_envelope()
        described = envelope.replace(delay=envelope.delay + mean_lag, span=signal.span + window)
        return described.noting("envelope", window=window, kernel=kernel)

    def process(self, signal: Signal) -> Signal:
        squares = np.square(signal.data, dtype=np.float64)
        return signal.with_data(np.sqrt(self._squared_amplitude.push(squares)))

    def reset(self) -> None:
        self._squared_amplitude.reset()
