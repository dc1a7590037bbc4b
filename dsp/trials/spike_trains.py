"""Descriptions of a spike train's counts and intervals."""

import numpy as np
from scipy.special import chdtri, kolmogi, log_ndtr, ndtr

from spectrode.dsp.arrays import Array, Doubles


def fano(counts: Array, alpha: float) -> tuple[float, float, float]:
    """The Fano factor, and the range in which that of a Poisson train lies."""
    dof = len(counts) - 1
    if dof < 1:
        return np.nan, np.nan, np.nan
    low, high = chdtri(dof, [1 - alpha / 2, alpha / 2]) / dof
    return counts.var(ddof=1) / counts.mean(), low, high


def ks_distance(uniform: Doubles) -> float:
    """How far the distribution of these values is from the uniform one."""
    if not len(uniform):
        return np.nan
    below = np.sort(uniform) - np.arange(len(uniform)) / len(uniform)
    return float(max(below.max(), 1 / len(uniform) - below.min()))


def ks_bound(count: int, alpha: float) -> float:
    """The KS distance that `count` uniform values exceed with a chance of `alpha`."""
    return float(kolmogi(alpha) / np.sqrt(count)) if count else np.nan


def exponential_fit(intervals: Doubles) -> tuple[float, float]:
    """The rate, and the KS distance."""
    rate = 1 / intervals.mean()
    return rate, ks_distance(-np.expm1(-rate * intervals))


def inverse_gaussian_fit(intervals: Doubles) -> tuple[float, float, float]:
    """The mean, the shape, and the KS distance."""
    mean = intervals.mean()
    shape = 1 / (1 / intervals - 1 / mean).mean()
    root = np.sqrt(shape / intervals)
    ratio = intervals / mean
    cdf = ndtr(root * (ratio - 1)) + np.exp(2 * shape / mean + log_ndtr(-root * (ratio + 1)))
    return mean, shape, ks_distance(cdf)


def serial_correlation(runs: list[Doubles], lags: int) -> Doubles:
    """Of each interval with the next, the one after it, and so on; never across runs."""
    mean = np.concatenate(runs).mean()
    centred = [run - mean for run in runs]

    def sum_of_products(lag: int) -> float:
        return sum(run[lag:] @ run[: max(0, len(run) - lag)] for run in centred)

    covariances = np.array([sum_of_products(lag) for lag in range(1, lags + 1)])
    return np.asarray(covariances / sum_of_products(0))
