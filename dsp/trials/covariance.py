"""Covariance as a function of lag, and how large chance makes it."""

import numpy as np
import scipy.fft
from scipy.special import chndtrix, ndtri, pdtrik

from spectrode.dsp.arrays import Array, Doubles

_MANY_COINCIDENCES = 100
"""From so many on, their number is as good as normal."""


def transform_size(rows: int, reach: int) -> int:
    """That of `lagged_covariance`."""
    return int(scipy.fft.next_fast_len(rows + reach, real=True))


def lagged_covariance(x: Doubles, y: Doubles, reach: int, turns: Array | None = None) -> Doubles:
    """The sum of x[n + lag] y[n] over the length, for columns without a mean: column x lag.

    `x` and `y` are time x column. Lags run from `-reach` to `reach` samples. `turns` are factors
    on the cross-spectrum.
    """
    size = transform_size(len(x), reach)
    first = scipy.fft.rfft(x.T, size)
    second = first if y is x else scipy.fft.rfft(y.T, size)
    cross_spectrum = first * second.conj()
    if turns is not None:
        cross_spectrum *= turns
    circular = scipy.fft.irfft(cross_spectrum, size)
    return np.asarray(circular[:, np.arange(-reach, reach + 1)] / len(x))


def chance_variances(samples: Doubles, pairs: Array) -> Doubles:
    """Pair x 2: of each one's covariance, if its columns are unrelated but keep their spectra.

    Both are Bartlett's formula, as a sum over frequencies. The first is over all lags, and misses
    that drifts make more of short ones. The second, from cosines, is for lag 0. `samples` have no
    mean. It is 0 if there are only columns with themselves, which need neither.
    """
    rows = len(samples)
    firsts, seconds = pairs.T
    if np.array_equal(firsts, seconds):
        return np.zeros(pairs.shape)
    powers = np.abs(scipy.fft.rfft(samples.T) / rows) ** 2
    products = powers[firsts] * powers[seconds]
    over_lags = products.sum(axis=1) + products[:, 1 : (rows + 1) // 2].sum(axis=1)
    squares = scipy.fft.dct(samples.T, norm="ortho") ** 2 / rows
    return np.column_stack([over_lags, (squares[firsts] * squares[seconds]).sum(axis=1)])


def effective_rows(starts: Doubles, length: int) -> float:
    """The independent rows that a mean of windows is worth, if they begin at these rows.

    Where windows overlap, some rows weigh more than others.
    """
    edges = np.concatenate([starts, starts + length])
    order = np.argsort(edges, kind="stable")
    weights = np.cumsum(np.repeat([1, -1], len(starts))[order])[:-1]
    return float((len(starts) * length) ** 2 / (weights**2 * np.diff(edges[order])).sum())


def biased_quantile(alpha: float, bias: float) -> float:
    """What a normal value with a deviation of 1 and this `bias` exceeds in size by `alpha`."""
    return float(np.sqrt(chndtrix(1 - alpha, 1, bias**2)))


def coincidence_quantile(alpha: float, expected: Doubles) -> Doubles:
    """In deviations, what a Poisson count exceeds its mean by with a chance of at most `alpha` / 2.

    It lies midway between two counts.
    """
    normal = ndtri(1 - alpha / 2)
    is_few = (expected > 0) & (expected < _MANY_COINCIDENCES)
    means = np.where(is_few, expected, 1.0)
    most = np.ceil(pdtrik(1 - alpha / 2, means))
    deviations = (most + 0.5 - means) / np.sqrt(means)
    return np.asarray(np.where(is_few, np.maximum(normal, deviations), normal))
