"""Whether a spectrum has a peak in a band that noise would not give. Levels are in decibels.

A spectrum is compared with the *usual* one, which is the mean of the logarithms over time. A
rhythm that never stops is part of that, so its hump is cut off; what remains is the *background*.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import ndimage, special

from spectrode.dsp.arrays import Array, Doubles
from spectrode.dsp.spectra.peaks import heights_above_valleys
from spectrode.dsp.spectra.plateaus import Plateaus

_DECIBELS = 10 / math.log(10)
"""In one unit of the natural logarithm."""
_LEAST_EXCESS = 3.0
_CHANCE_TO_GO_ON = 0.05
"""A burst goes on while noise alone would give its excess less often than this."""
_EARLY_DOUBT = 2.5
"""A level rises by the standard error of the usual spectrum, and at first by so many more."""
_WORTH_OF_SMOOTHING = 1.4
"""Smoothing a multitaper spectrum over its own bandwidth is worth so many times its tapers."""
_EVEN = 0.7
"""That holds where the noise is so even across the bandwidth that they keep this share."""
_MODEL_RIPPLE = 3.0
"""An autoregression of low order may ripple this much about a spectrum without a peak."""
_SEVERAL_TAPERS = 3
_LOSS_OF_MEAN = 2.0
"""With several tapers, taking off the mean costs at most this, half a bandwidth from 0 Hz."""
_WIDEST_FIT = 30
"""In half bandwidths. In a wider band, a plateau is too narrow for its shape to matter."""
_PASSING = 0.25
"""A frequency passes the filters if it keeps this share of what the best one keeps."""
_STEEPEST = 1.7
"""Noise is taken to fall with this power of the frequency, at most."""
_SMOOTHING_POINTS = 65
_LEAST_REFERENCES = 3
_NEIGHBOURS = 3
"""A bin, and one on each side."""
_PAST_FIRST_BIN = 1.5
_ROUNDING = 1e-6
_LEAST_AT_ZERO = 1e-10
_LEAST_DEVIATION = 0.01
_TRIES_PER_SMOOTHING = 4
"""Close frequencies give noise about this many chances in the width of the smoothing."""


@dataclass(frozen=True, kw_only=True)
class Estimator:
    """How the spectra were made."""

    frequencies: Doubles
    nyquist: float
    window: float
    half_bandwidth: float
    tapers: float
    """The number of independent estimates in each value, for white noise."""
    taper: str
    tapers_per_window: int
    """0 for a model."""
    gain: Callable[[Array], Array]
    """Of the filters before it, in amplitude."""

    @property
    def is_model(self) -> bool:
        """A model's spectrum is not smoothed yet. Its peaks may be tall and hold no power."""
        return not self.tapers_per_window


class Levels(NamedTuple):
    """The excess that a burst needs, as ... x frequency."""

    to_start: Doubles
    to_start_broadly: Doubles
    """In the mean over the bandwidth."""
    to_go_on: Doubles


class Peaks(NamedTuple):
    """For each spectrum, the frequency of its peak, or NaN."""

    starting: Doubles
    """Where it is clear enough to start a burst."""
    going_on: Doubles
    """Where it is clear enough to keep one going."""


