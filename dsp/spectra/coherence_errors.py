"""Thresholds and intervals of coherence.

`independent` is what a pair's estimates are worth, for each pair.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import betainc, betaincinv, chndtrix, ndtri, stdtrit

from spectrode.dsp.arrays import Array, Doubles
from spectrode.dsp.spectra.taper_worth import TaperWorth

_ALMOST_ONE = 1 - 1e-9
"""The largest magnitude that is stabilised, since that of 1 is infinite."""
_FEWEST_DEGREES = 1.0
_RICE_LENGTHS = np.concatenate([np.arange(0, 6, 0.05), np.geomspace(6, 100, 16)])
"""In standard errors. For longer vectors, the length of an estimate is Gaussian."""
_REMEMBERED_LEVELS = 64
_TINY = 1e-6
_WORTH_STEP = 1.03
"""Discounts are powers of this, which leaves few distinct quantiles to compute."""
_LEAKAGE_PER_IMBALANCE = 2.0
"""What leaks into several tapers is also correlated among them, which their powers do not show."""
_MOST_FOR_LEAKAGE = 1.25
"""That covers a 1/f² spectrum. More comes from a stop band, and must not cost the pass band."""
_ONE_COINCIDENCE = 0.5
"""Two trains with this many chance coincidences count as half of their tapers."""


class Scatter(NamedTuple):
    """The jackknife's standard errors, each pair x frequency."""

    stabilised: Array
    """Of the `stabilised` magnitude."""
    phase: Array


def discount_for_leakage(imbalance: Array) -> Array:
    """By what to divide the tapers of each pair of fields."""
    return _in_steps(np.minimum(1 + _LEAKAGE_PER_IMBALANCE * imbalance, _MOST_FOR_LEAKAGE))


def discount_for_few_spikes(spikes: Array, independent: Array) -> Array:
    """By what to divide the tapers of each pair of trains. `spikes` is 2 x pair.

    Their coherence comes from spikes that fall within about 1 / 2W of each other. Where chance
    gives few of those, each of them is a large step.
    """
    coincidences = spikes.prod(axis=0) / independent
    return _in_steps(1 + _ONE_COINCIDENCE / coincidences)


def _in_steps(discounts: Array) -> Array:
    steps = np.floor(np.log(np.fmax(discounts, 1)) / np.log(_WORTH_STEP))
    return np.where(np.isfinite(steps), _WORTH_STEP**steps, 1)


def stabilised(magnitude: Array) -> Array:
    """On the scale where its variance does not depend on its size."""
    return np.asarray(np.arctanh(np.minimum(magnitude, _ALMOST_ONE, dtype=float)))


def null_threshold(independent: float, alpha: float, tests: int) -> float:
    """Unrelated signals exceed this in any of `tests` with a probability of at most `alpha`."""
    if independent > 1:
        return float(np.sqrt(1 - chance_per_test(alpha, tests) ** (1 / (independent - 1))))
    return 1.0


def null_thresholds(independent: Array, worth: TaperWorth, alpha: float, tests: int = 1) -> Array:
    """Pair x frequency: `null_threshold`, raised by the `worth` of the tapers. NaN without any."""
    distinct, where = np.unique(independent, return_inverse=True)
    shares = worth.share.tobytes()
    realness = worth.realness.tobytes()
    table = np.array([_thresholds_of(each, shares, realness, alpha, tests) for each in distinct])
    if len(distinct) == 1:
        return np.broadcast_to(table, (len(independent), table.shape[1]))
    return np.asarray(table[where])


@lru_cache(maxsize=_REMEMBERED_LEVELS)
def _thresholds_of(
    independent: float, shares: bytes, realnesses: bytes, alpha: float, tests: int
) -> Array:
    """One row of `null_thresholds`. The tapers' worth comes as bytes, which can be looked up."""
    share = np.frombuffer(shares)
    realness = np.frombuffer(realnesses)
    if independent == 0:
        return np.full(len(share), np.nan, np.float32)
    levels = np.full(len(share), null_threshold(independent, alpha, tests), np.float32)

    # The squared magnitude has a beta distribution, whose parameters are halved for real numbers.
    near = (share != 1) | (realness != 0)
    scale = 1 / (1 + realness[near])
    others = independent * share[near] - 1
    raised = np.sqrt(1 - betaincinv(scale * others, scale, chance_per_test(alpha, tests)))
    levels[near] = np.where(others > 0, raised, 1)
    return levels


