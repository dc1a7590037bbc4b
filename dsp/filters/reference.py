"""Taking a common reference off all channels."""

import math
import sys

import numpy as np

from spectrode.dsp.arrays import Array, Doubles, Indices
from spectrode.dsp.jit import INT, REAL, kernel, reads, writes

_TICK_RATE = 1000
"""Each channel's level is followed in up to about so many rows a second, the ticks."""
_LEVEL_TICKS = 10
"""The time constant of a channel's level."""
_SPREAD_TICKS = 100
"""That of its spread: the mean distance of its samples from the level."""
_SETTLING_TICKS = 30
"""A channel that comes back at a new level is watched for so long before it counts again."""
_SAME_LEVEL = 4.0
"""In spreads. A channel that comes back this near to its old level counts again at once."""
_NO_OFFSET = 1.5
"""In spreads. A level this small is noise, and needs no making up for."""
_FADE_TICKS = 100
_FADE_STEP = 0.1
"""In spreads. Where channels have no offsets, the shift fades by so much every `_FADE_TICKS`."""
_MEDIAN_ROWS = 512
"""Medians are worked out for so many rows at a time, since a change of channels voids the rest."""

_NEVER = sys.maxsize
_NO_MEDIANS = np.empty(0)

# The rows of the kernel's `tracks`.
_LEVEL = 0
_SPREAD = 1


@kernel(
    writes("float64", 2),  # rows
    reads("float64"),  # medians
    reads("float64"),  # counted
    INT,  # expected
    reads("int64"),  # watched
    reads("bool_"),  # present
    REAL,  # shift
    INT,  # seen
    INT,  # stride
    writes("float64", 2),  # tracks
    reorder=True,
)
def _less_reference(
    rows: Doubles,
    medians: Doubles,
    counted: Doubles,
    expected: int,
    watched: Indices,
    present: Array,
    shift: float,
    seen: int,
    stride: int,
    tracks: Doubles,
) -> int:
    """In place, up to the first row in which a channel comes or goes. Returns that row's index.

    `counted` is 1 for the `expected` channels that make the mean, and else 0. Of the `watched`
    ones, those that are `present` have been finite. `medians`, if any, replace the means.
    """
    levels = tracks[_LEVEL]
    spreads = tracks[_SPREAD]
    next_tick = -seen % stride
    for row in range(len(rows)):
        values = rows[row]
        total = 0.0
        count = 0.0
        for channel in range(len(values)):
            finite = abs(values[channel]) < np.inf
            total += values[channel] * counted[channel] if finite else 0.0
            count += counted[channel] if finite else 0.0
        if count != expected and count != 0:
            return row
        for channel in watched:
            if (abs(values[channel]) < np.inf) != (present[channel] and count != 0):
                return row

        centre = medians[row] if len(medians) else total / count
        reference = centre + shift
        for channel in range(len(values)):
            values[channel] -= reference

        if row == next_tick:
            next_tick += stride
            ticks = (seen + row) // stride + 1
            level_share = 1 / min(ticks, _LEVEL_TICKS)
            spread_share = 1 / min(ticks, _SPREAD_TICKS)
            for channel in range(len(values)):
                distance = values[channel] - levels[channel]
                finite = abs(distance) < np.inf
                levels[channel] += level_share * distance if finite else 0.0
                spreads[channel] += (
                    spread_share * (abs(distance) - spreads[channel]) if finite else 0.0
                )
    return len(rows)


