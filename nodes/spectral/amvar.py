"""The `amvar` node."""

import math
from collections.abc import Mapping

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat, PositiveInt

from spectrode.common.errors import SettingError
from spectrode.dsp.multitaper.tapers import frequency_bins
from spectrode.dsp.spectra.autoregression import Autoregression, ensemble, fit_orders, largest_root
from spectrode.dsp.spectra.lattice import recursion
from spectrode.engine import EventsInfo, SignalInfo
from spectrode.engine.display import Display
from spectrode.engine.messages import Array
from spectrode.nodes._shared.analysis.base import Estimate, signal_ports
from spectrode.nodes._shared.analysis.blocks import Block
from spectrode.nodes._shared.analysis.pooling import Pooling
from spectrode.nodes._shared.analysis.settings import PoolSettings
from spectrode.nodes._shared.pairs import Pairs, choose_pairs
from spectrode.nodes._shared.tapering import density_units

_FIT = ("order", "aic", "radius", "stable")


class Amvar(Pooling):
    """Spectra from a multivariate autoregression on short windows, pooled over windows or trials.

    Port `power`: as a spectrogram. Port `fit`: the model's `order`, its `aic`, the `radius` of the
    largest root, and `stable`, which is 0 for a fit that is not to be trusted. With `pairs`, ports
    `coherence` (a magnitude) and `granger` (each pair in both directions, from a model of its own).
    """

    class Settings(PoolSettings):
        window: PositiveFloat = 0.3
        """Seconds in a window."""
        step: PositiveFloat = 0.05
        """Seconds from one window to the next."""
        order: PositiveInt | None = None
        """Samples of the past in the model. If unset, AIC chooses it for each window."""
        max_order: PositiveInt = 12
        """The most that AIC may choose."""
        pairs: Pairs | None = None
        """As for `coherence`; `[["*", "*"]]` is all of them."""
        fmin: NonNegativeFloat = 0.0
        """The lowest frequency kept, in Hz."""
        fmax: PositiveFloat | None = None
        """The highest frequency kept, in Hz; Nyquist if unset."""
        spacing: PositiveFloat = 1.0
        """Hertz from one frequency to the next."""
        preprocess: bool = True
        """Trials only: divide each by its standard deviation, and take off the mean trial. Power
        then has no unit. Otherwise each trial only loses its own mean."""

    settings: Settings

    @property
    def ports(self) -> Mapping[str, frozenset[str]]:
        return signal_ports(
            "power", "fit", *(("coherence", "granger") if self.settings.pairs else ())
        )

    def port_displays(self) -> dict[str, Display]:
        return {"fit": Display(starts_hidden=len(self.groups) == 1)}

    def prepare(
        self, signal: SignalInfo, events: EventsInfo | None = None
    ) -> dict[str, SignalInfo]:
        s, channels = self.settings, len(signal.channels)
        self.connect(events, signal=signal)
        lag, _ = self.cut(s.window, s.step), recursion.compiled
        points = max(2, round(self.rate / s.spacing))
        self._cycles = np.array(frequency_bins(self.rate, points, s.fmin, s.fmax)) / points
        self._density = np.where(self._cycles % 0.5 == 0, 1, 2) / self.rate
        self._scaled, self._unstable = self.on_trials and s.preprocess, 0
        if (most := self._most_order(math.inf if self.on_trials else s.pool or 1, channels)) < (
            s.order or 1
        ):
            raise SettingError(
                f"order {s.order or 1} is too high for {channels} channels in windows of "
                f"{self.length} samples, which allow {most}.\n"
                "Use fewer channels, a longer window, or `pool`.",
                setting="order",
            )
        power = signal.replace(
            unit="1/Hz" if self._scaled else density_units(signal),
            axes=lag | {"frequency": self._cycles * self.rate},
        )
        power = power.noting("spectrogram", rate=self.rate, window=self.length / self.rate)
        power = power.noting("amvar", order=s.order, max_order=s.max_order, spacing=s.spacing)
        infos = {"power": power, "fit": SignalInfo(rate=0, channels=_FIT, axes=lag)}
        self._pairs = np.empty((0, 2), np.int64)
        if s.pairs:
            self._pairs, names = choose_pairs(signal, None, s.pairs)
            ways = [
                f"{signal.channels[i]}>{signal.channels[j]}"
                for p in self._pairs
                for i, j in (p, p[::-1])
            ]
            infos["coherence"] = power.replace(channels=names, unit="1")
            infos["granger"] = power.replace(channels=ways, unit="nat")
        rows = self.length + self.step * len(lag.get("lag", ()))
        return self.describe(8 * rows * channels, infos)

    def _most_order(self, windows: float, channels: int) -> int:
        """Each equation needs twice as many rows as it has coefficients."""
        return int(min(self.length // 2, self.length / (1 + 2 * channels / windows)))

    def reduce(self, block: Block) -> Array:
        return np.array(block.samples("signal"))

    def estimate(self, items: list[Array], starts: Array) -> Estimate:
        trials = np.stack(items)
        trials = ensemble(trials) if self._scaled else trials - trials.mean(axis=1, keepdims=True)
        distinct = self.distinct_rows(starts)
        firsts = range(0, trials.shape[1] - self.length + 1, self.step)
        each = [self._window(trials[:, at : at + self.length], distinct) for at in firsts]
        return {port: np.stack([found[port] for found in each], axis=1) for port in self.ports}

    def _fit(self, trials: Array, samples: int) -> Autoregression | None:
        s, most = (
            self.settings,
            self._most_order(len(trials) - self._scaled or 1e-9, trials.shape[2]),
        )
        order = s.order or min(s.max_order, most)
        models = fit_orders(trials, order) if 0 < order <= most and trials.shape[2] else []
        if s.order:
            return models[-1] if len(models) == order else None
        return min(models, key=lambda model: model.aic(samples), default=None)

    def _window(self, trials: Array, samples: int) -> dict[str, Array]:
        channels, bins, pairs = trials.shape[2], len(self._cycles), self._pairs
        good = np.flatnonzero(trials.std(axis=(0, 1)) > 0)  # neither flat nor NaN
        spectra = np.full((channels, channels, bins), np.nan, complex)
        granger, fit = np.full((len(pairs), 2, bins), np.nan), np.array([np.nan, np.nan, np.nan, 0])
        if (model := self._fit(trials[..., good], samples)) is not None:
            spectra[np.ix_(good, good)] = model.spectra(self._cycles).transpose(1, 2, 0)
            radius = largest_root(trials[..., good], order := len(model.coefficients))
            fit[:] = order, model.aic(samples), radius, radius < 1
        if not fit[3] and not (model is None and self.on_trials):
            self._unstable += 1
            self._report(self._unstable, "a fit is unstable or singular; see the port `fit`")
        for index, pair in enumerate(pairs):
            if (two := self._fit(trials[..., pair], samples)) is not None:
                granger[index] = two.granger(self._cycles)
        power, (x, y) = np.einsum("iif->if", spectra).real, pairs.T
        return {
            "power": (power * self._density).astype(np.float32),
            "fit": fit,
            "coherence": np.abs(spectra[x, y]) / np.sqrt(power[x] * power[y]),
            "granger": granger.reshape(-1, bins),
        }
