"""Pooling tapered spectra, with their confidence intervals.

Arrays are channel x estimate x frequency. `independent` is what the estimates are worth, which is
less than their number where windows overlap.
"""

import numpy as np
from scipy.special import chdtri, stdtrit

from spectrode.dsp.arrays import Array

_FEWEST_BINS = 4
_ITERATIONS = 40
_LEAST_POWER = 1e-100
"""Keeps the weights of a flat channel finite. It can still be squared in double precision."""


def adaptive_weights(powers: Array, concentrations: Array, variance: Array) -> Array:
    """Thomson's weights, which give up leaky tapers where the spectrum is weak. They sum to 1."""
    kept = concentrations[:, None]
    broadband = variance[:, None, None]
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


def jackknife_interval(
    powers: Array, weights: Array, independent: Array, alpha: float
) -> tuple[Array, Array]:
    """The low and the high limit, symmetric in log power. `weights` sum to 1."""
    count = powers.shape[1]
    parts = weights * powers
    spectrum = parts.sum(axis=1)
    logs = np.log(np.maximum(spectrum[:, None] - parts, _LEAST_POWER) / (1 - weights))
    variance = (count - 1) ** 2 / (independent - 1) * logs.var(axis=1)
    distinct, where = np.unique(independent, return_inverse=True)
    student = stdtrit(distinct - 1, 1 - alpha / 2)[where].reshape(independent.shape)
    factor = np.exp(student * np.sqrt(variance))
    return spectrum / factor, spectrum * factor


def clump_sizes(moments: Array) -> Array:
    """How many spikes come together, from sums of `count_moments`, channel x 3.

    It is the Fano factor less its standard error for Poisson's counts, and at least 1.
    """
    variance, mean, dof = moments.T
    return np.asarray(np.fmax(1, variance / mean - np.sqrt(2 / dof)))


def count_moments(windows: Array, rows: int, fresh: float) -> Array:
    """The variance, mean and degrees of freedom of the counts in bins of about so many `rows`.

    They take the place of time in `windows`, which are channel x window x time. `fresh` is
    the share of a window that is not in the one before.
    """
    bins = max(_FEWEST_BINS, windows.shape[2] // rows)
    length = windows.shape[2] // bins
    counts = windows[..., : bins * length].reshape(*windows.shape[:2], bins, length).sum(axis=3)
    dof = np.full(windows.shape[:2], fresh * (bins - 1))
    return np.stack([counts.var(axis=2, ddof=1), counts.mean(axis=2), dof], axis=2)


def widened_for_spikes(
    spectrum: Array,
    limits: tuple[Array, Array],
    spikes: Array,
    one_spike: Array,
    alpha: float,
    seen: float = 0.0,
) -> tuple[Array, Array]:
    """All tapers see the same spikes, so the chance in their number is not in the `limits` yet.

    Its margins are those of a Poisson count: Jeffreys's, which near Garwood's for very few spikes.
    `spikes` is each channel's effective number, and `one_spike` what one adds to the spectrum; a
    burst counts as one. `seen` is the share of their variance that the limits do hold.
    """
    spikes = spikes[:, None]
    one_spike = one_spike[:, None]
    silent = spectrum == 0
    below = np.log(np.where(silent, 1, spectrum / limits[0]))
    above = np.log(np.where(silent, 1, limits[1] / spectrum))
    caution = 1 / (2 + spikes)
    fewer = spikes + 0.5 - caution
    more = spikes + 0.5 + caution
    unseen = np.where(spikes > 0, np.sqrt(1 - seen), 1)
    below = np.hypot(below, unseen * np.log(2 * spikes / chdtri(2 * fewer, 1 - alpha / 2)))
    above = np.hypot(above, unseen * np.log(chdtri(2 * more, alpha / 2) / (2 * more)))
    low = spectrum * np.exp(-below)
    high = (spectrum + (more - spikes) * one_spike) * np.exp(above)
    return np.where(spikes > 0, low, 0), high
