"""The `cepstrum` node."""

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat, PositiveInt

from spectrode.common.errors import SettingError
from spectrode.dsp.spectra.cepstrum import SlidingCepstrum
from spectrode.engine import NodeSettings, Processor, Signal, SignalInfo
from spectrode.nodes._shared.checks import need_regular


class Cepstrum(Processor):
    """The 2d cepstrum of a spectrogram, after every frame: time x channel x part x phi x tau.

    It is the Fourier transform of the log spectrogram over time (phi, in Hz) and over frequency
    (tau, in seconds). The two parts are real and imaginary. Given a rate or another positive
    signal without a frequency axis, it is the transform of its logarithm over time alone.
    """

    class Settings(NodeSettings):
        span: PositiveFloat = 1.0
        """Seconds of signal behind one feature vector, the first window included."""
        n_phi: PositiveInt = 5
        """Coefficients kept along time."""
        n_tau: PositiveInt = 10
        """Coefficients kept along frequency."""
        floor: NonNegativeFloat | None = None
        """Added before the logarithm. If unset: 1 for spikes/s, so that a silent unit is not
        infinitely far from a quiet one, and otherwise 0."""

    settings: Settings

    def prepare(self, spectrogram: SignalInfo) -> SignalInfo:
        need_regular(spectrogram)
        rate, span, n_phi = spectrogram.rate, self.settings.span, self.settings.n_phi
        of_rate = spectrogram.span > 0 and not spectrogram.axes
        frequencies = np.zeros(1) if of_rate else spectrogram.frequencies
        n_tau = 1 if of_rate else self.settings.n_tau
        floor = self.settings.floor
        self._floor = float(spectrogram.unit == "spikes/s") if floor is None else floor
        frames = round((span - spectrogram.span) * rate) + 1
        if frames < 1:
            raise SettingError(
                f"span {span:g} s is shorter than the spectrogram's window.\n"
                f"Use at least {spectrogram.span + (2 * n_phi - 2) / rate:.3g} s.",
                setting="span",
            )
        self._row = channels, bins = len(spectrogram.channels), len(frequencies)
        self._cepstra = SlidingCepstrum(
            channels=channels, bins=bins, frames=frames, n_phi=n_phi, n_tau=n_tau
        )
        period = 2 * (frequencies[-1] - frequencies[0]) or 1.0
        span = spectrogram.span + (frames - 1) / rate
        return spectrogram.replace(
            unit=[f"log({unit})" if unit else "" for unit in spectrogram.units],
            axes={
                "part": ["real", "imag"],
                "phi": [p * rate / frames for p in range(n_phi)],
                "tau": [q / period for q in range(n_tau)],
            },
            delay=spectrogram.delay + (frames - 1) / 2 / rate,
            span=span,
        ).noting("cepstrum", span=span, n_phi=n_phi, n_tau=n_tau, floor=self._floor)

    def process(self, frames: Signal) -> Signal:
        spectra = frames.data + self._floor if self._floor else frames.data
        return frames.with_data(self._cepstra.push(spectra.reshape(-1, *self._row)))

    def reset(self) -> None:
        self._cepstra.reset()
