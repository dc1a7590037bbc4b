"""A running straight line through a sender's stamps, on which its samples are dated.

A *block* is a run of stamps that rest on one reading of the sender's clock: they are bunched, or
dated back from the last one at even steps. So the line is fitted to the ends of blocks alone.
A run of even steps that outlasts any block is *steady*, and its stamps are taken as they are.

A stamp that is off the line is passed over if one that follows soon is on it again. Otherwise the
kernel stops there, and asks for a verdict on a window of stamps. A jump that is too small to show
in one stamp makes them *lean*: the mean error of the last few blocks is off, and is treated alike.
"""

import math
from typing import Any, TypeAlias, cast

import numba
import numpy as np
from numba.extending import register_jitable

from spectrode.dsp.arrays import Array, Doubles
from spectrode.dsp.jit import INT, Function, helper, kernel, reads, writes

# When a stamp counts as exact, and when as off the line.
_EXACT_PERIODS = 0.01
_EXACT_ULPS = 4
"""Stamps within the larger of these two are taken as they are."""
_WHOLE_PERIODS = 0.05
_YOUNG_WHOLE_PERIODS = 0.003
"""An exact stream's error is a whole number of periods, if it is that close to one."""
_NEARLY_EXACT = 3
"""For that, its jitter may be so many times what counts as exact."""
OFF_PERIODS = 0.6
"""An error that is always tolerated. It is below one period, so that one lost sample shows."""
OFF_JITTERS = 4
_LEAST_ALLOWANCE = 0.005
"""Jittery stamps may be further off: by so many times their jitter, and by so many seconds."""
_SPARE_SECONDS = 0.006
"""What `OFF_PERIODS` of a long period come to beyond this counts towards that allowance."""
_FIRST_ALLOWANCE = 0.06
"""Seconds, over the square of the blocks so far. It stands in for a jitter not yet known."""
_WANDER_ALLOWANCE = 0.05
_WANDERING_UNREST = 0.1
"""Seconds, for stamps that wander for this share of the time. Their sender sleeps between its
samples, and never makes up for a sleep that took too long."""
_LARGEST_JITTER = 0.5
"""Seconds. A larger error says nothing about the jitter."""
_STRAYS_AS_JITTER = 2
"""Of blocks in a row that end off the line, only so many count as jitter."""
_LEAN_JITTERS = 1.2
_LEAN_SWAYS = 6
"""The stamps lean if their mean error is so many times the jitter, and so many times as usual."""
_NEAR_TOLERANCES = 3
"""A larger error is seen by itself, and is left out of that mean."""
_LEAST_ROUGHNESS = 0.7
"""Jitters. Errors that change less from block to block do not even out, and never lean."""
_MEDIAN_BLOCKS = 3
"""The median of so many blocks is taken to be as good as one, to be safe."""
YOUNG_BLOCKS = 8
"""A line is young until it rests on so many blocks."""

# What a block is.
BUNCHED_PERIODS = 0.2
"""Stamps that are closer than this are bunched."""
_WIDEST_SPACING = 4.5
"""Periods between the stamps of a block that is dated back at a wrong rate."""
LONGEST_BLOCK = 1.1
"""Seconds."""
_BLOCK_DECAY = 0.99
"""The share of the longest block so far that is remembered when the next block ends."""

# How long the window is.
PATIENCE = 0.25
_PATIENCE_BLOCKS = 2.5
"""Stamps get the longer of these two, in seconds and in blocks, to come back to the line."""
_LEAST_WINDOW = 4
"""Samples."""
_BLOCKS_TO_SHOW_A_RATE = 3.2
_BLOCK_VARIES = 1.1
_LONGEST_WINDOW = 10.0
"""Seconds of samples, however little their stamps advance."""

# How the line is fitted.
_MEMORY_SECONDS = 10.0
_LEAST_MEMORY_BLOCKS = 20
"""The line and the jitter rest on the longer of these two."""
_RECENT_BLOCKS = 16
_BIAS_ROUGHNESSES = 1.5
"""The errors of so many blocks are biased if their mean is so many times their mean change."""
_UNBIASED_SECONDS = 0.4
"""So soon after the start, that may be chance, or a small loss."""
_KEPT_WHILE_BIASED = 0.8
"""The least share of the past that each further block then leaves."""
_LARGEST_PULL = 3
"""Jitters. A block that is further off pulls the line no harder."""
_RATE_DOUBT = 0.01
_BIASED_RATE_DOUBT = 0.2
"""The share by which the period is expected to be wrong, until the stamps say more."""
_FORMER_DOUBT = 0.001
"""The share by which the period of a former line may have been too short."""
LARGEST_SLEW = 0.5
"""Periods by which a time may move towards the line. It is below one, so times always rise."""

