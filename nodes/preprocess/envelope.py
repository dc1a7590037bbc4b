"""The `envelope` node."""

import numpy as np
from pydantic import PositiveFloat

from spectrode.dsp.filters.fir import SlidingSum
from spectrode.dsp.filters.spike_counts import Smoothing, smoothing_weights
from spectrode.dsp.multitaper.tapers import sample_count
from spectrode.engine import NodeSettings, Processor, Signal, SignalInfo
from spectrode.nodes._shared.checks import need_samples


class Envelope(Processor):
    """The amplitude of a band-passed signal: √2 times its causal root mean square."""

    class Settings(NodeSettings):
        window: PositiveFloat
        """Seconds to average over. One or two periods of the rhythm give a smooth result."""
        kernel: Smoothing = "boxcar"
        """How samples are weighted, as for `spike_rate`."""

    settings: Settings

    def prepare(self, signal: SignalInfo) -> SignalInfo:
        need_samples(signal)
        taps, kernel = (
            sample_count("window", self.settings.window, signal.rate),
            self.settings.kernel,
        )
        weights = smoothing_weights(kernel, taps)
        self._sum = SlidingSum(2 * weights, len(signal.channels))
        return signal.replace(
            delay=signal.delay + float(weights[::-1] @ np.arange(taps)) / signal.rate,
            span=signal.span + taps / signal.rate,
        ).noting("envelope", window=taps / signal.rate, kernel=kernel)

    def process(self, signal: Signal) -> Signal:
        return signal.with_data(np.sqrt(self._sum.push(np.square(signal.data, dtype=np.float64))))

    def reset(self) -> None:
        self._sum.reset()
