"""Descriptions of a spike train's counts and intervals."""

import numpy as np
from scipy.special import chdtri, gammaincinv, kolmogi, ndtri

from spectrode.dsp.arrays import Array, Doubles

_MANY_PAIRS = 100
_MANY_COUNTS = 30
"""With both, the Fano factor of a Poisson train follows the chi-square law."""
_LEAST_SERIAL_PAIRS = 10
_ROUNDING = 1e-10


def fano(counts: Array, alpha: float) -> tuple[float, float, float]:
    """The Fano factor, and the range in which that of a Poisson train lies."""
    dof = len(counts) - 1
    if dof < 1:
        return np.nan, np.nan, np.nan
    spikes = float(counts.sum())
    expected_pairs = spikes * (spikes - 1) / 2 / len(counts)
    if spikes < 1 or (expected_pairs >= _MANY_PAIRS and len(counts) >= _MANY_COUNTS):
        low, high = chdtri(dof, [1 - alpha / 2, alpha / 2]) / dof
    else:
        low, high = _fano_range_of_few(spikes, len(counts), alpha)
    return counts.var(ddof=1) / counts.mean(), low, high


def _fano_range_of_few(spikes: float, windows: int, alpha: float) -> Doubles:
    """The factor rises in steps, with the number of pairs of spikes that share a window.

    That number gets the gamma law with its first three cumulants. The bounds lie between steps.
    """
    share = 1 / windows
    mean = spikes * (spikes - 1) / 2 * share
    variance = mean * (1 - share)
    third = variance * (1 - 2 * share) + 2 * (spikes - 2) * variance * share
    quantiles = np.full(2, mean)
    if third > 0:
        scale = third / (2 * variance)
        shape = variance / scale**2
        quantiles += scale * (gammaincinv(shape, [alpha / 2, 1 - alpha / 2]) - shape)
    pairs = np.array([np.floor(quantiles[0] + 0.5) - 0.5, np.ceil(quantiles[1] - 0.5) + 0.5])
    factors = (windows * (2 * pairs / spikes + 1) - spikes) / (windows - 1)
    return np.asarray(np.maximum(factors, 0))


def ks_distance(uniform: Doubles) -> float:
    """How far the distribution of these values is from the uniform one."""
    if not len(uniform):
        return np.nan
    below = np.sort(uniform) - np.arange(len(uniform)) / len(uniform)
    return float(max(below.max(), 1 / len(uniform) - below.min()))


def ks_bound(count: int, alpha: float) -> float:
    """The KS distance that `count` uniform values exceed with a chance of `alpha`."""
    return float(kolmogi(alpha) / np.sqrt(count)) if count else np.nan


def serial_correlation(runs: list[Doubles], lags: int) -> Doubles:
    """Of each interval with the next, the one after it, and so on; never across runs."""
    mean = np.concatenate(runs).mean()
    spacer = np.zeros(lags)
    spaced = np.concatenate([part for run in runs for part in (run - mean, spacer)])
    sums = np.array([spaced[lag:] @ spaced[:-lag] for lag in range(1, lags + 1)])
    return np.asarray(sums / (spaced @ spaced))


def serial_bounds(runs: list[Doubles], lags: int, alpha: float) -> tuple[Doubles, Doubles]:
    """The range of `serial_correlation` if the intervals of each run come in any order alike.

    It takes the exact mean and variance over those orders, after Wald and Wolfowitz (1943). For one
    long run it is 0 ± 1.96 / √intervals. NaN at a lag that has under 10 pairs.
    """
    intervals = np.concatenate(runs)
    centred = intervals - intervals.mean()
    sizes = np.array([len(run) for run in runs], np.float64)
    owners = np.repeat(np.arange(len(runs)), sizes.astype(np.int64))
    squares = centred * centred
    powers = (centred, squares, squares * centred, squares * squares)
    s1, s2, s3, s4 = (np.bincount(owners, power, len(runs)) for power in powers)

    # The means of ab, a²b², a²bc and abcd, for different intervals a, b, c and d of one run.
    twos = np.maximum(sizes * (sizes - 1), 1)
    threes = twos * np.maximum(sizes - 2, 1)
    fours = threes * np.maximum(sizes - 3, 1)
    ab = (s1**2 - s2) / twos
    aabb = (s2**2 - s4) / twos
    aabc = (s1**2 * s2 - s2**2 - 2 * s1 * s3 + 2 * s4) / threes
    abcd = (s1**4 - 6 * s1**2 * s2 + 3 * s2**2 + 8 * s1 * s3 - 6 * s4) / fours

    distances = np.arange(1, lags + 1)[:, None]
    pairs = np.maximum(sizes - distances, 0)  # lag x run
    linked = 2 * np.maximum(sizes - 2 * distances, 0)  # pairs of pairs that share an interval
    apart = pairs * (pairs - 1) - linked
    means = pairs * ab
    variances = (pairs * aabb + linked * aabc + apart * abcd - means**2).sum(axis=1)
    centres = means.sum(axis=1) / squares.sum()
    margins = ndtri(1 - alpha / 2) * np.sqrt(np.maximum(variances, 0)) / squares.sum() + _ROUNDING
    margins[pairs.sum(axis=1) < _LEAST_SERIAL_PAIRS] = np.nan
    return centres - margins, centres + margins