# Why the kernel has stopped.
NEEDS_STAMPS = 0
NEEDS_VERDICT = 1
MET_FORMER_LINE = 2

_FIELDS = {
    "origin": float,  # times count from here, so that Unix-sized ones keep their precision
    "exact": float,  # seconds within which two stamps are the same
    # The fit: least squares over the ends of blocks, whose weights decay.
    "level": float,  # the line at the last sample
    "period": float,  # its slope
    "weight": float,  # the sum of the weights
    "lag": float,  # samples since their weighted mean
    "spread": float,  # their weighted sum of squares about that mean, in samples²
    "blocks": float,  # how many have ended; each steady sample counts as one
    "jitter": float,  # the mean distance of their ends from the line
    "bias": float,  # the mean error of the last few
    "roughness": float,  # and the mean change from one error to the next
    "lean": float,  # the mean error of the last few that were on the line, or nearly so
    "sway": float,  # its usual size
    "unrest": float,  # the share of the time for which the errors have been biased
    "worst_delay": float,  # the most that one has been late, and was caught up with
    "strays": float,  # how many in a row have ended off the line
    "end_error": float,  # of the last end
    "samples": float,  # so far
    "elapsed": float,  # the sum of their periods
    # The last sample.
    "time": float,
    "stamp": float,
    "step": float,  # from the stamp before
    "error": float,  # its stamp less the line
    "is_on_line": bool,
    # The blocks.
    "spacing": float,  # the last step that came twice in a row
    "run": float,  # samples in the block so far
    "last_run": float,  # samples in the block before
    "even_seconds": float,  # for how long its stamps have stepped evenly along the line
    "even_steps": float,  # and how often
    "bunches": bool,  # whether the block before was a bunch
    "block_length": float,  # seconds in the longest block of late
    "steady": float,  # steady samples so far
    # The line from before a loss, to which stamps that were only delayed will sink.
    "former_level": float,
    "former_period": float,
    "former_samples": float,  # for how many more it is watched
    # What the last call stopped at.
    "stop": int,
    "window": int,  # samples that the verdict is to rest on
}
_LINE = np.dtype(list(_FIELDS.items()), align=True)

Line: TypeAlias = Any
"""A record with the fields above. Times are in seconds."""


def _shared(function: Function) -> Function:
    """Declare a helper that Python calls too."""
    return cast(Function, register_jitable(error_model="numpy", _nrt=False)(function))


def new_lines(period: float) -> Array:
    """An array of one line, since only an array can be written by a kernel."""
    lines = np.zeros(1, _LINE)
    lines["period"] = period
    lines["spacing"] = period
    return lines


def restart(line: Line, time: float) -> None:
    """Put the next sample at `time`. The period, the jitter and the block length carry over."""
    line.origin = time
    line.exact = max(_EXACT_PERIODS * line.period, _EXACT_ULPS * np.spacing(abs(time)))
    line.level = -line.period
    line.time = -line.period
    line.stamp = -line.period
    line.weight = 0
    line.lag = 0
    line.run = 0
    line.even_seconds = 0
    line.strays = 0
    line.bias = 0
    line.lean = 0
    line.end_error = 0
    line.former_samples = 0


@_shared
def is_whole(line: Line, error: float) -> bool:
    """Whether an exact stream is off by whole periods, as it is after a loss."""
    share = _YOUNG_WHOLE_PERIODS if line.blocks < YOUNG_BLOCKS else _WHOLE_PERIODS
    rounding = line.exact - _EXACT_PERIODS * line.period
    slack = share * line.period + rounding + OFF_JITTERS * line.jitter
    is_exact = line.jitter <= _NEARLY_EXACT * line.exact and not line.bunches
    rest = error - np.rint(error / line.period) * line.period
    return bool(is_exact and abs(rest) <= slack)


@_shared
def _expected_error(line: Line) -> float:
    blocks = max(line.blocks, 1.0)
    by_jitter = OFF_JITTERS * line.jitter * (1 + 1 / blocks)
    by_wandering = _WANDER_ALLOWANCE * min(1.0, line.unrest / _WANDERING_UNREST)
    return float(max(by_jitter, by_wandering, _LEAST_ALLOWANCE, _FIRST_ALLOWANCE / blocks**2))


