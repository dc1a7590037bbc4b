"""Means over trials, with intervals and a test. Arrays are trial x channel x lag.

NaN counts as missing, at that channel and lag alone.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from spectrode.dsp.arrays import Array, Doubles


class Mean(NamedTuple):
    value: Doubles
    variance: Doubles
    """Of the mean."""
    dof: Array

    @classmethod
    def of(cls, trials: Array) -> "Mean":
        known = np.isfinite(trials)
        count = known.sum(axis=0)
        mean = trials.sum(axis=0, where=known) / count
        squares = ((trials - mean) ** 2).sum(axis=0, where=known)
        return cls(mean, squares / (count - 1) / count, count - 1)

    def less(self, other: "Mean") -> "Mean":
        """With Welch's degrees of freedom."""
        variance = self.variance + other.variance
        dof = variance**2 / (self.variance**2 / self.dof + other.variance**2 / other.dof)
        dof = np.where(variance == 0, 1, np.floor(dof))
        return Mean(self.value - other.value, variance, dof)

    def interval(self, alpha: float) -> tuple[Doubles, Doubles]:
        values, where = np.unique(self.dof, return_inverse=True)
        margin = stdtrit(values, 1 - alpha / 2)[where].reshape(self.dof.shape) * np.sqrt(
            self.variance
        )
        return self.value - margin, self.value + margin


class Bootstrap:
    def __init__(self, resamples: int, random: np.random.Generator) -> None:
        self._resamples, self._random = resamples, random

    def _draws(self, size: int, among: int) -> Doubles:
        """How often each trial is drawn, resample x trial."""
        return self._random.multinomial(size, np.full(among, 1 / among), self._resamples).astype(
            float
        )

    @staticmethod
    def _means(draws: Doubles, trials: Array) -> Doubles:
        """For one channel: resample x lag."""
        known = np.isfinite(trials)
        counts = draws[0].sum() if known.all() else draws @ known
        return np.asarray(draws @ np.where(known, trials, 0) / counts)

    def interval(self, alpha: float, trials: Array, less: Array | None = None) -> Doubles:
        """The low and high percentile of the mean, or of a difference of means, stacked."""
        groups = [trials] if less is None else [trials, -less]
        found = np.full((2, *trials.shape[1:]), np.nan)
        if min(map(len, groups)) > 1:
            draws = [self._draws(len(group), len(group)) for group in groups]
            for channel in range(trials.shape[1]):
                means = [self._means(d, g[:, channel]) for d, g in zip(draws, groups, strict=True)]
                found[:, channel] = np.quantile(sum(means), [alpha / 2, 1 - alpha / 2], axis=0)
        return found

    def test(self, a: Array, b: Array) -> tuple[Doubles, Doubles]:
        """Each channel's largest difference of the means, and its p-value if both are alike."""
        observed = np.fmax.reduce(np.abs(Mean.of(a).value - Mean.of(b).value), axis=1)
        both, beyond = np.concatenate([a, b]), []
        draws = [self._draws(len(group), len(both)) for group in (a, b)]
        for channel, level in enumerate(observed):
            first, second = (self._means(draw, both[:, channel]) for draw in draws)
            beyond.append((np.fmax.reduce(np.abs(first - second), axis=1) >= level).sum())
        p = (1 + np.array(beyond)) / (1 + self._resamples)
        return observed, np.where(np.isnan(observed), np.nan, p)
