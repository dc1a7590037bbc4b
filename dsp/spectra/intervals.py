"""Pooling tapered spectra, with their confidence intervals.

Arrays are channel x estimate x window x frequency. `independent` is what the estimates are worth,
which is less than their number where windows overlap.
"""

import numpy as np
from scipy.special import chdtri, stdtrit

from spectrode.dsp.arrays import Array

_ITERATIONS = 40
_LEAST_POWER = 1e-100
"""Keeps the weights of a flat channel finite. It can still be squared in double precision."""


def adaptive_weights(powers: Array, concentrations: Array, variance: Array) -> Array:
    """Thomson's weights, which give up leaky tapers where the spectrum is weak. They sum to 1."""
    kept = concentrations[:, None, None]
    broadband = variance[:, None, :, None]
    spectrum = powers[:, :2].mean(axis=1, keepdims=True)  # the two least leaky tapers
    for _ in range(_ITERATIONS):
        weights = kept / (kept * spectrum + (1 - kept) * broadband + _LEAST_POWER) ** 2
        weights /= weights.sum(axis=1, keepdims=True)
        spectrum = (weights * powers).sum(axis=1, keepdims=True)
    return np.asarray(weights)


def chi_square_interval(spectrum: Array, dof: Array, alpha: float) -> tuple[Array, Array]:
    """The low and the high limit of a spectrum with `dof` degrees of freedom."""
    distinct, where = np.unique(dof, return_inverse=True)  # quantiles are slow, and mostly alike

    def limit(tail: float) -> Array:
        factors = distinct / chdtri(distinct, tail)
        return np.asarray(spectrum * factors[where].reshape(np.shape(dof)))

    return limit(alpha / 2), limit(1 - alpha / 2)


def jackknife_variance(without_one: Array, independent: float) -> Array:
    """From the delete-one estimates along axis 1. Correlated ones scatter too little."""
    count = without_one.shape[1]
    return np.asarray((count - 1) ** 2 / (independent - 1) * without_one.var(axis=1))


def student(independent: float, alpha: float) -> float:
    """The two-sided quantile for a mean of this many values."""
    return float(stdtrit(independent - 1, 1 - alpha / 2))


def jackknife_interval(
    powers: Array, weights: Array, independent: float, alpha: float, known_variance: Array | float
) -> tuple[Array, Array]:
    """The low and the high limit, symmetric in log power. `weights` sum to 1 over the estimates.

    `known_variance`, of the log power, is added to what the jackknife sees.
    """
    parts = weights * powers
    spectrum = parts.sum(axis=1)
    logs = np.log((spectrum[:, None] - parts) / (1 - weights))
    estimated = student(independent, alpha) ** 2 * jackknife_variance(logs, independent)
    factor = np.exp(np.sqrt(estimated + student(np.inf, alpha) ** 2 * known_variance))
    return spectrum / factor, spectrum * factor
