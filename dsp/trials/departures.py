"""How trials depart from being independent and symmetric about their mean.

Arrays are trial x channel x lag, in the order of time. NaN counts as missing.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import fdtrc, stdtr

from spectrode.dsp.arrays import Array, Doubles, Indices
from spectrode.dsp.trials.averages import Mean

_CHANCE = 3e-4
"""Of finding in sound trials what is not there, for each way of looking."""
_CHANCE_OF_DRIFT = 2e-3
"""The same for one channel's drift, of which a few dozen trials give little evidence."""
_FEWEST_TO_SEE_DRIFT = 10
_FEWEST_TO_SEE_SKEW = 4
_TRIALS_PER_SLOW_WAVE = 7
_SLOW_WAVES = (2, 8)
"""The fewest and the most cosines over the trials that stand for a drift."""
_MOST_COLUMNS = 1024
"""So many values of each trial are enough to tell how alike two of them are."""
_REACHES = (1, 1 / 4, 1 / 16, 1 / 64)
"""As shares of a trial. The nearest pairs are judged apart too, lest the many others hide them."""
_FEWEST_PAIRS = 3
_ROUNDING = 1e-12
"""A deviation below this share of the mean is none."""


class Finding(NamedTuple):
    """The channel in which a departure is largest, among those where it is beyond chance."""

    channel: int
    size: float


def drift(groups: Sequence[Array]) -> Finding | None:
    """Slow changes within the groups. The size is about the factor on the variance of a mean.

    They are best seen in each trial's mean over lags, and matter as far as they show at a lag.
    """
    scores = [_standard_scores(trials) for trials in groups if len(trials) >= _FEWEST_TO_SEE_DRIFT]
    if not scores:
        return None
    levels = [_standard_scores(each.mean(axis=2, keepdims=True)) for each in scores]
    sizes = _Powers.of(scores).inflation
    alone = _largest(sizes, is_real=_Powers.of(levels).p < _CHANCE_OF_DRIFT / len(sizes))
    if _follow_each_other(scores) or _follow_each_other(levels):
        return _larger(alone, sizes, typical=float(Mean.of(sizes).value))
    return alone


class _Powers(NamedTuple):
    """Sums of squares for each channel, with the degrees of freedom at one lag."""

    slow: Doubles
    total: Doubles
    slow_dof: int
    total_dof: int

    @classmethod
    def of(cls, groups: Sequence[Doubles]) -> "_Powers":
        waves = [_slow_waves(len(scores)) for scores in groups]
        slow = [np.tensordot(*each, axes=1) for each in zip(waves, groups, strict=True)]
        return cls(
            slow=(np.concatenate(slow) ** 2).sum(axis=(0, 2)),
            total=(np.concatenate(groups) ** 2).sum(axis=(0, 2)),
            slow_dof=sum(map(len, waves)),
            total_dof=sum(len(scores) - 1 for scores in groups),
        )

    @property
    def inflation(self) -> Doubles:
        return self.slow / self.slow_dof / (self.total / self.total_dof)

    @property
    def p(self) -> Doubles:
        """By the F test, for a single lag."""
        fast_dof = self.total_dof - self.slow_dof
        ratio = self.slow / self.slow_dof / (np.abs(self.total - self.slow) / fast_dof)
        return np.asarray(fdtrc(self.slow_dof, fast_dof, ratio))


