"""What a window of stamps means, if none of them has come back to the line.

| Their errors | Verdict |
|---|---|
| Jump, and stay there | `Jump`: a loss, or a step of the sender's clock |
| Jump up, and sink | `Pass`: the sender has stalled, and is catching up |
| Are NaN, frozen or wild | `Pass`: a glitch |
| Creep away | `Refit`: the line's rate or level was wrong |
| Lean, but too little for a jump | `Sway`: such is this sender's jitter |
"""

from typing import NamedTuple

import numpy as np

from spectrode.dsp.arrays import Array, Doubles
from spectrode.dsp.timing.line import (
    BUNCHED_PERIODS,
    OFF_JITTERS,
    OFF_PERIODS,
    PATIENCE,
    YOUNG_BLOCKS,
    Line,
    is_whole,
    leans,
    tolerance_of,
)

_WILD_STEP = 1.0
_WILD_PERIODS = 20
"""Stamps whose typical step is longer than the sum of these two are no times."""
_FROZEN_PACE = 0.05
"""Nor are stamps that advance by less than this share of a period."""
_MOST_GROUPS = 12
"""The errors are judged in so many groups, whose medians even the jitter out."""
_TREND_BLOCKS = 8
"""It takes so many times as many blocks to show a change within a window as to show its level."""
_LEAST_WRONG_RATE = 0.1
"""Exact stamps that skip this share of periods, evenly and from the start, have another rate."""
_LEAST_SUPPORT = 0.1
"""The share of a window that must agree on a step back."""
_LEAST_POINTS = 4
_SLIGHT = 0.1
"""It takes so many blocks to change an established period by more than this share."""
_BARELY_OFF = 2
"""Tolerances within which errors may be those of the line."""
_FIRST_BLOCKS = 3
_FIRST_JITTER = 0.05
"""Seconds. A larger scatter among a window's few blocks is a jump."""
_FIRST_DELAY = 1.0
"""Seconds by which so many first blocks of a jittery stream may have been late."""


class Pass(NamedTuple):
    """Date the samples by counting, whatever their stamps say."""

    samples: int
    delay: float = 0.0
    """Seconds by which their stamps are late, if the sender is catching up."""
    is_guess: bool = True
    """Whether a loss could hide among them."""


class Jump(NamedTuple):
    """Go on along a line that is `seconds` later."""

    seconds: float
    precision: float
    """Seconds by which another jump may differ, and still be of the same size."""
    passed: int
    """Samples before the first that is on the new line."""
    support: int
    """The blocks that agree on it."""


class Refit(NamedTuple):
    """Nothing was lost, but the line must be moved, to `error` at the first sample."""

    error: float
    slope: float
    """What to add to its period."""
    jitter: float
    block: float
    """Samples in a block."""


class Sway(NamedTuple):
    """Go on as before, and expect the stamps to lean as much again."""


Verdict = Pass | Jump | Refit | Sway


class _Points(NamedTuple):
    rows: Array
    errors: Doubles


class _Course(NamedTuple):
    """How the errors run through a window."""

    ends: _Points
    groups: _Points
    level: float
    """At its first sample."""
    distance: float
    """From the line, at its middle."""
    slope: float
    scatter: float
    tolerance: float
    least_jump: float
    """The tolerance for all of them together."""


def judge(
    line: Line, stamps: Doubles, *, delay: float, stair: float, is_cut_short: bool
) -> Verdict:
    """For `stamps` that follow the last sample on the `line`.

    `delay` is that of the samples just before them, if those were passed. They may drop by up to
    `stair` seconds at once, if what passed for a loss was a stall.
    """
    was_delayed = delay > 0
    (rows,) = np.nonzero(np.isfinite(stamps) & (stamps != 0))
    usable = stamps[rows] - line.origin
    if len(rows) <= len(stamps) / 2 or _are_no_times(line, usable):
        return Pass(len(stamps))
    samples = _Points(rows, usable - line.level - (rows + 1) * line.period)
    ends = _block_ends(line, samples, usable)
    if not was_delayed and _has_only_skipped(line, samples, ends):
        return _jump(line, samples)

    course = _course(line, ends, was_delayed)
    largest_drop = max(stair, _BARELY_OFF * course.tolerance)
    if line.former_samples > 0 and -largest_drop < course.level < 0:  # towards the former line
        return _refit(line, course, len(stamps))
    if leans(line) and not was_delayed:
        if _only_sways(course):
            return Sway()
    elif _has_crept(line, course, was_delayed):
        return _refit(line, course, len(stamps))
    if course.level > 0 and _sinks(line, course, delay):
        return Pass(len(stamps), delay=course.distance)

    jump = _jump(line, ends)
    if jump.seconds > 0 > samples.errors[0]:  # early stamps belong before the loss
        return Pass(int(samples.rows[np.argmax(samples.errors > 0)]))
    may_be_delay = 0 < jump.seconds <= _longest_delay(line, course.tolerance)
    if not is_whole(line, jump.seconds):
        if abs(jump.seconds) < course.least_jump:
            return Pass(jump.passed + 1, is_guess=False)
        if is_cut_short and (was_delayed or may_be_delay):
            return Pass(len(stamps), delay=course.distance)
    share_near = np.mean(np.abs(samples.errors - jump.seconds) <= course.tolerance)
    is_brief = share_near < 0.5 and jump.support <= len(ends.rows) / 2
    if is_brief and may_be_delay and line.jitter > line.exact:
        return Pass(jump.passed + 1, is_guess=False)  # a delay, before something else
    return jump


