"""Whether two firing rates differ, by the bootstrap."""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtr, stdtrit

from spectrode.dsp.arrays import Array, Doubles

MOST_BATCHES = 50
_LONG_BATCHES = 3
"""In each group, if its rate drifts."""
_FEWEST_TO_SEE_DRIFT = 10
_DRIFT_SCORE = 2.0
"""Standard errors by which the correlation of neighbours must exceed 0."""
_FEW_SPIKES = 10
"""Fewer than these cannot show their own scatter, so it counts as at least a Poisson count's."""
_NUMBERS_AT_ONCE = 2**20
_FEWEST_TO_POOL = 10
_NEARLY_EQUAL = 1.1
_MOST_UNEQUAL = 1.5
"""Both are ratios of the groups' sizes."""


class Pieces(NamedTuple):
    """What is redrawn: trials or pieces of time; or intervals, which have one spike each."""

    spikes: Doubles
    seconds: Doubles

    def take(self, indices: Array) -> "Pieces":
        return Pieces(spikes=self.spikes[indices], seconds=self.seconds[indices])

    def in_batches(self, most: int = MOST_BATCHES) -> "Pieces":
        """Neighbours are summed, so that redrawing keeps their correlation."""
        count = len(self.spikes)
        if count <= most:
            return self
        starts = np.unique(np.arange(most) * count // most)
        return Pieces(*(np.add.reduceat(numbers, starts) for numbers in self))

    @property
    def rate(self) -> Doubles:
        return np.asarray(self.spikes.sum(axis=-1) / self.seconds.sum(axis=-1))

    @property
    def residuals(self) -> Doubles:
        """The spikes beyond those of a steady rate."""
        return np.asarray(self.spikes - self.rate[..., None] * self.seconds)

    @property
    def variance(self) -> Doubles:
        """Of the rate."""
        count = self.spikes.shape[-1]
        scatter = (self.residuals**2).sum(axis=-1) * count / (count - 1)
        spikes = self.spikes.sum(axis=-1)
        least = np.where(spikes < _FEW_SPIKES, spikes + 1, 0)
        return np.asarray(np.maximum(scatter, least) / self.seconds.sum(axis=-1) ** 2)


class Difference(NamedTuple):
    """The first rate less the second."""

    value: float
    low: float
    high: float
    p: float
    by_chance: Doubles
    """The bootstrap's draws of it, if the rates are the same."""


def studentised_difference(
    first: Pieces, second: Pieces, alpha: float, resamples: int, random: np.random.Generator
) -> Difference:
    """Each group is redrawn from itself, and each difference is measured in its own error.

    Few pieces give too few different draws, so on each side it takes the widest of three bounds:
    the bootstrap's for that side, that for both sides, and Student's for the smaller group.
    """
    groups = [first.in_batches(), second.in_batches()]
    sizes = [len(group.spikes) for group in groups]
    dof = min(sizes) - 1
    value = float(first.rate - second.rate)
    error = float(np.sqrt(groups[0].variance + groups[1].variance))
    one, other = (
        group.take(random.integers(size, size=(resamples, size)))
        for group, size in zip(groups, sizes, strict=True)
    )
    draws = (one.rate - other.rate - value) / np.sqrt(one.variance + other.variance)
    draws = draws[np.isfinite(draws)]
    if not (error > 0 and len(draws)):
        return Difference(value, low=np.nan, high=np.nan, p=np.nan, by_chance=np.full(1, np.nan))
    least = max(np.quantile(np.abs(draws), 1 - alpha), stdtrit(dof, 1 - alpha / 2))
    lowest, highest = np.quantile(draws, [alpha / 2, 1 - alpha / 2])
    distance = abs(value) / error
    both_sides = _share_beyond(np.abs(draws), distance)
    one_side = 2 * _share_beyond(draws * np.sign(value), distance)
    return Difference(
        value=value,
        low=value - error * max(least, highest),
        high=value + error * max(least, -lowest),
        p=min(1.0, max(both_sides, one_side, 2 * stdtr(dof, -distance))),
        by_chance=error * draws,
    )


def allowing_for_drift(
    difference: Difference, first: Pieces, second: Pieces, alpha: float
) -> Difference:
    """If neighbours correlate, it is no surer than Student's t on a few long batches makes it."""
    if not _neighbours_correlate([first, second]):
        return difference
    groups = [first.in_batches(_LONG_BATCHES), second.in_batches(_LONG_BATCHES)]
    dof = min(len(group.spikes) for group in groups) - 1
    error = np.sqrt(groups[0].variance + groups[1].variance)
    margin = error * stdtrit(dof, 1 - alpha / 2)
    return difference._replace(
        low=np.minimum(difference.low, difference.value - margin),
        high=np.maximum(difference.high, difference.value + margin),
        p=np.maximum(difference.p, 2 * stdtr(dof, -abs(difference.value) / error)),
    )


def _neighbours_correlate(groups: list[Pieces]) -> bool:
    """By the correlation of each piece with the next two."""
    runs = [group.residuals for group in groups if len(group.spikes) >= _FEWEST_TO_SEE_DRIFT]
    runs = [run / run.std() for run in runs if run.any()]
    # Taking the rate off makes the products of independent pieces sum to -1 at each lag.
    excess = sum(run[lag:] @ run[:-lag] + 1 for run in runs for lag in (1, 2))
    return bool(excess > _DRIFT_SCORE * np.sqrt(sum(2 * len(run) - 3 for run in runs)))


def with_pooled_test(
    difference: Difference,
    first: Pieces,
    second: Pieces,
    resamples: int,
    random: np.random.Generator,
) -> Difference:
    """With the p-value of Kramer and Eden, who draw both groups from all pieces together."""
    pool = Pieces(*map(np.concatenate, zip(first, second, strict=True)))
    size = len(pool.spikes)
    split = len(first.spikes)
    at_once = max(1, _NUMBERS_AT_ONCE // size)
    parts = []
    for done in range(0, resamples, at_once):
        drawn = random.integers(size, size=(min(at_once, resamples - done), size))
        parts.append(pool.take(drawn[:, :split]).rate - pool.take(drawn[:, split:]).rate)
    draws = np.concatenate(parts)
    p = _share_beyond(np.abs(draws), abs(difference.value))
    return difference._replace(p=p, by_chance=draws)


def suits_pooling(first: Pieces, second: Pieces) -> bool:
    """Pooling understates the error if the smaller group scatters more, or if both are small."""
    smaller, larger = sorted([first, second], key=lambda group: len(group.spikes))
    size = len(smaller.spikes)
    ratio = len(larger.spikes) / size
    if size < _FEWEST_TO_POOL or ratio > _MOST_UNEQUAL:
        return False
    scatters_less = smaller.variance / smaller.rate**2 <= ratio * larger.variance / larger.rate**2
    return ratio <= _NEARLY_EQUAL or bool(scatters_less)


def _share_beyond(draws: Doubles, observed: float) -> float:
    """A draw that differs only by rounding is as large."""
    as_large = (draws > observed) | np.isclose(draws, observed)
    return float((1 + as_large.sum()) / (1 + len(draws)))
