"""Laws for the intervals between spikes, fitted by maximum likelihood."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_ndtr, ndtr

from spectrode.dsp.arrays import Doubles

_COARSE = 0.1
"""A clock matters to the KS distance if its tick is this many mean intervals over √intervals."""
_LEAST_GAPS = 3
_TICK_TOLERANCE = 0.1
_LEAST_CHANCE = 1e-300


class Intervals(NamedTuple):
    """The end of a trial hides long intervals, so a fit must know where it was."""

    lengths: Doubles
    rooms: Doubles
    """For each, the longest that it could have been and still be seen."""
    unfinished: Doubles
    """How long each of those had lasted that an end cut off."""
    tick: float
    """Of the clock that timed the spikes, if it is coarse enough to matter; else 0."""


class Law(NamedTuple):
    """A fitted law."""

    parameters: tuple[float, ...]
    shares: Doubles
    """For each interval, the chance of a shorter one. They are uniform if the law is right."""


def intervals_of(trains: Sequence[Doubles], ends: Sequence[float], rounding: float) -> Intervals:
    """An infinite end cuts nothing off. Times that differ by `rounding` are the same."""
    lengths = np.concatenate([np.diff(train) for train in trains])
    remaining = [end - train for train, end in zip(trains, ends, strict=True)]
    unfinished = np.concatenate([seconds[-1:] for seconds in remaining])
    return Intervals(
        lengths=lengths,
        rooms=np.concatenate([seconds[:-1] for seconds in remaining]),
        unfinished=unfinished[np.isfinite(unfinished) & (unfinished > 0)],
        tick=_coarse_tick(lengths, rounding),
    )


def _coarse_tick(lengths: Doubles, rounding: float) -> float:
    all_gaps = np.diff(np.sort(lengths))
    gaps = all_gaps[all_gaps > rounding]
    if not _LEAST_GAPS <= len(gaps) < len(all_gaps):
        return 0.0
    tick = float(gaps.min())
    is_grid = np.median(np.abs(gaps / tick - np.rint(gaps / tick))) < _TICK_TOLERANCE
    is_coarse = tick * np.sqrt(len(lengths)) > _COARSE * lengths.mean()
    return tick if is_grid and is_coarse else 0.0


def _dithered(intervals: Intervals, random: np.random.Generator) -> Doubles:
    """The lengths, each at a random place within its tick."""
    if not intervals.tick:
        return intervals.lengths
    places = random.uniform(-0.5, 0.5, len(intervals.lengths))
    return np.asarray(np.abs(intervals.lengths + intervals.tick * places))


def exponential_fit(intervals: Intervals, random: np.random.Generator) -> Law:
    """Its parameter is the rate."""

    def rate_of(lengths: Doubles) -> float:
        return float(len(lengths) / (lengths.sum() + intervals.unfinished.sum()))

    lengths = _dithered(intervals, random)
    rooms = intervals.rooms
    if intervals.lengths.min() > intervals.tick / 2:
        # No two spikes share a tick, so the intervals are geometric: exponential ones, rounded up.
        lengths = lengths - intervals.tick / 2
        rooms = rooms - intervals.tick
    rate = rate_of(lengths)
    shares = np.expm1(-rate * lengths) / np.expm1(-rate * np.maximum(rooms, lengths))
    return Law(parameters=(rate_of(intervals.lengths),), shares=shares)


def inverse_gaussian_fit(intervals: Intervals, random: np.random.Generator) -> Law:
    """Its parameters are the mean and the shape."""
    mean = intervals.lengths.mean()
    shape = 1 / (1 / intervals.lengths - 1 / mean).mean()
    if len(intervals.unfinished) and 0 < shape < np.inf:
        mean, shape = _with_unfinished(intervals, mean, shape)
    lengths = _dithered(intervals, random)
    shares = _inverse_gaussian_cdf(lengths, mean, shape)
    limited = np.isfinite(intervals.rooms)
    rooms = np.maximum(intervals.rooms, lengths)[limited]
    shares[limited] /= _inverse_gaussian_cdf(rooms, mean, shape)
    return Law(parameters=(mean, shape), shares=shares)


def _with_unfinished(intervals: Intervals, mean: float, shape: float) -> Doubles:
    """The best mean and shape, searched from those that the finished intervals alone give."""
    count = len(intervals.lengths)
    start = np.array([mean, shape])

    def cost(logarithms: Doubles) -> float:
        new_mean, new_shape = start * np.exp(logarithms)
        scatter = 1 / shape + (mean - new_mean) ** 2 / (mean * new_mean**2)
        finished = count / 2 * (np.log(new_shape) - new_shape * scatter)
        survivals = 1 - _inverse_gaussian_cdf(intervals.unfinished, new_mean, new_shape)
        return float(-(finished + np.log(np.maximum(survivals, _LEAST_CHANCE)).sum()) / count)

    best = minimize(cost, np.zeros(2), method="L-BFGS-B", bounds=[(-10, 10)] * 2)
    return np.asarray(start * np.exp(best.x))


def _inverse_gaussian_cdf(lengths: Doubles, mean: float, shape: float) -> Doubles:
    root = np.sqrt(shape / lengths)
    ratio = lengths / mean
    mirrored = np.exp(2 * shape / mean + log_ndtr(-root * (ratio + 1)))
    return np.asarray(ndtr(root * (ratio - 1)) + mirrored)