def _course(line: Line, ends: _Points, was_delayed: bool) -> _Course:
    groups = _grouped(ends)
    least_change = tolerance_of(line, blocks=len(ends.rows) / _TREND_BLOCKS)
    slope = _trend(line, groups, least=least_change / 2 if was_delayed else least_change)
    return _Course(
        ends,
        groups,
        level=float(np.median(ends.errors - slope * ends.rows)),
        distance=abs(float(np.median(ends.errors))),
        slope=slope,
        scatter=_scatter(ends, slope),
        tolerance=tolerance_of(line),
        least_jump=tolerance_of(line, blocks=len(ends.rows)),
    )


def _longest_delay(line: Line, tolerance: float) -> float:
    return float(max(line.worst_delay + tolerance, _BARELY_OFF * tolerance, line.block_length / 2))


def _only_sways(course: _Course) -> bool:
    return abs(course.level) < (course.tolerance if course.slope else course.least_jump)


def _has_crept(line: Line, course: _Course, was_delayed: bool) -> bool:
    """Whether the errors have left the line without a jump."""
    level = course.level
    slope = course.slope
    tolerance = course.tolerance
    barely_off = _BARELY_OFF * tolerance - OFF_PERIODS * line.period
    is_young = line.blocks < YOUNG_BLOCKS
    last_end = _last_end(line)
    if line.period + slope <= _FROZEN_PACE * line.period:
        return False
    if was_delayed:
        is_catching_up = slope < 0 < level
        return not is_catching_up and abs(level) < (tolerance if is_young else barely_off)
    if is_young and slope < 0 and -_FIRST_DELAY < level < 0:
        return True
    if slope:
        jump = level + slope * last_end.rows[0] - last_end.errors[0]
        if is_young:
            return bool(abs(jump) <= tolerance + OFF_JITTERS * course.scatter)
        is_credible = abs(slope) < _SLIGHT * line.period or len(course.ends.rows) >= _LEAST_POINTS
        return bool(is_credible and abs(jump) <= tolerance)
    if is_young:  # its jitter is not known yet
        has_just_begun = line.blocks <= _FIRST_BLOCKS or line.elapsed < PATIENCE
        earliest = -_FIRST_DELAY if has_just_begun else -barely_off
        scatter = min(course.scatter, _FIRST_JITTER)
        jitter = np.average([scatter, line.jitter], weights=[len(course.ends.rows), line.blocks])
        latest = max(tolerance, OFF_JITTERS * jitter)
        is_exact_step = is_whole(line, level) and course.scatter <= line.exact
        return bool(earliest < level < latest and not is_exact_step)
    was_calm = course.least_jump < tolerance or abs(line.bias) < tolerance / 4
    if was_calm and abs(level) > course.least_jump:  # the last end may have followed the jump
        return False
    jump = course.groups.errors[0] - last_end.errors[0]
    return bool(abs(level) < barely_off and -tolerance / 2 < jump < tolerance / 4)


def _refit(line: Line, course: _Course, samples: int) -> Refit:
    """Since the errors have crept, even a slight slope is likely to be true."""
    ends = course.ends
    slope = course.slope or _trend(line, course.groups, least=0.0)
    level = float(np.median(ends.errors - slope * ends.rows))
    jitter = _scatter(ends, slope)
    if jitter > _FIRST_JITTER:
        jitter = line.jitter
    return Refit(level, slope, jitter, block=samples / len(ends.rows))