class CommonReference:
    """The mean or median of the `members`, a mask of channels.

    A sample that is not finite takes no part in it. Channels differ in their offsets, so the
    reference would step whenever one goes or comes. It is shifted to make up for that. Where
    most channels have no offset, zero means something, and the shift fades slowly.
    """

    def __init__(self, members: Array, median: bool, rate: float) -> None:
        self._members = members
        self._median = median
        self._stride = max(1, int(rate / _TICK_RATE))
        self._less_reference = _less_reference.compiled
        self.reset()

    def reset(self) -> None:
        channels = len(self._members)
        self._seen = 0
        """Rows since the first in which a member was finite."""
        self._shift = 0.0
        self._tracks = np.zeros((2, channels))
        """The level and the spread of each channel of the result."""
        self._tracks[_LEVEL] = np.nan
        self._due = np.full(channels, _NEVER)
        """For each channel that is settling, the value of `_seen` at which it counts again."""
        self._fade_due = _NEVER
        self._choose(counted=np.zeros(channels, bool), present=np.zeros(channels, bool))

    def _choose(self, counted: Array, present: Array) -> None:
        """Masks of the members that make the reference, and of those that are finite."""
        self._counted = counted
        self._present = present
        self._weights = counted.astype(np.float64)
        self._count = int(counted.sum())
        self._watched = np.flatnonzero(self._members & ~counted)
        self._due[counted | ~present] = _NEVER
        next_fade = self._seen + _FADE_TICKS * self._stride
        self._fade_due = min(self._fade_due, next_fade) if self._shift else _NEVER
        self._next_due = min(int(self._due.min()), self._fade_due)

    def __call__(self, samples: Array) -> Doubles:
        """Take time x channel; give the same, less the reference."""
        rows = np.array(samples, np.float64, order="C")
        done = 0
        while done < len(rows):
            count = min(len(rows) - done, self._next_due - self._seen)
            medians = _NO_MEDIANS
            if self._median and count:
                count = min(count, _MEDIAN_ROWS)
                medians = _medians(samples[done : done + count], self._counted)
            steady = self._less_reference(
                rows[done : done + count],
                medians,
                self._weights,
                self._count,
                self._watched,
                self._present,
                self._shift,
                self._seen,
                self._stride,
                self._tracks,
            )
            done += steady
            self._seen += steady if self._count else 0
            if steady < count or not count:
                self._regroup(rows[done])
        return rows

    def _regroup(self, row: Doubles) -> None:
        """Before a row in which a channel goes, comes back, or has settled; or the shift fades."""
        if self._fade_due <= self._seen:
            self._fade()
        present = self._members & np.isfinite(row)
        staying = self._counted & present
        if not present.any():
            self._count_instead(self._counted | (self._due <= self._seen), self._present)
        elif not staying.any():
            self._begin(row, present)
        else:
            self._count_instead(staying, present=self._present & present)
            self._admit(row, present)

    def _fade(self) -> None:
        levels, spreads = self._tracks[:, self._counted]
        spread = float(np.median(spreads))
        if np.median(np.abs(levels + self._shift)) <= _SAME_LEVEL * spread:
            self._shift -= math.copysign(min(_FADE_STEP * spread, abs(self._shift)), self._shift)
        self._fade_due = _NEVER

    def _begin(self, row: Doubles, present: Array) -> None:
        """With no channel to go on from, there is no step to avoid."""
        self._shift = 0.0
        self._tracks[_LEVEL] = np.nan
        self._tracks[_LEVEL, present] = row[present] - self._centre(row[present])
        self._choose(present, present)

    def _admit(self, row: Doubles, present: Array) -> None:
        """Count the channels whose level is known, and let the others settle."""
        levels, spreads = self._tracks
        values = row - (self._centre(row[self._counted]) + self._shift)
        returning = present & ~self._present
        as_before = returning & (np.abs(values - levels) <= _SAME_LEVEL * spreads)
        moved = returning & ~as_before
        levels[moved] = values[moved]
        self._due[moved] = self._seen + _SETTLING_TICKS * self._stride
        settled = self._due <= self._seen
        counted = self._counted | as_before | settled
        if 2 * counted.sum() < present.sum():  # too few would make a poor reference
            counted = present
        self._count_instead(counted, present)

    def _count_instead(self, counted: Array, present: Array) -> None:
        """Change the channels that make the reference, and keep its level."""
        changed = counted != self._counted
        if changed.any():
            levels, spreads = self._tracks
            shift = self._shift + self._centre(levels[self._counted])
            shift -= self._centre(levels[counted])
            noise = _NO_OFFSET * math.hypot(*spreads[changed]) / counted.sum()
            if abs(shift) <= noise:
                shift = 0.0
            elif counted.sum() > self._count:  # or the errors of many returns would add up
                shift -= math.copysign(noise, shift)
            self._shift = shift
        self._choose(counted, present)

    def _centre(self, values: Doubles) -> float:
        return float(np.median(values) if self._median else values.mean())


def _medians(samples: Array, counted: Array) -> Doubles:
    """Of each row's `counted` channels. NaN where it is not finite."""
    if not counted.any():
        return np.full(len(samples), np.nan)
    ordered = samples.compress(counted, axis=1)
    ordered.sort(axis=1)  # NumPy's vectorised sort is several times as fast as its median
    count = ordered.shape[1]
    with np.errstate(invalid="ignore"):
        medians = np.add(ordered[:, (count - 1) // 2], ordered[:, count // 2], dtype=np.float64) / 2
    return np.where(np.isfinite(medians), medians, np.nan)
