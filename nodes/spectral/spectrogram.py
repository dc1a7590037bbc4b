"""The `spectrogram` node."""

import numpy as np
from pydantic import PositiveFloat, PositiveInt

from spectrode.common.errors import SettingError
from spectrode.dsp.filters.fir import SlidingSum
from spectrode.dsp.filters.spike_counts import SpikeBinner
from spectrode.dsp.multitaper.sliding import SlidingMultitaper
from spectrode.engine import NodeSettings, Processor, Signal, SignalInfo, Spikes, SpikesInfo
from spectrode.nodes._shared.checks import need_samples
from spectrode.nodes._shared.tapering import TaperSettings, density_units


class Spectrogram(Processor):
    """Sliding multitaper spectra of a signal or of spikes: time x channel x frequency.

    Field spectra are one-sided densities in unit²/Hz. Spike spectra are in spikes/s, and tend to
    the firing rate at high frequency. Each window loses its mean.
    """

    class Settings(TaperSettings):
        bin_rate: PositiveFloat = 1000.0
        """Spikes only: they are counted in this many bins per second."""
        normalize: bool = False
        """Spikes only: divide by the window's firing rate, weighted as the tapers weigh it. What
        remains is the spectrum's shape, which is 1 for a Poisson train and for a silent unit."""
        threads: PositiveInt = 1
        """Cores that share the channels. It pays when a frame takes more than about 0.3 ms."""

    settings: Settings

    def prepare(self, stream: SignalInfo | SpikesInfo) -> SignalInfo:
        settings, unit = self.settings, density_units(stream)
        self._spikes = spikes = isinstance(stream, SpikesInfo)
        if isinstance(stream, SpikesInfo):
            self._binner = SpikeBinner(settings.bin_rate, len(stream.units))
            stream = SignalInfo(rate=settings.bin_rate, channels=stream.units, delay=stream.delay)
        need_samples(stream)
        self._spectra = spectra = SlidingMultitaper(
            rate=stream.rate,
            channels=len(stream.channels),
            spikes=spikes,
            **settings.model_dump(exclude={"bin_rate", "normalize", *NodeSettings.model_fields}),
        )
        length = spectra.window_samples
        self._rates = None
        if settings.normalize and not spikes:
            raise SettingError(
                "normalize divides by a firing rate, but the input is no spikes.\nRemove it.",
                setting="normalize",
            )
        if settings.normalize:
            weights = (spectra.tapers**2).mean(axis=0) * stream.rate
            self._rates = SlidingSum(weights, len(stream.channels), spectra.step_samples)
        return stream.replace(
            rate=stream.rate / spectra.step_samples,
            unit="1" if settings.normalize else unit,
            axes={"frequency": spectra.frequencies},
            delay=stream.delay + (length - 1) / 2 / stream.rate,
            span=(stream.span or 1 / stream.rate) + (length - 1) / stream.rate,
        ).noting(
            "spectrogram",
            rate=stream.rate,
            window=length / stream.rate,
            step=spectra.step_samples / stream.rate,
            half_bandwidth=spectra.time_bandwidth / settings.window,
            tapers=len(spectra.tapers),
            fmin=float(spectra.frequencies[0]),
            fmax=float(spectra.frequencies[-1]),
            nfft=settings.nfft or length,
            normalize=settings.normalize,
        )

    def process(self, stream: Signal | Spikes) -> Signal:
        if isinstance(stream, Spikes):
            times, samples = self._binner.push(
                stream.times, stream.units, stream.since, stream.until
            )
        else:
            times, samples = stream.times, stream.data
        first = self._spectra.due - 1
        frames = self._spectra.push(samples)
        if self._rates is not None:
            rates = self._rates.push(samples)[..., None].astype(np.float32)
            frames = np.divide(frames, rates, out=np.ones_like(frames), where=rates > 0)
        return Signal(times[first :: self._spectra.step_samples], frames)

    def reset(self) -> None:
        self._spectra.reset()
        if self._spikes:
            self._binner.reset()
        if self._rates is not None:
            self._rates.reset()