class ExcessTest:
    """Compares spectra, ... x frequency, with their background in `band`."""

    def __init__(self, estimator: Estimator, band: tuple[float, float]) -> None:
        frequencies = estimator.frequencies
        reach = estimator.half_bandwidth
        spacing = frequencies[1] - frequencies[0]
        low, high = band
        self._frequencies = frequencies
        self._is_model = estimator.is_model
        self._width = 2 * max(1, math.floor(reach / spacing + _ROUNDING)) + 1
        """Of the smoothing, in bins."""

        smoothed_over = np.abs(frequencies[:, None] + reach * np.linspace(-1, 1, _SMOOTHING_POINTS))
        powers = np.abs(estimator.gain(smoothed_over)) ** 2 + np.finfo(np.float32).tiny
        gains = powers.mean(axis=1)
        self._gains = _DECIBELS * np.log(gains)
        passes = gains >= _PASSING * gains.max()

        # Where noise is steep across the smoothing, the tapers see much the same few frequencies.
        noise = powers / np.maximum(smoothed_over, 1 / estimator.window) ** _STEEPEST
        evenness = noise.mean(axis=1) ** 2 / (noise**2).mean(axis=1)
        unmirrored = np.minimum(frequencies, estimator.nyquist - frequencies) / reach
        evenness = np.maximum(evenness, min(1, 1 / (2 * reach * estimator.window)))
        self.tapers: Doubles = estimator.tapers * evenness * np.minimum(1, (1 + unmirrored) / 2)
        """What each frequency is worth, at least."""
        is_inside = (frequencies - reach >= frequencies[0]) & (
            frequencies + reach <= frequencies[-1]
        )
        self.broadening: Doubles = np.where(is_inside & (evenness > _EVEN), _WORTH_OF_SMOOTHING, 1)
        """By how much smoothing raises that."""

        # Taking off each window's mean lowers the spectrum near 0 Hz, which makes no valley.
        self._may_be_valley = unmirrored >= (spacing / 2 / reach if estimator.is_model else 1)
        self._may_be_valley &= passes
        self._valley_lift = np.where(self._may_be_valley, 0, np.inf)
        """What is added to the usual spectrum before its valleys are looked for."""
        if estimator.tapers_per_window >= _SEVERAL_TAPERS:
            self._valley_lift[passes & (unmirrored >= 1 / 2) & (unmirrored < 1)] = _LOSS_OF_MEAN
        slack = max(spacing, reach / 2)
        # A model's value at 0 Hz is not doubled, so the next one would often be a maximum.
        may_be_top = frequencies > (_PAST_FIRST_BIN * spacing if estimator.is_model else 0)
        self._in_band = may_be_top & (frequencies >= low) & (frequencies <= high)
        self._near_band = may_be_top & (frequencies >= low - slack) & (frequencies <= high + slack)
        bins = int(self._in_band.sum())
        in_band = max(1, min(bins, 1 + _TRIES_PER_SMOOTHING * bins / self._width))
        self.tries: Doubles = in_band / evenness**2
        """How many chances noise has in one spectrum. Uneven noise has longer tails, too."""
        is_apart = (frequencies < low - reach) | (frequencies > high + reach)
        self._references = np.flatnonzero(is_apart & passes)
        self._plateaus = None
        if not estimator.is_model and high - low <= _WIDEST_FIT * reach:
            self._plateaus = Plateaus(
                frequencies,
                band,
                rate=2 * estimator.nyquist,
                window=estimator.window,
                half_bandwidth=reach,
                taper=estimator.taper,
                tapers=estimator.tapers_per_window,
            )

    def decibels(self, spectra: Array) -> Doubles:
        """Not finite where there is no power, or no number."""
        powers = spectra.astype(np.float64)
        if self._is_model:
            powers = self._smoothed(powers)
        elif self._frequencies[0] == 0:  # a rectangular taper leaves only rounding there, or 0
            powers[..., 0] = np.maximum(powers[..., 0], _LEAST_AT_ZERO * powers.max(axis=-1))
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.asarray(_DECIBELS * np.log(powers))

    def peaks(
        self, spectra: Array, decibels: Doubles, usual: Doubles, levels: Levels, ongoing: Array
    ) -> Peaks:
        """For window x channel x frequency. `ongoing` marks the channels that are in a burst.

        A rise of the whole spectrum is no burst, and nor is the flank of a peak elsewhere.
        """
        with np.errstate(invalid="ignore", over="ignore"):
            humps = self._humps(usual)
            excess = decibels - usual + humps
            if len(self._references) >= _LEAST_REFERENCES:
                rise = np.median(excess[..., self._references], axis=-1, keepdims=True)
                excess -= np.maximum(rise, 0)
            is_clear = excess > levels.to_start
            shows = self._near_band & (excess > levels.to_go_on)
            ratios = np.exp(excess / _DECIBELS)
            shape = spectra
            if not self._is_model:
                shape = self._smoothed(ratios)
                is_clear |= shape > np.exp(levels.to_start_broadly / _DECIBELS)
        if self._plateaus is None:
            width = _NEIGHBOURS if self._is_model else self._width
            is_top = shape >= ndimage.maximum_filter1d(shape, width, mode="mirror")
            starts = is_top & self._in_band & is_clear
            return Peaks(self._highest(excess, starts), self._highest(excess, is_top & shows))

        may_start = np.asarray((is_clear & self._in_band).any(axis=-1))
        may_go_on = np.asarray((shows | np.isnan(excess)).any(axis=-1))
        found = Peaks(*np.full((len(Peaks._fields), *may_start.shape), np.nan))
        bins = self._plateaus.bins
        for place in zip(*np.nonzero(_in_runs(may_start, may_go_on, ongoing)), strict=True):
            if not np.isfinite(excess[place]).all():
                continue
            powers = np.exp(decibels[place][bins] / _DECIBELS)
            noise = powers / ratios[place][bins]
            added = powers - noise
            is_new = excess[place] - humps[place] > _LEAST_EXCESS
            tallest = added.max(where=(is_new & is_clear[place] | shows[place])[bins], initial=0)
            rhythm = self._plateaus.fit(added, noise, self.tapers[bins], tallest)
            if rhythm.is_inside and may_start[place]:
                found.starting[place] = rhythm.frequency
            if may_go_on[place] and not rhythm.is_outside:
                found.going_on[place] = rhythm.frequency
        return found

    def scatter(self, decibels: Doubles, usual: Doubles) -> float:
        """The standard deviation of window x 1 x frequency, from below, where no burst is."""
        below = np.minimum(decibels - usual, 0) ** 2
        return math.sqrt(2 * max(below.mean(), below[..., self._near_band].mean()))

    def _humps(self, usual: Doubles) -> Doubles:
        """How far it stands above its valleys, but not through the filters' doing."""
        humps = heights_above_valleys(usual + self._valley_lift)
        if self._gains.any():
            unfiltered = usual - self._gains + self._valley_lift
            humps = np.minimum(humps, heights_above_valleys(unfiltered))
        if self._is_model:
            humps = np.maximum(humps - _MODEL_RIPPLE, 0)
        return np.where(self._may_be_valley, humps, 0)

    def _smoothed(self, values: Doubles) -> Doubles:
        weights = np.full(self._width, 1 / self._width)
        return np.asarray(ndimage.correlate1d(values, weights, mode="mirror"))

    def _highest(self, excess: Doubles, counts: Array) -> Doubles:
        places = np.where(counts, excess, -np.inf).argmax(axis=-1)
        return np.where(counts.any(axis=-1), self._frequencies[places], np.nan)


