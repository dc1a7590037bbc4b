"""Means over trials, with intervals and a test. Arrays are trial x channel x lag.

NaN counts as missing, at that channel and lag alone.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaincinv, stdtrit

from spectrode.dsp.arrays import Array, Doubles

_MEANS_AT_ONCE = 100_000
"""About so many resampled means are held at a time, or else one channel's."""
_CLUMP_DECIMALS = 9
"""Equal counts come out equal, whatever rounding made of them."""
_MOST_SKEW = 2
"""Skew adds at most so many of Student's margins to a high limit."""
_MOST_GROWTH = 2
"""A mean that is further below another is not so by skew alone."""
_FEWEST_FOR_WELCH = 5
"""With fewer trials in the smaller of two unequal groups, Welch's interval is too narrow."""


class Mean(NamedTuple):
    """A mean with its uncertainty, each field channel x lag."""

    value: Doubles
    variance: Doubles
    """Of the mean."""
    dof: Array
    """Degrees of freedom."""

    @classmethod
    def of(cls, trials: Array) -> "Mean":
        total = trials.sum(axis=0)
        count = np.full(np.shape(total), len(trials))
        known: Array | bool = True
        if not np.isfinite(total).all():
            known = np.isfinite(trials)
            count = np.sum(known, axis=0)
            total = trials.sum(axis=0, where=known)
        mean = total / count
        departures = trials - mean
        squares = np.square(departures, out=departures).sum(axis=0, where=known)
        return cls(value=mean, variance=squares / (count - 1) / count, dof=count - 1)

    def of_repeats(self, repeats: float) -> "Mean":
        """If so many trials are worth one, as they share their data."""
        if repeats == 1:
            return self
        dof = np.maximum((self.dof + 1) / repeats - 1, np.minimum(self.dof, 1))
        return Mean(value=self.value, variance=self.variance * self.dof / dof, dof=dof)

    def difference_interval(self, other: "Mean", alpha: float) -> tuple[Doubles, Doubles]:
        """Welch's interval; or Banerjee's, which is wider, if one group is small."""
        difference = self.less(other)
        is_small = np.minimum(self.dof, other.dof) + 1 < _FEWEST_FOR_WELCH
        welch = difference.margin(alpha)
        banerjee = np.hypot(self.margin(alpha), other.margin(alpha))
        margin = np.where(is_small & (self.dof != other.dof), banerjee, welch)
        return difference.value - margin, difference.value + margin

    def less(self, other: "Mean") -> "Mean":
        """The difference of two means, with Welch's degrees of freedom."""
        variance = self.variance + other.variance
        dof = variance**2 / (self.variance**2 / self.dof + other.variance**2 / other.dof)
        dof = np.where(variance == 0, 1, np.floor(dof))
        return Mean(value=self.value - other.value, variance=variance, dof=dof)

    def interval(self, alpha: float) -> tuple[Doubles, Doubles]:
        """The low and the high limit, by Student's t."""
        margin = self.margin(alpha)
        return self.value - margin, self.value + margin

    def margin(self, alpha: float) -> Doubles:
        """Half the width of that interval."""
        distinct, where = np.unique(self.dof, return_inverse=True)
        quantiles = stdtrit(distinct, 1 - alpha / 2)[where].reshape(self.dof.shape)
        return np.asarray(quantiles * np.sqrt(self.variance))

    def excess_at(self, rate: Doubles, one_spike: float) -> Doubles:
        """For a mean of counts: what its variance would gain if it were as high as `rate`.

        The part beyond Poisson's, from a rate that varies between trials, grows with the square.
        """
        varying = np.fmax(0, self.variance - one_spike * self.value / (self.dof + 1))
        growth = np.clip(rate / self.value, 1, _MOST_GROWTH)
        return np.asarray(np.nan_to_num(varying * (growth**2 - 1)))

    def count_interval(self, alpha: float, one_spike: float) -> tuple[Doubles, Doubles]:
        """For a mean of counts, each of which adds `one_spike` to a trial's value.

        It holds Student's interval, and Garwood's exact one for spikes that come in clumps. Their
        size is the Fano factor over trials: a bin's own or that of all bins, and at least 1.
        """
        trials = self.dof + 1
        variances = self.variance * trials
        known = self.dof > 0
        pooled = variances.sum(axis=1, where=known) / self.value.sum(axis=1, where=known)
        clump = np.fmax(np.fmax(variances / self.value, pooled[:, None]), one_spike)
        clumps = np.round(self.value * trials / clump, _CLUMP_DECIMALS)
        low = np.nan_to_num(_gamma_quantile(clumps, alpha / 2)) * clump / trials
        high = _gamma_quantile(clumps + 1, 1 - alpha / 2) * clump / trials

        # A rate that varies between trials is skewed, and looks steadiest when it comes out low.
        margin = self.margin(alpha)
        varying_share = np.fmax(0, 1 - one_spike * self.value / variances)
        skew = np.nan_to_num(varying_share * margin**2 / self.value)
        low = np.minimum(low, np.maximum(0, self.value - margin))
        return low, np.maximum(high, self.value + margin + np.minimum(skew, _MOST_SKEW * margin))


