"""Time rescaling: if a model of the rate is right, it makes a train's intervals uniform."""

import numpy as np

from spectrode.dsp.arrays import Doubles

_ALMOST_CERTAIN = 1 - 1e-12
_LEAST_SHARE_OF_REPEATS = 0.5
_MOST_CHANCE = 0.7
"""Bins that are fuller than this where the spikes fall outlast any refractory period."""


def plainly_rescaled(expected: Doubles, counts: Doubles) -> Doubles:
    """A number from 0 to 1 for each bin with spikes. They are uniform only if bins are narrow."""
    intervals = np.diff(np.cumsum(expected)[counts > 0], prepend=0)
    return np.asarray(-np.expm1(-intervals))


def exactly_rescaled(expected: Doubles, counts: Doubles, random: np.random.Generator) -> Doubles:
    """As `plainly_rescaled` for bins of any width, by giving spikes random places in their bins.

    Counts are Poisson. But if bins are within the refractory period, so that they hold under half
    of the further spikes that this would give, `expected` is the chance of a bin's one spike.
    """
    repeats = counts.sum() - np.count_nonzero(counts)
    poisson_repeats = (expected + np.expm1(-expected)).sum()
    are_narrow = counts @ expected < _MOST_CHANCE * counts.sum()
    if are_narrow and repeats < _LEAST_SHARE_OF_REPEATS * poisson_repeats:
        intervals = _between_single_spikes(expected, counts, random)
    else:
        intervals = _between_poisson_spikes(expected, counts, random)
    return np.asarray(-np.expm1(-intervals))


def _between_poisson_spikes(
    expected: Doubles, counts: Doubles, random: np.random.Generator
) -> Doubles:
    occupied = np.flatnonzero(counts)
    bins = np.repeat(occupied, counts[occupied].astype(np.int64))
    times = np.cumsum(expected)[bins] - random.random(len(bins)) * expected[bins]
    return np.diff(np.sort(times), prepend=0)


def _between_single_spikes(
    expected: Doubles, counts: Doubles, random: np.random.Generator
) -> Doubles:
    """The correction of Haslinger, Pipa and Brown (2010)."""
    bins = np.flatnonzero(counts)
    chance = np.minimum(expected, _ALMOST_CERTAIN)
    hazard = -np.log1p(-chance)
    between = np.diff(np.cumsum(hazard)[bins], prepend=0) - hazard[bins]
    return np.asarray(between - np.log1p(-random.random(len(bins)) * chance[bins]))
