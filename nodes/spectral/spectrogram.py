"""The `spectrogram` node."""

from typing import Self

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat, PositiveInt, model_validator

from spectrode.dsp.fir import SlidingSum
from spectrode.dsp.multitaper import SlidingMultitaper
from spectrode.dsp.spike_counts import SpikeBinner
from spectrode.dsp.tapers import taper_settings
from spectrode.engine import NodeSettings, Processor, Signal, SignalInfo, Spikes, SpikesInfo


class Spectrogram(Processor):
    """Sliding multitaper spectra of a signal or of spikes: time x channel x frequency.

    Field spectra are one-sided densities in unit²/Hz. Spike spectra are in spikes/s, and tend to
    the firing rate at high frequency. Each window loses its mean.
    """

    class Settings(NodeSettings):
        window: PositiveFloat = 0.3
        """Seconds in a window. Any length will do."""
        step: PositiveFloat = 0.05
        """Seconds from one window to the next."""
        half_bandwidth: PositiveFloat | None = None
        """W: the spectrum is smoothed over ±W Hz."""
        time_bandwidth: PositiveFloat | None = None
        """TW, instead of `half_bandwidth`. With neither, it is (tapers + 1) / 2, or else 3."""
        tapers: PositiveInt | None = None
        """The number of Slepian tapers; floor(2TW) - 1 if unset."""
        fmin: NonNegativeFloat = 0.0
        """The lowest frequency kept, in Hz."""
        fmax: PositiveFloat | None = None
        """The highest frequency kept, in Hz; Nyquist if unset."""
        nfft: PositiveInt | None = None
        """Pad each window with zeros to this many samples."""
        bin_rate: PositiveFloat = 1000.0
        """Spikes only: they are counted in this many bins per second."""
        normalize: bool = False
        """Spikes only: divide by the window's firing rate, weighted as the tapers weigh it. What
        remains is the spectrum's shape, which is 1 for a Poisson train and for a silent unit."""
        threads: PositiveInt = 1
        """Cores that share the channels. It pays when a frame takes more than about 0.3 ms."""

        @model_validator(mode="after")
        def _has_tapers(self) -> Self:
            taper_settings(self.window, self.half_bandwidth, self.time_bandwidth, self.tapers)
            return self

    settings: Settings

    def prepare(self, stream: SignalInfo | SpikesInfo) -> SignalInfo:
        settings = self.settings
        self._spikes = spikes = isinstance(stream, SpikesInfo)
        if isinstance(stream, SpikesInfo):
            self._binner = SpikeBinner(settings.bin_rate, len(stream.units))
            stream = SignalInfo(rate=settings.bin_rate, channels=stream.units, delay=stream.delay)
        if stream.axes:
            raise ValueError(f"input must be plain samples, but is {stream}.")
        self._spectra = spectra = SlidingMultitaper(
            rate=stream.rate,
            channels=len(stream.channels),
            spikes=spikes,
            **settings.model_dump(exclude={"bin_rate", "normalize", *NodeSettings.model_fields}),
        )
        length, unit = spectra.window_samples, [f"{u}^2/Hz" if u else "" for u in stream.units]
        self._rates = None
        if settings.normalize and not spikes:
            raise ValueError(
                "normalize divides by a firing rate, but the input is no spikes.\nRemove it."
            )
        if settings.normalize:
            weights = (spectra.tapers**2).mean(axis=0) * stream.rate
            self._rates = SlidingSum(weights, len(stream.channels), spectra.step_samples)
        return stream.replace(
            rate=stream.rate / spectra.step_samples,
            unit="1" if settings.normalize else "spikes/s" if spikes else unit,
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