def _gamma_quantile(shapes: Doubles, share: float) -> Doubles:
    """It is slow, and many bins have the same number of spikes."""
    distinct, where = np.unique(shapes, return_inverse=True)
    return np.asarray(gammaincinv(distinct, share)[where].reshape(shapes.shape))


class Bootstrap:
    """Intervals and a test from drawing trials with replacement, `resamples` times."""

    def __init__(self, resamples: int, random: np.random.Generator) -> None:
        self._resamples = resamples
        self._random = random

    def interval(self, alpha: float, trials: Array, less: Array | None = None) -> Doubles:
        """The low and high percentile of the mean, or of a difference of means, stacked."""
        groups = [trials] if less is None else [trials, -less]
        limits = np.full((2, *trials.shape[1:]), np.nan)
        if min(map(len, groups)) <= 1:
            return limits
        draws = [self._draw(len(group), among=len(group)) for group in groups]
        for channels in self._channel_blocks(trials):
            means = sum(
                _resampled_means(drawn, group[:, channels])
                for drawn, group in zip(draws, groups, strict=True)
            )
            # Sorting each lag's means first is several times as fast as `quantile`'s own search.
            by_lag = np.swapaxes(means, 1, 2).copy()
            by_lag.sort()
            limits[:, channels] = np.quantile(
                by_lag, [alpha / 2, 1 - alpha / 2], axis=2, overwrite_input=True, method="weibull"
            )
        return limits

    def test(self, a: Array, b: Array) -> tuple[Doubles, Doubles]:
        """Each channel's largest difference of the means, and its p-value if both are alike.

        Both groups are drawn from all trials, so it needs them to vary alike.
        """
        observed = largest_difference(Mean.of(a).value, Mean.of(b).value)
        both = np.concatenate([a, b])
        drawn_for_a = self._draw(len(a), among=len(both))
        drawn_for_b = self._draw(len(b), among=len(both))
        as_large = np.empty(len(observed), np.int64)
        for channels in self._channel_blocks(both):
            means_a = _resampled_means(drawn_for_a, both[:, channels])
            means_b = _resampled_means(drawn_for_b, both[:, channels])
            largest = largest_difference(means_a, means_b)
            as_large[channels] = (largest >= observed[channels, None]).sum(axis=1)
        p_values = (1 + as_large) / (1 + self._resamples)
        return observed, np.where(np.isnan(observed), np.nan, p_values)

    def _channel_blocks(self, trials: Array) -> list[slice]:
        _, channels, lags = trials.shape
        at_once = max(1, _MEANS_AT_ONCE // (self._resamples * lags))
        return [slice(first, first + at_once) for first in range(0, channels, at_once)]

    def _draw(self, size: int, among: int) -> Doubles:
        """How often each trial is drawn, resample x trial."""
        chances = np.full(among, 1 / among)
        return self._random.multinomial(size, chances, self._resamples).astype(float)


def _resampled_means(drawn: Doubles, trials: Array) -> Doubles:
    """Channel x resample x lag."""
    by_channel = trials.swapaxes(0, 1)
    known = np.isfinite(by_channel)
    counts = drawn[0].sum() if known.all() else drawn @ known
    return np.asarray(drawn @ np.where(known, by_channel, 0) / counts)


def largest_difference(first: Doubles, second: Doubles) -> Doubles:
    """Over the lags of each row."""
    return np.asarray(np.fmax.reduce(np.abs(first - second), axis=-1))