def _slow_waves(trials: int) -> Doubles:
    """Orthonormal cosines, wave x trial."""
    count = np.clip(trials // _TRIALS_PER_SLOW_WAVE, *_SLOW_WAVES)
    angles = np.pi * np.outer(np.arange(1, count + 1), np.arange(trials) + 0.5) / trials
    return np.asarray(np.sqrt(2 / trials) * np.cos(angles))


def _follow_each_other(groups: Sequence[Doubles]) -> bool:
    """Whether successive trials correlate, over all channels together."""
    # Taking the mean off makes independent trials a little unlike each other.
    products = [(each[1:] * each[:-1] + each[1:] ** 2 / (len(each) - 1)) for each in groups]
    return bool(_chance_of_mean(np.concatenate(products).mean(axis=(1, 2))) < _CHANCE)


def overlap_inflation(trials: Array, starts: Doubles, nearest: float, span: float) -> float:
    """The factor on the variance of the mean, from the likeness of trials that overlap.

    It counts the pairs that start from `nearest` to `span` apart, and is 1 unless beyond chance.
    """
    firsts, seconds = np.triu_indices(len(starts), 1)
    apart = np.abs(starts[seconds] - starts[firsts])
    counted = (apart >= nearest) & (apart < span)
    if counted.sum() < _FEWEST_PAIRS:
        return 1.0
    columns = trials.reshape(len(trials), -1)
    chosen = np.linspace(0, columns.shape[1] - 1, min(columns.shape[1], _MOST_COLUMNS))
    scores = _standard_scores(columns[:, chosen.astype(int)])
    products = scores @ scores.T
    likeness = products[firsts, seconds] / products.diagonal().mean() + 1 / (len(trials) - 1)
    inflation = 1.0
    for reach in _REACHES:
        near = likeness[counted & (apart < reach * span)]
        if len(near) >= _FEWEST_PAIRS and _chance_of_mean(near) < _CHANCE:
            inflation = max(inflation, 1 + 2 * near.sum() / len(trials))
    return inflation


def shared_counts(starts: Doubles, width: float) -> float:
    """The factor on the variance of a mean of Poisson counts, from bins that overlap.

    Each bin begins at one of the `starts`, and is `width` long.
    """
    ordered = np.sort(starts)
    shared = 0.0
    for step in range(1, len(ordered)):
        overlaps = width - (ordered[step:] - ordered[:-step])
        if overlaps.max() <= 0:
            break
        shared += overlaps[overlaps > 0].sum()
    return 1 + 2 * shared / width / len(ordered)


def separate(starts: Doubles, span: float) -> Indices:
    """As many trials as there can be without one that begins within `span` of another."""
    chosen: list[int] = []
    for trial in np.argsort(starts, kind="stable").tolist():
        if not chosen or starts[trial] - starts[chosen[-1]] >= span:
            chosen.append(trial)
    return np.array(chosen, np.int64)


def skew(trials: Array) -> Finding | None:
    """The size is that of the skewness over trials, as a mean over lags."""
    if len(trials) < _FEWEST_TO_SEE_SKEW:
        return None
    scores = _standard_scores(trials)
    varying = (scores != 0).any(axis=0).sum(axis=1)
    # The second term sums to 0 over trials, and takes off the scatter that the mean explains.
    parts = (scores * (scores**2 - 3)).sum(axis=2) / varying
    sizes = parts.mean(axis=0)
    chances = _chance_of_mean(parts * np.sign(sizes))
    alone = _largest(np.abs(sizes), is_real=chances < _CHANCE / len(sizes))
    together = Mean.of(parts.T).value
    typical = together.mean()
    is_common = _chance_of_mean(together * np.sign(typical)) < _CHANCE
    return _larger(alone, np.abs(sizes), float(abs(typical))) if is_common else alone


def _standard_scores(trials: Array) -> Doubles:
    """Departures from the mean over trials, in deviations. 0 where missing or constant."""
    mean = Mean.of(trials).value
    departures = trials - mean
    deviation = np.sqrt(Mean.of(departures**2).value)
    known = np.isfinite(departures) & (deviation > _ROUNDING * np.abs(mean))
    return np.where(known, departures / deviation, 0.0)


def _chance_of_mean(values: Doubles) -> Doubles:
    """That of one so far above 0, along the first axis, by Student's t."""
    mean = Mean.of(values)
    return np.asarray(stdtr(mean.dof, -mean.value / np.sqrt(mean.variance)))


def _larger(alone: Finding | None, sizes: Doubles, typical: float) -> Finding:
    """Of what one channel shows `alone`, and what all show together."""
    if alone is not None and alone.size >= typical:
        return alone
    return Finding(channel=int(np.nanargmax(sizes)), size=typical)


def _largest(sizes: Doubles, is_real: Array) -> Finding | None:
    if not is_real.any():
        return None
    channel = int(np.where(is_real, sizes, -np.inf).argmax())
    return Finding(channel=channel, size=float(sizes[channel]))
