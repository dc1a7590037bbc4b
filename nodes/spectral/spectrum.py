"""The `spectrum` node."""

from typing import Literal, NamedTuple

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
from spectrode.nodes._shared.analysis.base import signal_ports
from spectrode.nodes._shared.analysis.blocks import Block
from spectrode.nodes._shared.analysis.estimates import Estimate
from spectrode.nodes._shared.analysis.tapered import (
    JACKKNIFE_TAPERS,
    Tapered,
    TaperedSettings,
    too_few,
)
from spectrode.nodes._shared.tapering import density_units

_SHARE_DECIMALS = 3
"""Rounding leaves few distinct degrees of freedom, each of which costs a slow quantile."""


class _Powers(NamedTuple):
    """Of one block."""

    tapered: Array
    """Channel x taper x window x frequency."""
    sums: Array
    """Of the samples, channel x window. For spikes, their number."""
    variances: Array
    """Of the samples, channel x window."""


class Spectrum(Tapered):
    """Spectra of a signal or of spikes with confidence intervals, pooled over windows or trials.

    It takes a `signal`, which may be spikes, and `events` if it is to work on trials. Ports
    `power`, `low` and `high`: time x channel x frequency, in the units of `spectrogram`. A trial
    with several windows adds the axis `lag` after the channels.
    """

    class Settings(TaperedSettings):
        interval: Literal["chi2", "jackknife"] = "chi2"
        """`chi2` assumes Gaussian or Poisson data. `jackknife` goes by the tapers' scatter."""
        adaptive: bool = False
        """Use Thomson's adaptive weights, which leak less where the spectrum is steep."""

    settings: Settings
    ports = signal_ports("power", "low", "high")

    _of_spikes: bool
    _density: Array
    """What turns a squared transform into a spectrum, for each frequency."""

    def port_displays(self) -> dict[str, Display]:
        return interval_around("power", low="low", high="high")

    def prepare(
        self, signal: SignalInfo | SpikesInfo, events: EventsInfo | None = None
    ) -> dict[str, SignalInfo]:
        self.connect(events, signal=signal)
        self.cut_windows()
        if self.settings.interval == "jackknife":
            self.need_several("interval: jackknife", least=JACKKNIFE_TAPERS)
        self._of_spikes = isinstance(signal, SpikesInfo)
        self._density = self.transform.density(self._of_spikes)
        channels = names_of(signal)
        info = self.by_frequency(channels, density_units(signal))
        return self.describe(len(channels) * self.channel_bytes, dict.fromkeys(self.ports, info))

    def reduce(self, block: Block) -> _Powers:
        samples = block.samples("signal")
        windows = self.transform.windows(samples, self.step)
        return _Powers(
            tapered=np.abs(self.transforms(block, samples)).astype(np.float64) ** 2,
            sums=windows.sum(axis=2),
            variances=windows.var(axis=2),
        )

    def estimate(self, items: list[_Powers], starts: Array) -> Estimate:
        settings = self.settings
        powers = np.concatenate([item.tapered for item in items], axis=1)
        tapers = powers.shape[1]
        independent = self.independent(starts)
        dof = np.asarray(independent * np.where(self.transform.real, 1.0, 2.0))
        if settings.adaptive:
            weights = self._adaptive_weights(items)
            share_in_use = 1 / tapers / (weights**2).sum(axis=1)
            dof = dof * np.round(share_in_use, _SHARE_DECIMALS)
        else:
            weights = np.full((1, tapers, 1, 1), 1 / tapers)
        spectrum = (weights * powers).sum(axis=1)

        count_variance: Array | float = 0.0
        if self._of_spikes:  # All tapers see the same spikes, whose number varies too.
            spikes = np.sum([item.sums for item in items], axis=0)
            count_variance = tapers / independent / spikes[..., None]

        if settings.interval == "chi2":
            dof = 1 / (1 / dof + count_variance / 2)
            low, high = chi_square_interval(spectrum, dof, settings.alpha)
        elif too_few(independent, JACKKNIFE_TAPERS):
            low = np.full_like(spectrum, np.nan)
            high = low
        else:
            low, high = jackknife_interval(
                powers, weights, independent, settings.alpha, known_variance=count_variance
            )
        found = {"power": spectrum, "low": low, "high": high}
        return {port: (values * self._density).astype(np.float32) for port, values in found.items()}

    def _adaptive_weights(self, items: list[_Powers]) -> Array:
        """For the tapers of all items in a row. Each item has the same."""
        powers = np.mean([item.tapered for item in items], axis=0)
        variance = np.mean([item.variances for item in items], axis=0)
        weights = adaptive_weights(powers, self.transform.concentrations, variance)
        return np.tile(weights / len(items), (1, len(items), 1, 1))
