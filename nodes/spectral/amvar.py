"""The `amvar` node."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat, PositiveInt

from spectrode.common.errors import SettingError
from spectrode.dsp.multitaper.tapers import frequency_bins
from spectrode.dsp.spectra.autoregression import LONG_TRIAL, are_dependent, ensemble, largest_root
from spectrode.dsp.spectra.lattice import recursion
from spectrode.dsp.spectra.levels import Fitted, fit_windows, without_trend
from spectrode.engine import EventsInfo, Hertz, Seconds, SignalInfo
from spectrode.engine.display import Display
from spectrode.engine.messages import Array
from spectrode.engine.response import Response
from spectrode.engine.settings import SecondsNeeded
from spectrode.nodes._shared.analysis.base import BYTES_PER_NUMBER, signal_ports
from spectrode.nodes._shared.analysis.blocks import Block
from spectrode.nodes._shared.analysis.estimates import Estimate
from spectrode.nodes._shared.analysis.pooling import Pooling, alike_columns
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
_LONG_TRIAL_WINDOWS = 5
"""A long trial that also holds so many windows loses its own mean."""


class Amvar(Pooling):
    """Spectra from a multivariate autoregression on short windows, pooled over windows or trials.

    It takes a `signal`, time x channel, and `events` if it is to work on trials. Port `power`: as a
    spectrogram. Port `fit`: the model's `order`, its `aic`, the `radius` of the largest root, and
    `stable`, which is 0 for a fit that is not to be trusted. With `pairs`, ports `coherence` (a
    magnitude) and `granger` (in nats; each pair in both directions, from a model of its own), as
    time x pair x frequency. A trial with several windows adds the axis `lag` after the channels.
    """

    class Settings(PoolSettings):
        window: SecondsNeeded[PositiveFloat] = 0.3
        """Seconds in a window."""
        step: Seconds[PositiveFloat] = 0.05
        """Seconds from one window to the next."""
        order: PositiveInt | None = None
        """Samples of the past in the model. If unset, AIC chooses it for each window."""
        max_order: PositiveInt = 12
        """The most that AIC may choose."""
        pairs: Pairs | None = None
        """As for `coherence`; `[["*", "*"]]` is all of them."""
        fmin: Hertz[NonNegativeFloat] = 0.0
        """The lowest frequency kept, in Hz."""
        fmax: Hertz[PositiveFloat | None] = None
        """The highest frequency kept, in Hz; Nyquist if unset."""
        spacing: Hertz[PositiveFloat] = 1.0
        """Hertz from one frequency to the next."""
        preprocess: bool = True
        """Trials only: divide each by its standard deviation, and take off the mean trial. Power
        then has no unit. Short trials share one standard deviation."""

    settings: Settings

    _cycles: Array
    """The frequencies, in cycles per sample."""
    _density: Array
    """What turns the model's spectrum into a one-sided density, for each frequency."""
    _preprocesses: bool
    _pairs: Array
    """Pair x 2 channels."""
    _unstable_fits: int
    _saw_dependence: bool
    """Whether a fit has failed because some channels follow from the others."""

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
        self._saw_dependence = False

        power = self._describe_power(signal, lag_axis)
        infos = {"power": power, "fit": SignalInfo(rate=0, channels=_Fit._fields, axes=lag_axis)}
        self._pairs = np.empty((0, 2), np.int64)
        if settings.pairs:
            self._pairs, pair_names = choose_pairs(signal, None, settings.pairs)
            directions = _both_directions(signal.channels, self._pairs)
            ratio = power.replace(response=Response())  # the filters' gain cancels
            infos["coherence"] = ratio.replace(channels=pair_names, unit="1")
            infos["granger"] = ratio.replace(channels=directions, unit="nat")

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
        spans = np.ptp(trials, axis=1)
        good = self.usable(np.isfinite(spans) & (spans > 0))
        rows = trials.shape[1]
        if rows >= max(LONG_TRIAL, _LONG_TRIAL_WINDOWS * self.length):
            trials -= trials.mean(axis=1, keepdims=True)
        if self._preprocesses:
            for kept, channels in alike_columns(good):
                block = np.ix_(kept, np.arange(rows), channels)
                trials[block] = ensemble(trials[block])
        by_lag = [
            self._estimate_window(trials[:, first : first + self.length], good, starts)
            for first in range(0, rows - self.length + 1, self.step)
        ]
        return {port: np.stack([found[port] for found in by_lag], axis=1) for port in self.ports}

    def _estimate_window(self, windows: Array, good: Array, starts: Array) -> dict[str, Array]:
        """From item x time x channel. `good`, item x channel, is neither flat nor NaN.

        Each channel and each pair comes from the items that are good for it, by a model of all
        the channels that are good in those.
        """
        channels = windows.shape[2]
        good = good & (np.ptp(windows, axis=1) > 0).any(axis=0)
        x, y = self._pairs.T
        power = np.full((channels, len(self._cycles)), np.nan)
        coherence = np.full((len(x), len(self._cycles)), np.nan)
        granger = np.full((len(x), 2, len(self._cycles)), np.nan)
        fit = _NO_FIT
        most_items = 0
        for kept, columns in alike_columns(np.hstack([good, good[:, x] & good[:, y]])):
            own = columns[columns < channels]
            pairs = columns[columns >= channels] - channels
            members = np.flatnonzero(good[kept].all(axis=0))
            chosen = windows[kept]
            if not self.on_trials:
                chosen = without_trend(chosen, first_rows=kept * float(self.step))
            samples = self.distinct_rows(starts[kept])
            for pair in pairs:
                if of_pair := self._fit(chosen[..., self._pairs[pair]], samples):
                    granger[pair] = of_pair.model.granger(self._cycles)
            fitted = self._fit(chosen[..., members], samples)
            if fitted is None:
                self._saw_dependence = self._saw_dependence or are_dependent(chosen[..., members])
                continue
            factors = fitted.model.spectral_factors(self._cycles)
            parts = factors.view(float)  # real and imaginary, side by side
            powers = np.einsum("fij,fij->if", parts, parts)
            power[own] = powers[np.searchsorted(members, own)]
            if len(pairs):
                first, second = np.searchsorted(members, self._pairs[pairs].T)
                cross = np.einsum("fpj,fpj->pf", factors[:, first], factors[:, second].conj())
                coherence[pairs] = np.abs(cross) / np.sqrt(powers[first] * powers[second])
            if len(kept) > most_items:
                most_items = len(kept)
                fit = _quality(fitted, samples)

        waits_for_trials = fit is _NO_FIT and self.on_trials
        if not fit.stable and not waits_for_trials:
            self._unstable_fits += 1
            self._report(self._unstable_fits, "a fit is unstable or singular; see the port `fit`")
        return {
            "power": (power * self._density).astype(np.float32),
            "fit": np.array(fit, np.float64),
            "coherence": coherence,
            "granger": granger.reshape(-1, len(self._cycles)),
        }

    def why_nothing(self) -> str | None:
        if not self._saw_dependence:
            return super().why_nothing()
        return (
            "the channels are linearly dependent, as after an average reference or when one is "
            "there twice.\nLeave one of them out with `select`."
        )

    def _fit(self, windows: Array, samples: int) -> Fitted | None:
        """Of the given `order`, or the best by AIC. None if the data allow no such model."""
        settings = self.settings
        count, _, channels = windows.shape
        if self._preprocesses:
            count -= 1  # taking off the mean trial costs one
        if not count:
            return None
        most = self._most_order(count, channels)
        order = settings.order or min(settings.max_order, most)
        if not 0 < order <= most:
            return None
        return fit_windows(windows, order, samples, by_aic=settings.order is None)


def _quality(fitted: Fitted, samples: int) -> _Fit:
    order = len(fitted.model.coefficients)
    radius = largest_root(fitted.centred, order)
    return _Fit(order=order, aic=fitted.model.aic(samples), radius=radius, stable=radius < 1)


def _both_directions(channels: Sequence[str], pairs: Array) -> list[str]:
    names = []
    for first, second in pairs:
        names.append(f"{channels[first]}>{channels[second]}")
        names.append(f"{channels[second]}>{channels[first]}")
    return names
