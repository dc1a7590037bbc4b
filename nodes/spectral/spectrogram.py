"""The `spectrogram` node."""

from typing import Annotated

import numpy as np
from pydantic import PositiveFloat, PositiveInt

from spectrode.common.errors import SettingError
from spectrode.dsp.filters.fir import SlidingSum
from spectrode.dsp.filters.spike_counts import SpikeBinner
from spectrode.dsp.multitaper.sliding import SlidingMultitaper
from spectrode.engine import Hertz, Processor, Signal, SignalInfo, Spikes, SpikesInfo
from spectrode.engine.settings import Alias
from spectrode.nodes._shared.checks import need_samples
from spectrode.nodes._shared.facts import Spectra
from spectrode.nodes._shared.tapering import TaperSettings, density_units


class Spectrogram(Processor):
    """Sliding multitaper spectra of a signal or of spikes: time x channel x frequency.

    It takes a signal, time x channel, or spikes, and gives a row every `step`, at the time of its
    window's last sample. Field spectra are one-sided densities in unit²/Hz. Spike spectra are in
    spikes/s, and tend to the firing rate at high frequency. Each window loses its mean.
    """

    class Settings(TaperSettings):
        bin_rate: Hertz[PositiveFloat] = 1000.0
        """Spikes only: they are counted in this many bins per second."""
        normalize: bool = False
        """Spikes only: divide by the window's firing rate, weighted as the tapers weigh it. What
        remains is the spectrum's shape, which is 1 for a Poisson train and for a silent unit."""
        cores: Annotated[PositiveInt, Alias("threads")] = 1
        """Cores that share the channels. It pays when a frame takes more than about 0.3 ms."""

    settings: Settings

    _spectra: SlidingMultitaper
    _binner: SpikeBinner
    """Made only if the input is spikes."""
    _of_spikes: bool
    _firing_rates: SlidingSum | None
    """Of each window, for `normalize`."""

    def prepare(self, stream: SignalInfo | SpikesInfo) -> SignalInfo:
        settings = self.settings
        self._of_spikes = isinstance(stream, SpikesInfo)
        if isinstance(stream, SpikesInfo):
            self._binner = SpikeBinner(settings.bin_rate, len(stream.units))
            samples = SignalInfo(rate=settings.bin_rate, channels=stream.units, delay=stream.delay)
        else:
            samples = stream
        need_samples(samples)
        self._spectra = SlidingMultitaper(
            rate=samples.rate,
            channels=len(samples.channels),
            window=settings.window,
            step=settings.step,
            half_bandwidth=settings.half_bandwidth,
            time_bandwidth=settings.time_bandwidth,
            tapers=settings.tapers,
            fmin=settings.fmin,
            fmax=settings.fmax,
            nfft=settings.nfft,
            spikes=self._of_spikes,
            threads=settings.cores,
        )
        self._firing_rates = self._rates_as_tapered(samples) if settings.normalize else None
        return self._describe(samples, unit="1" if settings.normalize else density_units(stream))

    def _rates_as_tapered(self, counts: SignalInfo) -> SlidingSum:
        if not self._of_spikes:
            raise SettingError(
                "normalize divides by a firing rate, but the input is no spikes.\nRemove it.",
                setting="normalize",
            )
        weights = (self._spectra.tapers**2).mean(axis=0) * counts.rate
        return SlidingSum(weights, columns=len(counts.channels), step=self._spectra.step_samples)

    def _describe(self, samples: SignalInfo, unit: str | list[str]) -> SignalInfo:
        settings = self.settings
        spectra = self._spectra
        length = spectra.window_samples
        rate = samples.rate
        described = samples.replace(
            rate=rate / spectra.step_samples,
            unit=unit,
            axes={"frequency": spectra.frequencies},
            delay=samples.delay + (length - 1) / 2 / rate,
            span=(samples.span or 1 / rate) + (length - 1) / rate,
        )
        return Spectra(
            rate=rate,
            window=length / rate,
            step=spectra.step_samples / rate,
            half_bandwidth=spectra.time_bandwidth / settings.window,
            tapers=len(spectra.tapers),
            fmin=float(spectra.frequencies[0]),
            fmax=float(spectra.frequencies[-1]),
            nfft=settings.nfft or length,
            normalize=settings.normalize,
        ).declare(described)

    def process(self, stream: Signal | Spikes) -> Signal:
        if isinstance(stream, Spikes):
            times, samples = self._binner.push(
                stream.times,
                stream.units,
                since=stream.since,
                until=stream.until,
                unknown=stream.unknown,
            )
        else:
            times = stream.times
            samples = stream.data
        first_frame_end = self._spectra.due - 1
        frames = self._spectra.push(samples)
        if self._firing_rates is not None:
            rates = self._firing_rates.push(samples)[..., None].astype(np.float32)
            is_silent = rates <= 0  # which one that is NaN is not
            frames = np.divide(frames, rates, out=np.ones_like(frames), where=~is_silent)
        return Signal(times[first_frame_end :: self._spectra.step_samples], frames)

    def reset(self) -> None:
        self._spectra.reset()
        if self._of_spikes:
            self._binner.reset()
        if self._firing_rates is not None:
            self._firing_rates.reset()