@_shared
def _allowance(line: Line) -> float:
    spare = max(0.0, OFF_PERIODS * line.period - _SPARE_SECONDS)
    return float(max(_expected_error(line) - spare, _LEAST_ALLOWANCE))


@_shared
def _largest_lean(line: Line) -> float:
    if line.blocks < YOUNG_BLOCKS or line.roughness < _LEAST_ROUGHNESS * line.jitter:
        return math.inf
    by_wandering = _WANDER_ALLOWANCE * min(1.0, line.unrest / _WANDERING_UNREST)
    by_jitter = max(_LEAN_JITTERS * line.jitter, _LEAN_SWAYS * line.sway)
    return float(max(by_jitter, by_wandering, (_LEAST_ALLOWANCE + line.period) / 2))


@helper
def _leaned(line: Line, lean: float, error: float) -> float:
    """The `lean` after one more block. An error that is far off, or NaN, counts as none."""
    size = abs(error) / _NEAR_TOLERANCES
    is_near = size < _LEAST_ALLOWANCE or size < OFF_PERIODS * line.period + _allowance(line)
    return float(lean + ((error if is_near else 0.0) - lean) / _RECENT_BLOCKS)


def tolerance_of(line: Line, blocks: float = 1) -> float:
    """Seconds by which jittery stamps may be off the line, in the mean of so many `blocks`."""
    allowance = _allowance(line)
    share = math.sqrt(YOUNG_BLOCKS / max(line.blocks, 1) + _MEDIAN_BLOCKS / blocks)
    in_the_mean = max(share * allowance, _largest_lean(line), _LEAST_ALLOWANCE)
    return float(OFF_PERIODS * line.period + min(allowance, in_the_mean))


def get_used_to_lean(line: Line) -> None:
    """It takes twice the present one to count again."""
    line.sway = max(line.sway, 2 * abs(line.lean) / _LEAN_SWAYS)


@_shared
def leans(line: Line) -> bool:
    size = abs(line.lean)
    return bool(size > _LEAST_ALLOWANCE / 2 and size > _largest_lean(line))


@helper
def _is_on_line(line: Line, error: float) -> bool:
    """NaN is not."""
    beyond = abs(error) - OFF_PERIODS * line.period
    if beyond <= 0 or (error < 0 and beyond <= _LEAST_ALLOWANCE):
        return True
    return bool(beyond <= _allowance(line) and not is_whole(line, error))


@helper
def _is_bunched(line: Line, step: float) -> bool:
    return bool(0 <= step < BUNCHED_PERIODS * line.period)


@helper
def _continues_block(line: Line, step: float, step_before: float) -> bool:
    is_even = abs(step - line.spacing) <= line.exact and not _is_bunched(line, step_before)
    return bool(is_even or _is_bunched(line, step))


@helper
def _memory_gain(line: Line, samples: float) -> float:
    """The share of the past that is forgotten over so many samples."""
    return float(min(samples * line.period / _MEMORY_SECONDS, 1 / _LEAST_MEMORY_BLOCKS))


@helper
def _learn_jitter(line: Line, error: float, samples: float) -> None:
    gain = max(1 / max(line.blocks, 1.0), _memory_gain(line, samples))
    line.jitter += gain * (abs(error) - line.jitter)
    line.blocks += 1


@helper
def _fit(line: Line, error: float, samples: float, rate_doubt: float) -> None:
    """Add the last sample, which is `error` off the line, and ends a block of so many."""
    kept = 1 - _memory_gain(line, samples)
    line.weight = kept * line.weight + 1
    new_lag = line.lag * (1 - 1 / line.weight)
    line.spread = kept * line.spread + line.lag * new_lag
    noise = max(min(line.jitter, line.roughness), line.exact)
    prior = (noise / (rate_doubt * line.period)) ** 2
    change = error * new_lag / (line.spread + prior)
    line.period += change
    line.level += error / line.weight + change * new_lag
    line.lag = new_lag


