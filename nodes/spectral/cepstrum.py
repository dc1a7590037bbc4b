"""The `cepstrum` node."""

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat, PositiveInt

from spectrode.common.errors import SettingError
from spectrode.dsp.spectra.cepstrum import SlidingCepstrum
from spectrode.engine import NodeSettings, Processor, Signal, SignalInfo
from spectrode.engine.response import Response
from spectrode.engine.settings import SecondsNeeded
from spectrode.nodes._shared.checks import need_regular


class Cepstrum(Processor):
    """The 2d cepstrum of a spectrogram, after every frame: time x channel x part x phi x tau.

    It takes spectra, time x channel x frequency, at a regular rate. It gives the Fourier transform
    of their logarithm over time (phi, in Hz) and over frequency (tau, in seconds). The two parts
    are real and imaginary. Given a rate or another positive signal without a frequency axis, it is
    the transform of its logarithm over time alone.
    """

    class Settings(NodeSettings):
        span: SecondsNeeded[PositiveFloat] = 1.0
        """Seconds of signal behind one feature vector, the first window included."""
        n_phi: PositiveInt = 5
        """Coefficients kept along time."""
        n_tau: PositiveInt = 10
        """Coefficients kept along frequency."""
        floor: NonNegativeFloat | None = None
        """Added before the logarithm. If unset: 1 for spikes/s, so that a silent unit is not
        infinitely far from a quiet one, and otherwise 0."""

    settings: Settings

    _cepstra: SlidingCepstrum
    _floor: float
    _frame_shape: tuple[int, int]
    """Channel x frequency. A rate counts as one frequency."""

    def prepare(self, spectrogram: SignalInfo) -> SignalInfo:
        need_regular(spectrogram)
        rate = spectrogram.rate
        n_phi = self.settings.n_phi
        over_time_alone = spectrogram.span > 0 and not spectrogram.axes
        frequencies = np.zeros(1) if over_time_alone else spectrogram.frequencies
        n_tau = 1 if over_time_alone else self.settings.n_tau
        frames = self._frames_in_span(spectrogram)
        channels = len(spectrogram.channels)

        self._floor = self._choose_floor(spectrogram)
        self._frame_shape = (channels, len(frequencies))
        self._cepstra = SlidingCepstrum(
            channels=channels, bins=len(frequencies), frames=frames, n_phi=n_phi, n_tau=n_tau
        )

        mirrored_range = 2 * (frequencies[-1] - frequencies[0]) or 1.0  # the spectrum is even
        span = spectrogram.span + (frames - 1) / rate
        if over_time_alone:
            source = spectrogram.replace(delay=spectrogram.waveform_delay, response=Response())
        else:
            source = spectrogram.as_envelope((frequencies[0], frequencies[-1]))
        described = source.replace(
            unit=[f"log({unit})" if unit else "" for unit in spectrogram.units],
            axes={
                "part": ["real", "imag"],
                "phi": [index * rate / frames for index in range(n_phi)],
                "tau": [index / mirrored_range for index in range(n_tau)],
            },
            delay=source.delay + (frames - 1) / 2 / rate,
            span=span,
        )
        return described.noting("cepstrum", span=span, n_phi=n_phi, n_tau=n_tau, floor=self._floor)

    def _frames_in_span(self, spectrogram: SignalInfo) -> int:
        span = self.settings.span
        frames = round((span - spectrogram.span) * spectrogram.rate) + 1
        if frames < 1:
            enough = spectrogram.span + (2 * self.settings.n_phi - 2) / spectrogram.rate
            raise SettingError(
                f"span {span:g} s is shorter than the spectrogram's window.\n"
                f"Use at least {enough:.3g} s.",
                setting="span",
            )
        return frames

    def _choose_floor(self, spectrogram: SignalInfo) -> float:
        if self.settings.floor is not None:
            return self.settings.floor
        return 1.0 if spectrogram.unit == "spikes/s" else 0.0

    def process(self, frames: Signal) -> Signal:
        spectra = frames.data + self._floor if self._floor else frames.data
        return frames.with_data(self._cepstra.push(spectra.reshape(-1, *self._frame_shape)))

    def reset(self) -> None:
        self._cepstra.reset()
