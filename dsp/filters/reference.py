"""Taking a common reference off all channels."""

import math

import numpy as np

from spectrode.dsp.arrays import Array, Doubles, Indices
from spectrode.dsp.filters.reference_levels import LevelHistory, Usual
from spectrode.dsp.jit import INT, REAL, kernel, reads, writes

_TICK_RATE = 1000
"""Each channel's level is followed in up to about so many rows a second, the ticks."""
_LEVEL_TICKS = 10
"""The time constant of a channel's level."""
_SPREAD_TICKS = 100
"""That of its spread: the mean distance of its samples from the level."""
_SETTLING_TICKS = 30
"""A channel that has moved to another level is watched for at least so long."""
_REVIEW_EVERY = 0.2
"""Seconds between two reviews, at which the levels are noted."""
_MEMORY = 30.0
"""Seconds of notes from which a channel's usual level is taken."""
_GLIDE = 0.05
"""Seconds. The time constant of both stages by which an excess of the shift dies away."""
_SAME_LEVEL = 4.0
"""In spreads and wander. A channel this near to its usual level counts again."""
_RUNNING = 8.0
"""In spreads. A channel this far from its level moves too fast for the level to follow."""
_LEAP = 100.0
"""In spreads. A channel that is suddenly this far from its level may be at fault."""
_LEAP_ALONE = 0.1
"""It is, if the other channels have moved by less than this share of its leap."""
_NO_OFFSET = 1.5
"""In spreads. A level this small is noise, and needs no making up for."""
_FADE_STEP = 0.2
"""In spreads. The shift moves towards its aim by so much at each review."""
_NEGLIGIBLE = 1e-3
"""In spreads. An excess this small has died away."""
_MEDIAN_ROWS = 512
"""Medians are worked out for so many rows at a time, since a change of channels voids the rest."""

_NO_MEDIANS = np.empty(0)

# The rows of the kernel's `tracks`.
_LEVEL = 0
_SPREAD = 1

# The places in its `glide`.
_EXCESS = 0
_LEAD = 1  # dies away, and the excess follows it, so the glide sets in without a kink