@helper
def _learn_from_end(line: Line, error: float) -> None:
    """Where the errors keep to one side, the rate has changed, and the past is soon forgotten."""
    change = abs(error - line.end_error)
    gain = 1 / min(max(line.blocks, 1.0), _RECENT_BLOCKS)
    line.bias += gain * (error - line.bias)
    line.roughness += gain * (change - line.roughness)
    largest_bias = max(_BIAS_ROUGHNESSES * line.roughness, _LEAST_ALLOWANCE / 2)
    is_biased = abs(line.bias) > largest_bias and line.elapsed > _UNBIASED_SECONDS
    line.unrest += _memory_gain(line, line.run) * (is_biased - line.unrest)
    if is_biased:
        kept = max(_KEPT_WHILE_BIASED, 1 - line.run * line.period / PATIENCE)
        line.weight *= kept
        line.spread *= kept**3
        line.lag *= kept
    _learn_jitter(line, min(change if is_biased else abs(error), _expected_error(line)), line.run)
    if not is_biased and line.blocks >= YOUNG_BLOCKS:
        pull = max(_LARGEST_PULL * line.jitter, line.exact)
        error = max(-pull, min(error, pull))
    _fit(line, error, line.run, _BIASED_RATE_DOUBT if is_biased else _RATE_DOUBT)


@helper
def _end_block(line: Line) -> None:
    error = line.error
    is_block = line.even_seconds <= LONGEST_BLOCK and line.run * line.period <= 2 * LONGEST_BLOCK
    if line.is_on_line:
        line.strays = 0
        if not leans(line):
            _learn_from_end(line, error)
        # One long block may be a backlog. Two in a row are the sender's habit.
        length = min(line.run, line.last_run) * line.period
        if is_block and (line.jitter > line.exact or abs(line.step - line.period) > line.exact):
            line.block_length = max(_BLOCK_DECAY * line.block_length, length)
    elif abs(error) < _LARGEST_JITTER and not is_whole(line, error):
        line.strays += 1
        is_glitch = line.jitter <= line.exact and abs(error) > _FIRST_ALLOWANCE
        if line.strays <= _STRAYS_AS_JITTER and not is_glitch:
            line.worst_delay = max(line.worst_delay, error)
            _learn_jitter(line, min(abs(error), _expected_error(line)), line.run)
    line.lean = _leaned(line, line.lean, error)
    line.sway += _memory_gain(line, line.run) * (abs(line.lean) - line.sway)
    line.end_error = error
    line.bunches = _is_bunched(line, line.step)
    line.last_run = line.run if is_block else 0
    line.run = 0
    line.even_seconds = 0


@helper
def _window_samples(line: Line, stamps: Doubles, first: int, error: float) -> int:
    patience = max(PATIENCE, _PATIENCE_BLOCKS * line.block_length)
    if abs(error) < 4 * _allowance(line) < line.block_length:  # a few late blocks, and none lost
        patience *= 2
    least = max(_LEAST_WINDOW, int(patience / line.period) + 1)

    # In a young line, the first blocks may have shown a wrong rate. Then the next ends as soon.
    block = int(max(line.run, line.last_run))
    longest = LONGEST_BLOCK / 2 if error > 0 and is_whole(line, error) else LONGEST_BLOCK
    could_be_rate = abs(error) / _BLOCKS_TO_SHOW_A_RATE < block * line.period <= longest
    if line.blocks >= YOUNG_BLOCKS or not could_be_rate:
        return least
    next_block = int(_BLOCK_VARIES * block) + 2
    for row in range(first + 1, min(first + next_block, len(stamps))):
        unevenness = stamps[row] - stamps[row - 1] - line.spacing
        if unevenness * error < 0 and abs(unevenness) > PATIENCE:
            return least  # a wrong rate ends each block by a step in the same direction
        if abs(unevenness) > line.exact:
            return max(least, int(_BLOCKS_TO_SHOW_A_RATE * block) + 1)
    return max(least, next_block)


@helper
def _may_only_cross(line: Line, step: float, error: float) -> bool:
    """Whether a stamp on the line may be in a block that ends off it, with this `step` before."""
    if line.bunches or _is_bunched(line, step):
        return bool(error < 0 or line.strays > 1)
    is_even = abs(step - line.spacing) <= line.exact
    return bool(line.strays > 1 and is_even and abs(step - line.period) > line.exact)


@helper
def _look_ahead(line: Line, stamps: Doubles, first: int, error: float) -> int:
    """The next stamp that is on the line again. If none is, `first`, and `line.stop` says why."""
    least = _window_samples(line, stamps, first, error)
    most = least
    if error > 0:  # a sender that catches up gets through many samples in that time
        most += int(min(error, _LONGEST_WINDOW) / line.period)
    deadline = stamps[first] + (least - 1.5) * line.period
    is_whole_step = is_whole(line, error)
    lean = line.lean
    later_error = error
    for ahead in range(first + 1, len(stamps)):
        count = ahead - first + 1
        step = stamps[ahead] - stamps[ahead - 1]
        if not _continues_block(line, step, line.spacing):
            lean = _leaned(line, lean, later_error)
        later_error = stamps[ahead] - line.origin - line.level - count * line.period
        has_stayed = is_whole_step and abs(later_error - error) < OFF_PERIODS * line.period / 2
        if _is_on_line(line, later_error) and not has_stayed and abs(lean) <= _largest_lean(line):
            if not _may_only_cross(line, step, error):
                return ahead
            if ahead + 1 == len(stamps):
                break
            if not _continues_block(line, stamps[ahead + 1] - stamps[ahead], step):
                return ahead
        is_catching_up = stamps[first] - line.block_length - PATIENCE < stamps[ahead] < deadline
        if count >= most or (count >= least and not is_catching_up):
            line.stop = NEEDS_VERDICT
            line.window = count
            break
    return first