def _sinks(line: Line, course: _Course, delay: float) -> bool:
    """Whether a sender is catching up, though it may stall again, or be done, in the window."""
    has_sunk = course.distance < delay - course.least_jump and line.jitter > line.exact
    if has_sunk or course.slope < 0:
        return True
    errors = course.groups.errors
    if len(errors) < 2:
        return False
    least = course.tolerance
    if delay and errors[0] - errors[-1] > least:
        return True
    is_grouped = len(course.ends.rows) >= 2 * _MOST_GROUPS
    if is_grouped and errors[_MOST_GROUPS // 4] - errors[-1] > least:  # by stairs
        return True
    return bool(np.mean(np.diff(errors) < -least) > 0.5)


def _last_end(line: Line) -> _Points:
    """Of the block before the window. In a run that is no block, the last sample."""
    is_in_a_bunch = line.run and line.step < BUNCHED_PERIODS * line.period
    if is_in_a_bunch or not line.run:
        return _Points(np.array([-1 - line.run]), np.array([line.end_error]))
    return _Points(np.array([-1]), np.array([line.error]))


def _are_no_times(line: Line, stamps: Doubles) -> bool:
    if len(stamps) < 2:
        return False
    is_wild = np.median(np.abs(np.diff(stamps))) > _WILD_STEP + _WILD_PERIODS * line.period
    later = stamps[len(stamps) // 2 :]
    is_frozen = np.ptp(later) < _FROZEN_PACE * line.period * (len(later) - 1)
    is_one_block = len(later) * line.period <= line.block_length
    return bool(is_wild or (is_frozen and not is_one_block))


def _block_ends(line: Line, samples: _Points, stamps: Doubles) -> _Points:
    """All samples, if they do not come in blocks."""
    steps = np.diff(stamps)
    if not len(steps):
        return samples
    is_bunched = (steps >= 0) & (steps < BUNCHED_PERIODS * line.period)
    spacing = np.sort(steps)[(len(steps) - 1) // 2]
    is_even = np.abs(steps - spacing) <= line.exact
    is_even[1:] &= ~is_bunched[:-1]
    is_end = np.append(~is_bunched & ~(is_even & (is_even.mean() >= 0.5)), False)

    # The last run may be cut off. Its last stamp counts if it is as good as any other of them.
    last_run = len(stamps) - int(np.flatnonzero(is_end).max(initial=-1)) - 1
    is_no_block = last_run > len(stamps) / 2 and last_run * line.period > line.block_length
    if is_bunched[-1]:
        is_end[-1] = not is_end.any()
    elif is_no_block:
        is_end[-last_run:] = True
    else:
        is_dated_back = abs(spacing - line.period) <= line.exact and line.blocks >= YOUNG_BLOCKS
        is_end[-1] = is_dated_back or not is_end.any()
    return _Points(samples.rows[is_end], samples.errors[is_end])


def _has_only_skipped(line: Line, samples: _Points, ends: _Points) -> bool:
    """Whether exact stamps have left out whole periods, other than a slower stream would."""
    skips = np.diff(samples.errors, prepend=line.error if line.run and line.is_on_line else 0.0)
    uneven = skips[np.abs(skips) > line.exact]
    if not len(uneven) or uneven.min() <= OFF_PERIODS * line.period:
        return False
    if not all(is_whole(line, skip) for skip in np.unique(uneven)):
        return False
    is_alike = np.ptp(uneven) <= OFF_PERIODS * line.period
    if len(uneven) == len(skips) > 2:
        return not is_alike
    if line.blocks >= YOUNG_BLOCKS or len(ends.rows) < 2:
        return True
    is_regular = is_alike and not np.ptp(np.diff(ends.rows, prepend=-1))
    return not (is_regular and uneven.sum() > _LEAST_WRONG_RATE * len(skips) * line.period)


def _grouped(points: _Points) -> _Points:
    if len(points.rows) <= _MOST_GROUPS:
        return points
    rows = [np.median(part) for part in np.array_split(points.rows, _MOST_GROUPS)]
    errors = [np.median(part) for part in np.array_split(points.errors, _MOST_GROUPS)]
    return _Points(np.array(rows), np.array(errors))


def _trend(line: Line, points: _Points, least: float) -> float:
    """Seconds per sample; 0 unless the errors move steadily, and by more than `least` in all."""
    if len(points.rows) < 2:
        return 0.0
    first, second = np.triu_indices(len(points.rows), 1)
    slopes = (points.errors[second] - points.errors[first]) / (
        points.rows[second] - points.rows[first]
    )
    slope = float(np.median(slopes))
    change = abs(slope) * (points.rows[-1] + 1)
    is_straight = len(points.rows) > 2 and _scatter(points, slope) <= line.exact
    if is_straight and line.jitter <= line.exact:
        least = min(least, OFF_PERIODS * line.period)
    if change <= max(least, OFF_JITTERS * _scatter(points, slope)):
        return 0.0
    # A few further losses make a staircase, and no slope.
    typical = np.median(slopes[second == first + 1])
    return slope if typical / slope > 0.5 else 0.0


def _scatter(points: _Points, slope: float) -> float:
    """The typical distance of the points from a line, which a jump among them does not raise."""
    if len(points.rows) < 2:
        return 0.0
    return float(np.median(np.abs(np.diff(points.errors - slope * points.rows))))


def _jump(line: Line, points: _Points) -> Jump:
    """To the lowest level at which the errors stay: those above it are delayed, or lose more."""
    errors = points.errors
    is_late = np.median(errors) > 0
    own_side = errors[errors > 0] if is_late else errors[errors <= 0]
    is_exact = line.jitter <= line.exact and _scatter(points, 0.0) <= line.exact
    precision = OFF_PERIODS * line.period if is_exact else tolerance_of(line)
    lowest = np.quantile(own_side, 0 if is_late else _LEAST_SUPPORT, method="lower")
    near = np.abs(errors - lowest) <= precision
    near = np.abs(errors - np.median(errors[near])) <= precision
    level = errors[near][0] if is_exact else np.median(errors[near])
    passed = int(points.rows[near.argmax()])
    precision = min(precision, tolerance_of(line, int(near.sum())))
    return Jump(float(level), precision, passed, support=int(near.sum()))