@kernel(
    writes("float64", 2),  # rows
    reads("float64"),  # medians
    reads("float64"),  # counted
    INT,  # expected
    reads("int64"),  # watched
    reads("bool_"),  # present
    REAL,  # shift
    writes("float64"),  # glide
    REAL,  # glide_share
    REAL,  # least_leap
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
    glide: Doubles,
    glide_share: float,
    least_leap: float,
    seen: int,
    stride: int,
    tracks: Doubles,
) -> tuple[int, bool]:
    """In place, up to the first row in which a channel comes, goes or leaps.

    Returns that row's index, and whether it has a leap, in which case it has been overwritten.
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
            return row, False
        for channel in watched:
            if (abs(values[channel]) < np.inf) != (present[channel] and count != 0):
                return row, False

        centre = medians[row] if len(medians) else total / count
        excess = glide[_EXCESS]
        reference = centre + shift + excess
        far = 0
        for channel in range(len(values)):
            values[channel] -= reference
            far += abs(values[channel] + excess - levels[channel]) > least_leap
        if far:
            for channel in range(len(values)):
                leap = abs(values[channel] + excess - levels[channel])
                if counted[channel] and leap > max(least_leap, _LEAP * spreads[channel]):
                    return row, True
        glide[_EXCESS] += glide_share * (glide[_LEAD] - excess)
        glide[_LEAD] -= glide_share * glide[_LEAD]

        if row == next_tick:
            next_tick += stride
            ticks = (seen + row) // stride + 1
            level_share = 1 / min(ticks, _LEVEL_TICKS)
            spread_share = 1 / min(ticks, _SPREAD_TICKS)
            for channel in range(len(values)):
                distance = values[channel] + excess - levels[channel]
                finite = abs(distance) < np.inf
                levels[channel] += level_share * distance if finite else 0.0
                spreads[channel] += (
                    spread_share * (abs(distance) - spreads[channel]) if finite else 0.0
                )
    return len(rows), False


class CommonReference:
    """The mean or median of the `members`, a mask of channels.

    A sample that is not finite takes no part in it, nor does a channel that alone leaps by more
    than `least_leap`. Channels differ in their offsets, so the reference would step whenever one
    goes or comes. Two terms make up for that. The shift stands in for the channel's level.
    If it had run away from its usual level, that part is the excess, and glides to zero.
    """

    def __init__(
        self, members: Array, median: bool, rate: float, least_leap: float = math.inf
    ) -> None:
        self._members = members
        self._median = median
        self._least_leap = least_leap
        self._stride = max(1, int(rate / _TICK_RATE))
        self._review_rows = max(1, round(_REVIEW_EVERY * rate))
        self._glide_share = -math.expm1(-1 / (_GLIDE * rate))
        self._less_reference = _less_reference.compiled
        self.reset()

    def reset(self) -> None:
        channels = len(self._members)
        self._seen = 0
        """Rows since the first in which a member was finite."""
        self._next_review = self._review_rows
        self._heeds_leaps = False
        self._tracks = np.zeros((2, channels))
        """The level and the spread of each channel of the result, as it is without the excess."""
        self._last_row = np.full(channels, np.nan)
        """Of the result."""
        self._settled_at = np.zeros(channels, np.int64)
        """For each channel that has moved, the value of `_seen` from which its level is known."""
        self._forget_levels()
        self._choose(counted=np.zeros(channels, bool), present=np.zeros(channels, bool))

    def _forget_levels(self) -> None:
        self._shift = 0.0
        self._aim = 0.0
        """What the shift would be if channels had gone and come at their usual levels."""
        self._glide = np.zeros(2)
        self._tracks[_LEVEL] = np.nan
        self._history = LevelHistory(len(self._members), round(_MEMORY / _REVIEW_EVERY))

    def _choose(self, counted: Array, present: Array) -> None:
        """Masks of the members that make the reference, and of those that are finite."""
        self._counted = counted
        self._present = present
        self._weights = counted.astype(np.float64)
        self._count = int(counted.sum())
        self._watched = np.flatnonzero(self._members & ~counted)

    def __call__(self, samples: Array) -> Doubles:
        """Take time x channel; give the same, less the reference."""
        rows = np.array(samples, np.float64, order="C")
        done = 0
        while done < len(rows):
            count = min(len(rows) - done, self._next_review - self._seen)
            medians = _NO_MEDIANS
            if self._median:
                count = min(count, _MEDIAN_ROWS)
                medians = _medians(samples[done : done + count], self._counted)
            steady, has_leap = self._less_reference(
                rows[done : done + count],
                medians,
                self._weights,
                self._count,
                self._watched,
                self._present,
                self._shift,
                self._glide,
                self._glide_share,
                self._least_leap if self._heeds_leaps else math.inf,
                self._seen,
                self._stride,
                self._tracks,
            )
            done += steady
            self._seen += steady if self._count else 0
            if steady:
                self._last_row[:] = rows[done - 1]
            if has_leap:
                rows[done] = samples[done]
                self._judge_leap(rows[done])
            elif steady < count:
                self._regroup(rows[done])
            elif self._seen == self._next_review:
                self._review()
        return rows

    def _review(self) -> None:
        """Note the levels, count the channels that are at their usual one, and fade the shift."""
        self._next_review += self._review_rows
        self._heeds_leaps = self._seen >= _SPREAD_TICKS * self._stride
        self._history.note(*self._tracks)
        if self._count < np.count_nonzero(self._present):
            settled = self._present & (self._settled_at <= self._seen)
            recovered = settled & self._is_usual(self._tracks[_LEVEL])
            self._count_instead(self._counted | recovered, self._present)
        if not len(self._watched):
            self._aim = 0.0
        if self._glide[_EXCESS] or ((self._shift or self._aim) and self._off_aim(*self._tracks)):
            self._fade()

    def _off_aim(self, levels: Doubles, spreads: Doubles) -> float:
        """By how much the shift misses its aim, which is zero if most channels have no offset."""
        offset = np.median(np.abs(levels[self._counted] + self._shift))
        has_offsets = offset > _SAME_LEVEL * np.median(spreads[self._counted])
        return self._shift - (self._aim if has_offsets else 0.0)

    def _fade(self) -> None:
        """Move the shift a little towards its aim, by way of the glide."""
        usual = self._usual()
        spread = float(np.median(usual.spreads[self._counted]))
        remaining = self._off_aim(usual.levels, usual.spreads)
        if abs(remaining) > _NEGLIGIBLE * spread:
            step = math.copysign(min(_FADE_STEP * spread, abs(remaining)), remaining)
            self._shift -= step
            self._glide += step
            self._tracks[_LEVEL] += step
            self._history.move(step)
        elif np.abs(self._glide).max() <= _NEGLIGIBLE * spread:
            self._shift -= remaining
            self._glide[:] = 0.0

    def _judge_leap(self, row: Doubles) -> None:
        """Leave out a few channels that leap alone. What many channels share is no fault."""
        levels, spreads = self._tracks
        counted = self._counted
        moves = row - levels
        leaps = np.abs(moves - np.median(moves[counted]))
        leaping = counted & (leaps > np.maximum(self._least_leap, _LEAP * spreads))
        staying = counted & ~leaping
        is_few = leaping.any() and 2 * staying.sum() > self._present.sum()
        if is_few and leaps[staying].max() < _LEAP_ALONE * leaps[leaping].min():
            self._count_instead(staying, self._present)
            self._watch(leaping, self._less_shifted_centre(row))
        else:
            self._heeds_leaps = False  # until the next review

    def _regroup(self, row: Doubles) -> None:
        """Before a row in which a channel goes or comes back."""
        present = self._members & np.isfinite(row)
        staying = self._present & present
        if not staying.any():
            self._begin(row, present)
            return
        gone = self._present & ~present
        self._count_instead(_enough(self._counted & present, staying), staying)
        astray = gone & ~self._is_usual(self._tracks[_LEVEL])
        self._tracks[_LEVEL, astray] = self._usual().levels[astray]
        self._admit(row, present)

    def _begin(self, row: Doubles, present: Array) -> None:
        """With no channel to go on from, there is no step to avoid."""
        self._forget_levels()
        self._tracks[_LEVEL, present] = row[present] - self._centre(row[present])
        self._choose(present, present)

    def _admit(self, row: Doubles, present: Array) -> None:
        """Count the channels that are back at their usual level, and watch the others."""
        values = self._less_shifted_centre(row)
        returning = present & ~self._present
        as_before = returning & self._is_usual(values)
        self._watch(returning & ~as_before, values)
        self._count_instead(_enough(self._counted | as_before, present), present)

    def _watch(self, moved: Array, values: Doubles) -> None:
        self._tracks[_LEVEL, moved] = values[moved]
        self._settled_at[moved] = self._seen + _SETTLING_TICKS * self._stride

    def _count_instead(self, counted: Array, present: Array) -> None:
        """Change the channels that make the reference, without a step."""
        changed = counted != self._counted
        if changed.any():
            usual = self._usual()
            levels = self._tracks[_LEVEL]
            self._catch_up(self._counted & ~counted, usual)
            step = self._centre(levels[self._counted]) - self._centre(levels[counted])
            usual_step = self._centre(usual.levels[self._counted])
            usual_step -= self._centre(usual.levels[counted])
            excess = 0.0 if self._is_usual(levels)[changed].all() else step - usual_step
            self._aim += usual_step
            self._shift += step - excess
            self._glide += excess
            levels[present] += excess
            noise = _NO_OFFSET * math.hypot(*usual.spreads[changed]) / counted.sum()
            if abs(self._aim) <= noise:
                self._aim = 0.0
            if abs(self._shift) <= noise:
                self._shift = 0.0
            if np.abs(self._glide).max() <= noise:
                self._glide[:] = 0.0
        self._choose(counted, present)

    def _catch_up(self, going: Array, usual: Usual) -> None:
        """Levels lag behind a channel that runs away. Then only the last row says where it was."""
        levels = self._tracks[_LEVEL]
        last = self._last_row + self._glide[_EXCESS]
        if (np.abs(last - levels) > _RUNNING * usual.spreads)[going].any():
            np.copyto(levels, last, where=self._counted & np.isfinite(last))

    def _usual(self) -> Usual:
        return self._history.usual(*self._tracks)

    def _is_usual(self, levels: Doubles) -> Array:
        usual = self._usual()
        return np.abs(levels - usual.levels) <= _SAME_LEVEL * (usual.spreads + usual.wander)

    def _less_shifted_centre(self, row: Doubles) -> Doubles:
        return row - (self._centre(row[self._counted]) + self._shift)

    def _centre(self, values: Doubles) -> float:
        return float(np.median(values) if self._median else values.mean())


def _enough(counted: Array, present: Array) -> Array:
    """Fewer than half of the channels that are present would make a poor reference."""
    return counted if 2 * counted.sum() >= present.sum() else present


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
