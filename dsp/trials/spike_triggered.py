"""What a field does at spikes, with errors from batches of time.

Spikes that are close together see much the same field, so they are no independent evidence.
Batches of seconds nearly are.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import stdtrit

from spectrode.dsp.arrays import Array, Doubles, Indices

_MOST_BATCHES = 20
"""More would be shorter, and miss more of the slow changes in a field or a rate."""
_FEW_BATCHES = 5
_BETTER_LENGTH = 3
"""Beyond a few, batches are this many times as long as they have to be."""
_WINDOWS_AT_ONCE = 4096


def batches_of(times: Doubles, fewest_rows: int) -> Indices:
    """The batch of each row. They are equally long, and rows of the same time share one."""
    distinct, ranks = np.unique(times, return_inverse=True)
    most = len(distinct) // fewest_rows
    count = int(np.clip(most // _BETTER_LENGTH, np.clip(most, 1, _FEW_BATCHES), _MOST_BATCHES))
    return np.asarray(ranks * count // len(distinct), np.int64)


class BatchSums(NamedTuple):
    """Of windows of a field."""

    sums: Doubles
    """Batch x lag."""
    counts: Doubles
    """The windows in each batch."""

    @property
    def mean(self) -> Doubles:
        return np.asarray(self.sums.sum(axis=0) / self.counts.sum())

    @property
    def errors(self) -> Doubles:
        """Each batch's part in the error of the mean, enlarged for its own pull on that mean."""
        total = self.counts.sum()
        departures = self.sums - self.counts[:, None] * self.mean
        return np.asarray(departures / total / np.sqrt(1 - self.counts / total)[:, None])

    @property
    def dof(self) -> float:
        """Unequal batches count as fewer equal ones."""
        return max(1.0, float(self.counts.sum() ** 2 / (self.counts**2).sum()) - 1)


class TriggeredAverage(NamedTuple):
    """Each is by lag."""

    mean: Doubles
    low: Doubles
    """With `high`, it bounds the field's mean over this time plus what goes with a spike."""
    high: Doubles
    chance_low: Doubles
    """With `chance_high`, where the mean stays if the spikes have nothing to do with the field."""
    chance_high: Doubles


class FieldWindows:
    """The windows of `reach` rows to each side of a row. The field has NaN that far at its ends."""

    def __init__(self, field: Doubles, batches: Indices, reach: int) -> None:
        known = np.isfinite(field)
        self._level = float(field[known].mean()) if known.any() else 0.0
        self._field = np.where(known, field - self._level, 0.0)
        self._batches = batches
        self._reach = reach
        unknown_before = np.r_[0, np.cumsum(~known)]
        width = 2 * reach + 1
        self._is_whole = np.pad(unknown_before[width:] == unknown_before[:-width], reach)
        self._totals = np.r_[0.0, np.cumsum(self._field)]
        self._everywhere = self._around_rows(self._is_whole)

    def average(self, spike_rows: Indices, seen: Array | None, alpha: float) -> TriggeredAverage:
        """`seen` marks the rows in which a spike would have shown, unless all are such."""
        at_spikes = self._around_spikes(spike_rows[self._is_whole[spike_rows]])
        anywhere = self._everywhere if seen is None else self._around_rows(self._is_whole & seen)
        quantile = stdtrit(at_spikes.dof, 1 - alpha / 2)
        if np.count_nonzero(at_spikes.counts) < 2:
            quantile = np.nan
        margin = quantile * np.linalg.norm(at_spikes.errors, axis=0)
        chance_margin = quantile * np.linalg.norm(at_spikes.errors - anywhere.errors, axis=0)
        mean = self._level + at_spikes.mean
        chance = self._level + anywhere.mean
        return TriggeredAverage(
            mean=mean,
            low=mean - margin,
            high=mean + margin,
            chance_low=chance - chance_margin,
            chance_high=chance + chance_margin,
        )

    def _around_spikes(self, rows: Indices) -> BatchSums:
        windows = sliding_window_view(self._field, 2 * self._reach + 1)
        batches = self._batches[rows]
        sums = np.zeros((_MOST_BATCHES, windows.shape[1]))
        for batch in np.unique(batches):
            firsts = rows[batches == batch] - self._reach
            for piece in range(0, len(firsts), _WINDOWS_AT_ONCE):
                sums[batch] += windows[firsts[piece : piece + _WINDOWS_AT_ONCE]].sum(axis=0)
        return BatchSums(sums, np.bincount(batches, minlength=_MOST_BATCHES).astype(float))

    def _around_rows(self, mask: Array) -> BatchSums:
        """A run of rows in one batch costs one difference of the running totals for each lag."""
        batches = np.where(mask, self._batches, -1)
        edges = np.flatnonzero(np.diff(batches, prepend=-1, append=-1))
        is_run = batches[edges[:-1]] >= 0
        firsts = edges[:-1][is_run]
        stops = edges[1:][is_run]
        lags = np.arange(-self._reach, self._reach + 1)
        run_sums = self._totals[stops[:, None] + lags] - self._totals[firsts[:, None] + lags]
        sums = np.zeros((_MOST_BATCHES, len(lags)))
        np.add.at(sums, batches[firsts], run_sums)
        counts = np.bincount(batches[firsts], stops - firsts, minlength=_MOST_BATCHES)
        return BatchSums(sums, counts.astype(float))
