"""From spike times to counts per bin, and on to firing rates."""

import math
from typing import Literal

import numpy as np

from spectrode.dsp.arrays import Array, Doubles

_MOST_HELD = 1_000_000
"""Spikes kept while the stream has not begun."""

Smoothing = Literal["boxcar", "gaussian", "exponential"]


class SpikeBinner:
    """Counts spikes in the bins ((k - 1) / rate, k / rate], each dated by its end.

    Spikes may come in any order, and ahead of time. One that comes after its bin was given out
    counts in the next bin.
    """

    def __init__(self, rate: float, units: int) -> None:
        self._rate = rate
        self._units = units
        self.reset()

    def reset(self) -> None:
        """Start afresh at the `since` of the next push."""
        self._next: int | None = None
        self._bins = self._owners = np.empty(0, np.int64)

    def _bin_of(self, times: Array) -> Array:
        """The least k with time <= k / rate, exactly, however time * rate rounds."""
        nearest = np.rint(times * self._rate)
        return (nearest + (times > nearest / self._rate)).astype(np.int64)

    def push(
        self, times: Array, units: Array, since: float, until: float
    ) -> tuple[Doubles, Doubles]:
        """The times and counts (bin x unit) of the bins that are complete at `until`."""
        self._bins = np.concatenate([self._bins, self._bin_of(times)])
        self._owners = np.concatenate([self._owners, units])
        if not math.isfinite(until) or (self._next is None and not math.isfinite(since)):
            self._bins, self._owners = self._bins[-_MOST_HELD:], self._owners[-_MOST_HELD:]
            return np.empty(0), np.empty((0, self._units))
        if self._next is None:
            self._next = int(self._bin_of(np.array(since)))
        last = round(until * self._rate)
        first = self._next
        self._next = stop = max(first, last + (last / self._rate <= until))
        counts = np.zeros((stop - first, self._units))
        if stop > first:
            ready = self._bins < stop
            np.add.at(counts, (np.maximum(self._bins[ready] - first, 0), self._owners[ready]), 1)
            self._bins, self._owners = self._bins[~ready], self._owners[~ready]
        return np.arange(first, stop) / self._rate, counts


def smoothing_weights(shape: Smoothing, taps: int) -> Doubles:
    """Weights that add up to 1, oldest bin first.

    The window holds six standard deviations of a Gaussian, or five time constants.
    """
    position = (np.arange(taps) + 0.5) / taps
    weights: Doubles = {
        "boxcar": np.ones(taps),
        "gaussian": np.exp(-0.5 * (6 * (position - 0.5)) ** 2),
        "exponential": np.exp(5 * position),
    }[shape]
    weights /= weights.sum()
    return weights