@helper
def _advance(line: Line, stamp: float, is_on_line: bool) -> None:
    """Move the line on to the sample with this `stamp`."""
    step = stamp - line.stamp
    if abs(step - line.step) <= line.exact:
        line.spacing = step
    line.level += line.period
    line.samples += 1
    line.elapsed += line.period
    line.lag += 1
    line.run += 1
    line.stamp = stamp
    line.step = step
    line.error = stamp - line.level
    line.is_on_line = is_on_line
    is_even = is_on_line and line.run > 1 and not _is_bunched(line, step)
    line.even_seconds = line.even_seconds + step if is_even else 0.0
    line.even_steps = line.even_steps + 1 if is_even else 0.0

    if line.even_seconds > LONGEST_BLOCK:
        line.steady += 1
        mean_step = line.even_seconds / line.even_steps
        line.period += (mean_step - line.period) * max(1 / line.steady, _memory_gain(line, 1.0))
        line.block_length = 0
        line.unrest = 0
    elif not (abs(line.error) <= line.exact and line.jitter <= line.exact):
        return
    elif not line.blocks and line.run > 1:
        line.period += line.error / (line.run - 1)
        line.jitter += (abs(line.error) - line.jitter) / (line.run - 1)
    if not line.block_length and (line.steady or line.blocks >= YOUNG_BLOCKS):
        _learn_jitter(line, min(abs(line.error), line.exact), 1.0)
        _fit(line, 0.0, 1.0, _RATE_DOUBT)
    line.level = stamp
    line.error = 0


@helper
def _follow_first_block(line: Line, stamp: float, step: float) -> None:
    """Only its last stamp is on time, if they are bunched, or dated back at another rate."""
    if _is_bunched(line, step):
        if line.run * line.period < LONGEST_BLOCK:
            line.level = stamp - line.period
    elif line.run and line.time == line.stamp and abs(step - line.period) > line.exact:
        line.level = stamp - line.period
        line.time = line.level


@kernel(reads("float64"), writes("float64"), numba.from_dtype(_LINE)[::1], INT)
def date_on_line(stamps: Doubles, times: Doubles, lines: Line, passed: int) -> int:
    """Fill in `times` up to the first stamp that is in doubt, and return how many.

    None of the first `passed` is in doubt, however far off the line.
    """
    line = lines[0]
    line.stop = NEEDS_STAMPS
    for row in range(len(stamps)):
        stamp = stamps[row] - line.origin
        step = stamp - line.stamp
        if line.samples == 1 and 0 < step < _WIDEST_SPACING * line.period:
            line.spacing = step  # until the next one shows otherwise
        if line.run and not _continues_block(line, step, line.step):
            _end_block(line)
        if line.former_samples > 0 and line.time <= line.former_level + _allowance(line):
            line.stop = MET_FORMER_LINE
            return row
        if not line.blocks:
            _follow_first_block(line, stamp, step)

        error = stamp - line.level - line.period
        is_on_line = _is_on_line(line, error)
        if line.run and line.is_on_line and not is_on_line:  # a loss is abrupt, whole or not
            is_on_line = abs(error) <= OFF_PERIODS * line.period + _allowance(line)
        if row >= passed and (not is_on_line or (not line.run and leans(line))):
            passed = _look_ahead(line, stamps, row, error)
            if passed == row:
                return row

        _advance(line, stamp, is_on_line)
        line.former_level += line.former_period * (1 + _FORMER_DOUBT)
        line.former_samples -= 1
        earliest = line.time + (1 - LARGEST_SLEW) * line.period
        latest = line.time + (1 + LARGEST_SLEW) * line.period
        line.time = min(max(line.level, earliest), latest)
        times[row] = stamps[row] if line.time == stamp else line.origin + line.time
    return len(stamps)
