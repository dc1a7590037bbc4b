"""The `cepstrum` node."""

from pydantic import PositiveFloat, PositiveInt

from spectrode.dsp.cepstrum import SlidingCepstrum
from spectrode.engine import NodeSettings, Processor, Signal, SignalInfo


class Cepstrum(Processor):
    """The 2d cepstrum of a spectrogram, after every frame: time x channel x part x phi x tau.

    It is the Fourier transform of the log spectrogram over time (phi, in Hz) and over frequency
    (tau, in seconds). The two parts are real and imaginary.
    """

    class Settings(NodeSettings):
        span: PositiveFloat = 1.0
        """Seconds of signal behind one feature vector, the first window included."""
        n_phi: PositiveInt = 5
        """Coefficients kept along time."""
        n_tau: PositiveInt = 10
        """Coefficients kept along frequency."""

    settings: Settings

    def prepare(self, spectrogram: SignalInfo) -> SignalInfo:
        frequencies, rate = spectrogram.frequencies, spectrogram.rate
        span, n_phi, n_tau = self.settings.span, self.settings.n_phi, self.settings.n_tau
        frames = round((span - spectrogram.span) * rate) + 1
        if frames < 1:
            raise ValueError(
                f"span {span:g} s is shorter than the spectrogram's window.\n"
                f"Use at least {spectrogram.span + (2 * n_phi - 2) / rate:.3g} s."
            )
        channels, bins = spectrogram.shape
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
        ).noting("cepstrum", span=span, n_phi=n_phi, n_tau=n_tau)

    def process(self, frames: Signal) -> Signal:
        return frames.with_data(self._cepstra.push(frames.data))

    def reset(self) -> None:
        self._cepstra.reset()