def common_threshold(independent: float, worth: TaperWorth, alpha: float, tests: int) -> float:
    """One level for `tests` that are spread evenly over the frequencies, whatever their `worth`."""
    lowest = null_threshold(independent, alpha, tests)
    scale = 1 / (1 + worth.realness)
    others = independent * worth.share - 1
    if (others <= 0).any():
        return 1.0

    def excess(level: float) -> float:
        chances = betainc(scale * others, scale, 1 - level**2)
        return float(chances.mean()) - chance_per_test(alpha, tests)

    return float(brentq(excess, lowest, 1.0)) if excess(lowest) > 0 else lowest


def chance_per_test(alpha: float, tests: int) -> float:
    """By Šidák's rule."""
    return float(-np.expm1(np.log1p(-alpha) / tests))


def coherence_errors(
    magnitude: Array,
    significant: Array,
    scatter: Scatter,
    independent: Array,
    spikes: Array,
    worth: TaperWorth,
    alpha: float,
) -> tuple[Array, Array, Array]:
    """The magnitude's low and high limit, and the phase's standard error.

    The jackknife of a magnitude sees too little where that is small, so no error is taken to be
    less than it is for Gaussian signals. `spikes` has a row for each side of the pairs that is a
    train, with its effective number of spikes.
    """
    degrees = 2 * (independent[:, None] * worth.share - 1) / (1 + worth.realness)
    degrees = np.maximum(degrees, _FEWEST_DEGREES)
    ceiling, variance = _from_spike_counts(magnitude, spikes[..., None])
    error = np.sqrt(np.fmax(scatter.stabilised**2, 1 / degrees) + variance)
    low, high = _magnitude_interval(np.minimum(magnitude, ceiling), error, degrees, alpha)
    high = np.maximum(high, magnitude)
    phase_margin = _phase_margin(magnitude, scatter.phase, degrees, alpha)
    low = np.where(significant, low, 0)
    phase_error = np.where(significant, phase_margin, np.pi) / ndtri(1 - alpha / 2)
    return low, high, phase_error


def _from_spike_counts(magnitude: Array, spikes: Array) -> tuple[Array | float, Array | float]:
    """The most that so few spikes can show, and the stabilised variance that their number adds.

    All tapers see the same spikes, so the jackknife misses that. It is taken at its largest: where
    each spike leaves a mark in the field, or where two trains have spikes in common.
    """
    if len(spikes) == 0:
        return 1.0, 0.0
    if len(spikes) == 1:
        return 1.0, magnitude**2 / (4 * spikes[0])
    count = np.sqrt(spikes.prod(axis=0))
    shared = (count * magnitude + 1) / (count + 2)
    variance = shared * (1 - shared / 2) / (count * (1 - shared) * (1 + shared) ** 2)
    return count / (count + 1), variance


def _magnitude_interval(
    magnitude: Array, error: Array, degrees: Array, alpha: float
) -> tuple[Array, Array]:
    """A stabilised magnitude is about the length of a vector with Gaussian errors in a plane."""
    length = np.maximum(stabilised(magnitude), _TINY)
    curvature = 1 / np.tanh(2 * length) - 1 / (2 * length)  # the plane is hyperbolic
    length = length - curvature / degrees

    upper_quantiles = _rice_quantiles(1 - alpha / 2)
    shortfall = np.interp(length / error, upper_quantiles, upper_quantiles - _RICE_LENGTHS)
    low = np.tanh(np.maximum(length - shortfall * error, 0))
    high = np.tanh(length + ndtri(1 - alpha / 2) * error)
    return low, high


@lru_cache(maxsize=8)
def _rice_quantiles(share: float) -> Doubles:
    """Of the estimated length, for each of the true `_RICE_LENGTHS`."""
    return np.asarray(np.sqrt(chndtrix(share, 2, _RICE_LENGTHS**2)))


def _phase_margin(magnitude: Array, scatter: Array, degrees: Array, alpha: float) -> Array:
    """Half of the angle under which the cross-spectrum's confidence region is seen from 0."""
    distinct, where = np.unique(degrees, return_inverse=True)
    student = stdtrit(distinct, 1 - alpha / 2)[where].reshape(degrees.shape)
    gaussian = np.sqrt((1 - magnitude**2) / degrees) / magnitude
    sine = np.fmax(student * gaussian, ndtri(1 - alpha / 2) * scatter)
    return np.where(sine < 1, np.arcsin(np.minimum(sine, 1)), np.pi)
