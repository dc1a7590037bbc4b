"""The `spectrum` node."""

from typing import Literal, NamedTuple

import numpy as np

from spectrode.dsp.spectra.intervals import (
    adaptive_weights,
    chi_square_interval,
    clump_sizes,
    count_moments,
    jackknife_interval,
    widened_for_spikes,
)
from spectrode.dsp.spectra.taper_worth import TaperWorth
from spectrode.engine import EventsInfo, SignalInfo, SpikesInfo
from spectrode.engine.display import Display, interval_around
from spectrode.engine.messages import Array
from spectrode.nodes._shared.analysis.base import signal_ports
from spectrode.nodes._shared.analysis.blocks import Block
from spectrode.nodes._shared.analysis.estimates import Estimate
from spectrode.nodes._shared.analysis.pooling import alike_columns
from spectrode.nodes._shared.analysis.tapered import (
    JACKKNIFE_TAPERS,
    Tapered,
    TaperedSettings,
    too_few,
)

_SHARE_DECIMALS = 3
"""Rounding leaves few distinct degrees of freedom, each of which costs a slow quantile."""
_MOST_SEEN_BY_JACKKNIFE = 1 / 3
"""Leaving out one of K tapers shows about 1 / K of a spike count's variance, but unreliably."""
_BURST_SECONDS = 0.1
"""Bins of this length hold most bursts whole."""


class _Powers(NamedTuple):
    """Of one block."""

    tapered: Array
    """Channel x taper x window x frequency."""
    means: Array
    """Spikes only: their number in a bin, as the tapers weigh them. Channel x window."""
    moments: Array
    """Spikes only: their `count_moments`, channel x window x 3."""
    variances: Array
    """For `adaptive` only: of the samples, channel x window."""


class Spectrum(Tapered):
    """Spectra of a signal or of spikes with confidence intervals, pooled over windows or trials.

    It takes a `signal`, which may be spikes, and `events` if it is to work on trials. Ports
    `power`, `low` and `high`: time x channel x frequency, in the units of `spectrogram`. A trial
    with several windows adds the axis `lag` after the channels.
    """

    class Settings(TaperedSettings):
        interval: Literal["chi2", "jackknife"] = "chi2"
        """`chi2` assumes a Gaussian field, or spikes. `jackknife` goes by the tapers' scatter."""
        adaptive: bool = False
        """Use Thomson's adaptive weights, which leak less where the spectrum is steep."""

    settings: Settings
    ports = signal_ports("power", "low", "high")

    _of_spikes: bool
    _worth: TaperWorth
    _density: Array
    """What turns a squared transform into a spectrum, for each frequency."""
    _moments_so_far: Array
    """The sum of each unit's `count_moments` over all windows."""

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
        self._worth = self.taper_worth(signal, signal)
        info = self.power_by_frequency(signal)
        self._moments_so_far = np.zeros((len(info.channels), 3))
        item_bytes = len(info.channels) * self.channel_bytes
        return self.describe(item_bytes, dict.fromkeys(self.ports, info))

    def reduce(self, block: Block) -> _Powers:
        samples = block.samples("signal")
        windows = self.transform.windows(samples, self.step)
        unused = np.zeros(windows.shape[:2])
        moments = np.zeros((*unused.shape, 3))
        if self._of_spikes:
            slides = not self.on_trials or "lag" in self.axes
            fresh = min(1.0, self.step / self.length) if slides else 1.0
            moments = count_moments(windows, max(1, round(_BURST_SECONDS * self.rate)), fresh)
            self._moments_so_far += np.nansum(moments, axis=1)
        return _Powers(
            tapered=np.abs(self.transforms(block, samples)).astype(np.float64) ** 2,
            means=self.transform.means(samples, self.step) if self._of_spikes else unused,
            moments=moments,
            variances=windows.var(axis=2) if self.settings.adaptive else unused,
        )

    def estimate(self, items: list[_Powers], starts: Array) -> Estimate:
        return self.by_window(lambda window: self._estimate_window(items, starts, window))

    def _estimate_window(self, items: list[_Powers], starts: Array, window: int) -> Estimate:
        powers, good = self.pooled_window([item.tapered for item in items], window)
        means = np.stack([item.means[:, window] for item in items], axis=1)
        variances = np.stack([item.variances[:, window] for item in items], axis=1)
        moments = np.stack([item.moments[:, window] for item in items], axis=1)
        usual_clumps = clump_sizes(self._moments_so_far)  # a short pool may hold no whole burst
        found = np.full((len(self.ports), len(powers), len(self._density)), np.nan, np.float32)
        for used, channels in alike_columns(good):
            chosen = np.s_[:] if good.all() else np.ix_(channels, used)
            found[:, channels] = self._density * self._with_limits(
                powers[chosen],
                mean=means[chosen].mean(axis=1),
                clump=np.maximum(clump_sizes(moments[chosen].sum(axis=1)), usual_clumps[channels]),
                variance=variances[chosen].mean(axis=1),
                independent=float(self.independent_each(starts, good[:, channels[:1]])[0]),
            )
        return dict(zip(self.ports, found, strict=True))

    def _with_limits(
        self, powers: Array, mean: Array, clump: Array, variance: Array, independent: float
    ) -> Array:
        """From channel x item x taper x frequency: the mean power and its two limits, stacked."""
        settings = self.settings
        channels, items, tapers, frequencies = powers.shape
        weights = np.full((1, tapers, 1), 1 / tapers)
        if settings.adaptive:
            weights = adaptive_weights(powers.mean(axis=1), self.transform.concentrations, variance)
        share_in_use = np.round(1 / tapers / (weights**2).sum(axis=1), _SHARE_DECIMALS)
        weights = np.tile(weights / items, (1, items, 1))
        powers = powers.reshape(channels, -1, frequencies)
        spectrum = (weights * powers).sum(axis=1)

        dof = independent * share_in_use * self._worth.degrees_per_taper
        if settings.interval == "chi2":
            low, high = chi_square_interval(spectrum, np.maximum(dof, 1), settings.alpha)
        elif too_few(independent, JACKKNIFE_TAPERS):
            return np.stack([spectrum, *np.full((2, *spectrum.shape), np.nan)])
        else:
            worth = np.maximum(
                independent * self._worth.degrees_per_taper / 2,
                min(independent, JACKKNIFE_TAPERS) - 0.5,
            )
            low, high = jackknife_interval(powers, weights, worth, settings.alpha)
            if not self._of_spikes:  # whose upper limit is raised below
                high *= np.exp(0.5 / worth)  # the logarithm of a mean of few powers is too low
        if self._of_spikes:
            one_spike = clump * float(self.transform.one_spike(independent))
            seen = 0.0 if settings.interval == "chi2" else min(1 / tapers, _MOST_SEEN_BY_JACKKNIFE)
            low, high = widened_for_spikes(
                spectrum, (low, high), mean / one_spike, one_spike, settings.alpha, seen
            )
        level = self._worth.level
        return np.stack([spectrum, low, np.where(level > 0, high / level, np.nan)])
