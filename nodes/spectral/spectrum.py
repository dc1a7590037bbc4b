"""The `spectrum` node."""

from typing import Literal

import numpy as np

from spectrode.dsp.spectra.intervals import (
    adaptive_weights,
    chi_square_interval,
    jackknife_interval,
)
from spectrode.engine import EventsInfo, SignalInfo, SpikesInfo
from spectrode.engine.display import Display, interval_around
from spectrode.engine.messages import Array
from spectrode.engine.streams import names_of
from spectrode.nodes._shared.analysis.base import Estimate, signal_ports
from spectrode.nodes._shared.analysis.blocks import Block
from spectrode.nodes._shared.analysis.tapered import Tapered, TaperedSettings
from spectrode.nodes._shared.tapering import density_units


class Spectrum(Tapered):
    """Spectra of a signal or of spikes with confidence intervals, pooled over windows or trials.

    Ports `power`, `low` and `high`: time x channel x frequency, in the units of `spectrogram`.
    """

    class Settings(TaperedSettings):
        interval: Literal["chi2", "jackknife"] = "chi2"
        """`chi2` assumes Gaussian or Poisson data. `jackknife` goes by the tapers' scatter."""
        adaptive: bool = False
        """Use Thomson's adaptive weights, which leak less where the spectrum is steep."""

    settings: Settings
    ports = signal_ports("power", "low", "high")

    def port_displays(self) -> dict[str, Display]:
        return interval_around("power", low="low", high="high")

    def prepare(
        self, signal: SignalInfo | SpikesInfo, events: EventsInfo | None = None
    ) -> dict[str, SignalInfo]:
        self.connect(events, signal=signal)
        self.cut_windows()
        if self.settings.interval == "jackknife":
            self.need_several("interval: jackknife", 3)
        self._spikes, channels = isinstance(signal, SpikesInfo), names_of(signal)
        self._density = self.transform.density(self._spikes)
        info = self.by_frequency(channels, density_units(signal))
        return self.describe(len(channels) * self.channel_bytes, dict.fromkeys(self.ports, info))

    def reduce(self, block: Block) -> tuple[Array, Array, Array]:
        """The tapered powers, and each window's sum and variance."""
        samples = block.samples("signal")
        windows = self.transform.windows(samples, self.step)
        powers = np.abs(self.transforms(block, samples)).astype(np.float64) ** 2
        return powers, windows.sum(axis=2), windows.var(axis=2)

    def estimate(self, items: list[tuple[Array, Array, Array]], starts: Array) -> Estimate:
        s, (each, sums, variances) = self.settings, zip(*items, strict=True)
        powers, independent = np.concatenate(each, axis=1), self.independent(starts)
        count = powers.shape[1]
        weights = np.full((1, count, 1, 1), 1 / count)
        dof = np.asarray(independent * (2.0 - self.transform.real))
        if s.adaptive:
            concentrations, variance = self.transform.concentrations, np.mean(variances, axis=0)
            weights = adaptive_weights(np.mean(each, axis=0), concentrations, variance)
            weights = np.tile(weights / len(items), (1, len(items), 1, 1))
            dof = dof * np.round(1 / count / (weights**2).sum(axis=1), 3)
        spectrum = (weights * powers).sum(axis=1)
        # All tapers see the same spikes, whose number varies too.
        counting = count / independent / np.sum(sums, axis=0)[..., None] if self._spikes else 0.0
        if s.interval == "chi2":
            low, high = chi_square_interval(spectrum, 1 / (1 / dof + counting / 2), s.alpha)
        elif independent < 2.5:
            low = high = np.full_like(spectrum, np.nan)
        else:
            low, high = jackknife_interval(powers, weights, independent, s.alpha, counting)
        found = {"power": spectrum, "low": low, "high": high}
        return {port: (values * self._density).astype(np.float32) for port, values in found.items()}