def _in_runs(begins: Array, goes_on: Array, ongoing: Array) -> Array:
    """The mask, window x channel, of the runs that begin or are `ongoing`, while they go on."""
    runs = np.empty_like(begins)
    for row in range(len(runs)):
        runs[row] = ongoing = begins[row] | (ongoing & goes_on[row])
    return runs


class NoiseLevels:
    """What the mean of so many `tapers` exceeds with the given `chance`, by the chi-square law."""

    def __init__(self, tapers: Doubles, broadening: Doubles, chance: Doubles) -> None:
        mean_log = special.digamma(tapers) - np.log(tapers)

        def level(worth: Doubles, tail: Doubles | float) -> Doubles:
            quantile = special.gammainccinv(worth, tail) / worth
            return np.asarray(_DECIBELS * (np.log(quantile) - mean_log))

        self._levels = Levels(
            to_start=level(tapers, chance),
            to_start_broadly=level(broadening * tapers, chance),
            to_go_on=level(tapers, _CHANCE_TO_GO_ON),
        )
        self._deviation = _DECIBELS * np.sqrt(special.polygamma(1, tapers))

    def after(self, windows: Array | float) -> Levels:
        """When the usual spectrum is the mean of so many independent `windows`."""
        error = self._deviation / np.sqrt(windows)
        doubt = error * (1 + _EARLY_DOUBT / np.sqrt(windows))
        return Levels(
            to_start=np.maximum(self._levels.to_start + doubt, _LEAST_EXCESS),
            to_start_broadly=np.maximum(self._levels.to_start_broadly + doubt, _LEAST_EXCESS),
            to_go_on=np.maximum(self._levels.to_go_on + error, _LEAST_EXCESS / 2),
        )


def tapers_from_scatter(deviation: float) -> float:
    """The number whose mean has about this standard deviation in decibels."""
    return 0.5 + (_DECIBELS / max(deviation, _LEAST_DEVIATION)) ** 2
