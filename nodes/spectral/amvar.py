"""The `amvar` node."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat, PositiveInt

from spectrode.common.errors import SettingError
from spectrode.dsp.multitaper.tapers import frequency_bins
from spectrode.dsp.spectra.autoregression import Autoregression, ensemble, fit_orders, largest_root
from spectrode.dsp.spectra.lattice import recursion
from spectrode.engine import EventsInfo, SignalInfo
from spectrode.engine.display import Display
from spectrode.engine.messages import Array
from spectrode.nodes._shared.analysis.base import BYTES_PER_NUMBER, signal_ports
from spectrode.nodes._shared.analysis.blocks import Block
from spectrode.nodes._shared.analysis.estimates import Estimate
from spectrode.nodes._shared.analysis.pooling import Pooling
from spectrode.nodes._shared.analysis.settings import PoolSettings
from spectrode.nodes._shared.facts import Spectra
from spectrode.nodes._shared.pairs import Pairs, choose_pairs
from spectrode.nodes._shared.tapering import density_units


class _Fit(NamedTuple):
    """The channels of the port `fit`."""

    order: float
    aic: float
    radius: float
    stable: bool


_NO_FIT = _Fit(order=np.nan, aic=np.nan, radius=np.nan, stable=False)


class Amvar(Pooling):
    """Spectra from a multivariate autoregression on short windows, pooled over windows or trials.

    It takes a `signal`, time x channel, and `events` if it is to work on trials. Port `power`: as a
    spectrogram. Port `fit`: the model's `order`, its `aic`, the `radius` of the largest root, and
    `stable`, which is 0 for a fit that is not to be trusted. With `pairs`, ports `coherence` (a
    magnitude) and `granger` (in nats; each pair in both directions, from a model of its own), as
    time x pair x frequency. A trial with several windows adds the axis `lag` after the channels.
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

    _cycles: Array
    """The frequencies, in cycles per sample."""
    _density: Array
    """What turns the model's spectrum into a one-sided density, for each frequency."""
    _preprocesses: bool
    _pairs: Array
    """Pair x 2 channels."""
    _unstable_fits: int

    @property
    def ports(self) -> Mapping[str, frozenset[str]]:
        if self.settings.pairs:
            return signal_ports("power", "fit", "coherence", "granger")
        return signal_ports("power", "fit")

    def port_displays(self) -> dict[str, Display]:
        return {"fit": Display(starts_hidden=len(self.groups) == 1)}

    def prepare(
        self, signal: SignalInfo, events: EventsInfo | None = None
    ) -> dict[str, SignalInfo]:
        settings = self.settings
        channels = len(signal.channels)
        self.connect(events, signal=signal)
        lag_axis = self.cut(settings.window, settings.step)
        _ = recursion.compiled  # now, so that the first window does not wait for the compiler
        self._choose_frequencies()
        self._check_order(channels)
        self._preprocesses = self.on_trials and settings.preprocess
        self._unstable_fits = 0

        power = self._describe_power(signal, lag_axis)
        infos = {"power": power, "fit": SignalInfo(rate=0, channels=_Fit._fields, axes=lag_axis)}
        self._pairs = np.empty((0, 2), np.int64)
        if settings.pairs:
            self._pairs, pair_names = choose_pairs(signal, None, settings.pairs)
            directions = _both_directions(signal.channels, self._pairs)
            infos["coherence"] = power.replace(channels=pair_names, unit="1")
            infos["granger"] = power.replace(channels=directions, unit="nat")

        block_rows = self.length + self.step * len(lag_axis.get("lag", ()))
        return self.describe(BYTES_PER_NUMBER * block_rows * channels, infos)

    def _choose_frequencies(self) -> None:
        settings = self.settings
        points = max(2, round(self.rate / settings.spacing))
        bins = frequency_bins(self.rate, points, settings.fmin, settings.fmax)
        self._cycles = np.array(bins) / points
        is_dc_or_nyquist = self._cycles % 0.5 == 0
        self._density = np.where(is_dc_or_nyquist, 1, 2) / self.rate

    def _check_order(self, channels: int) -> None:
        order = self.settings.order or 1
        windows = math.inf if self.on_trials else (self.settings.pool or 1)
        most = self._most_order(windows, channels)
        if order > most:
            raise SettingError(
                f"order {order} is too high for {channels} channels in windows of "
                f"{self.length} samples, which allow {most}.\n"
                "Use fewer channels, a longer window, or `pool`.",
                setting="order",
            )

    def _most_order(self, windows: float, channels: int) -> int:
        """Each equation needs twice as many rows as it has coefficients."""
        return int(min(self.length // 2, self.length / (1 + 2 * channels / windows)))

    def _describe_power(self, signal: SignalInfo, lag_axis: dict[str, Array]) -> SignalInfo:
        settings = self.settings
        power = signal.replace(
            unit="1/Hz" if self._preprocesses else density_units(signal),
            axes=lag_axis | {"frequency": self._cycles * self.rate},
        )
        power = Spectra(rate=self.rate, window=self.length / self.rate).declare(power)
        return power.noting(
            "amvar", order=settings.order, max_order=settings.max_order, spacing=settings.spacing
        )

    def reduce(self, block: Block) -> Array:
        return np.array(block.samples("signal"))

    def estimate(self, items: list[Array], starts: Array) -> Estimate:
        trials = np.stack(items)
        if self._preprocesses:
            trials = ensemble(trials)
        else:
            trials = trials - trials.mean(axis=1, keepdims=True)
        distinct_rows = self.distinct_rows(starts)
        by_lag = [
            self._estimate_window(trials[:, first : first + self.length], distinct_rows)
            for first in range(0, trials.shape[1] - self.length + 1, self.step)
        ]
        return {port: np.stack([found[port] for found in by_lag], axis=1) for port in self.ports}

    def _estimate_window(self, trials: Array, distinct_rows: int) -> dict[str, Array]:
        """From trial x time x channel, where the time is that of one window."""
        spectra, fit = self._cross_spectra(trials, distinct_rows)
        waits_for_trials = fit is _NO_FIT and self.on_trials
        if not fit.stable and not waits_for_trials:
            self._unstable_fits += 1
            self._report(self._unstable_fits, "a fit is unstable or singular; see the port `fit`")
        power = np.einsum("iif->if", spectra).real
        x, y = self._pairs.T
        return {
            "power": (power * self._density).astype(np.float32),
            "fit": np.array(fit, np.float64),
            "coherence": np.abs(spectra[x, y]) / np.sqrt(power[x] * power[y]),
            "granger": self._granger(trials, distinct_rows),
        }

    def _cross_spectra(self, trials: Array, distinct_rows: int) -> tuple[Array, _Fit]:
        """Channel x channel x frequency, from one model of all that are neither flat nor NaN."""
        channels = trials.shape[2]
        spectra = np.full((channels, channels, len(self._cycles)), np.nan, complex)
        usable = np.flatnonzero(trials.std(axis=(0, 1)) > 0)
        model = self._model(trials[..., usable], distinct_rows)
        if model is None:
            return spectra, _NO_FIT
        spectra[np.ix_(usable, usable)] = model.spectra(self._cycles).transpose(1, 2, 0)
        order = len(model.coefficients)
        radius = largest_root(trials[..., usable], order)
        fit = _Fit(order=order, aic=model.aic(distinct_rows), radius=radius, stable=radius < 1)
        return spectra, fit

    def _granger(self, trials: Array, distinct_rows: int) -> Array:
        """Direction x frequency, with two directions for each pair."""
        granger = np.full((len(self._pairs), 2, len(self._cycles)), np.nan)
        for index, pair in enumerate(self._pairs):
            model = self._model(trials[..., pair], distinct_rows)
            if model is not None:
                granger[index] = model.granger(self._cycles)
        return granger.reshape(-1, len(self._cycles))

    def _model(self, trials: Array, distinct_rows: int) -> Autoregression | None:
        """That of the given `order`, or the best by AIC. None if the data allow no such model."""
        settings = self.settings
        windows, _, channels = trials.shape
        if self._preprocesses:
            windows -= 1  # taking off the mean trial costs one
        if not windows or not channels:
            return None
        most = self._most_order(windows, channels)
        order = settings.order or min(settings.max_order, most)
        if not 0 < order <= most:
            return None
        models = fit_orders(trials, order)
        if settings.order:
            return models[-1] if len(models) == order else None
        return min(models, key=lambda model: model.aic(distinct_rows), default=None)


def _both_directions(channels: Sequence[str], pairs: Array) -> list[str]:
    names = []
    for first, second in pairs:
        names.append(f"{channels[first]}>{channels[second]}")
        names.append(f"{channels[second]}>{channels[first]}")
    return names
