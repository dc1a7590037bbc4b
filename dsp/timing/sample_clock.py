"""Even sample times from jittery stamps, and the places where samples were lost.

A sender's *stamp* says roughly when a sample was taken. The clock fits a running line through
the stamps, and gives each sample its *time* on that line. The line's slope is the true period,
which may differ from the nominal one, 1 / rate.

A stamp that is later than expected may be a delayed block or a loss, and only what follows can
tell: after a delay the stamps catch up, after a loss they stay late. So such samples are held
back until either is clear. Every decision rests on the stamps alone, never on the chunking.

A *block* is a run of evenly spaced stamps, as a device sends them. The longer a stream's blocks,
the longer its stamps may take to catch up, and the further they may step back.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from spectrode.dsp.arrays import Array, Doubles
from spectrode.dsp.jit import INT, REAL, kernel, reads, writes

# When a stamp counts as exact, as late, or as a reset.
_EXACT_PERIODS = 0.01
"""Stamps within this share of a period are taken as they are."""
_LATE_PERIODS = 0.6
"""Lateness that is always tolerated. It is below one period, so that one lost sample shows."""
_LATE_JITTERS = 4
"""A stream that has shown jitter may be later still, by this many times its jitter."""
_LEAST_JITTER_ALLOWANCE = 0.005
"""Seconds of lateness that never hold back a stream that has shown jitter."""
_CATCH_UP_SECONDS = 0.25
_CATCH_UP_BLOCKS = 2.5
"""Stamps must stay late for the longer of these two to count as a loss."""
_RESET_SECONDS = 1.0
"""A step back of this much, beyond the length of a block, is a reset of the sender's clock."""

# How the length of a block is learnt.
_LONGEST_BLOCK = 1.0
"""Seconds. A longer run of even stamps is a steady stream, and no block."""
_BLOCK_DECAY = 0.99
"""The share of the longest block so far that is remembered when the next block ends."""

# How the line is fitted.
_MEMORY_SECONDS = 10.0
_LEAST_MEMORY_SAMPLES = 10
"""The line and the jitter rest on the stamps of the longer of these two."""
_TIME_GAIN = 4
_PERIOD_GAIN = 6
"""Least squares over n stamps adds about 4 / n of an error to the time, 6 / n² to the period."""
_PRIOR_SAMPLES = 4
"""Added to n in both gains, so that the first few stamps cannot throw the line about."""
_PRIOR_SECONDS = 0.5
"""The nominal period counts as much as this many seconds of stamps."""
_LARGEST_CORRECTION = 0.5
"""Periods by which one stamp may move the time. It is below one, so times always rise."""
_SHORTEST_PERIOD = 0.8
_LONGEST_PERIOD = 1.25
"""The limits of the fitted period, in nominal periods."""

# Places in the array that carries the kernel's state from call to call. Times are in seconds.
_TIME = 0  # of the last sample; NaN at the start and after a break
_PERIOD = 1  # the slope of the line
_COUNT = 2  # how many stamps the line rests on
_JITTER = 3  # the stamps' mean distance from the line
_LAST_STAMP = 4
_EVEN_RUN = 5  # how long the stamps have been evenly spaced
_BLOCK_LENGTH = 6  # the longest such run of late
_BREAK = 7  # what the last call stopped at: one of the three below
_STATE_SIZE = 8

_NO_BREAK = 0  # the stamps ran out, perhaps while a late one was still in doubt
_LOSS = 1
_JUMP_BACK = 2


@kernel(reads("float64"), writes("float64"), writes("float64"), REAL, INT)
def _date_until_break(
    stamps: Doubles, times: Doubles, state: Doubles, nominal_period: float, final: int
) -> int:
    """Fill in `times` up to the first sample after a break or in doubt, and return how many."""
    time = state[_TIME]
    period = state[_PERIOD]
    count = state[_COUNT]
    jitter = state[_JITTER]
    last_stamp = state[_LAST_STAMP]
    even_run = state[_EVEN_RUN]
    block_length = state[_BLOCK_LENGTH]
    exact = _EXACT_PERIODS * nominal_period

    found_break = _NO_BREAK
    dated = 0
    caught_up_at = 0  # late stamps before this index are known to be merely delayed
    while dated < len(stamps):
        stamp = stamps[dated]
        if np.isnan(time):  # start a line on which this stamp is on time
            time = stamp - period
            last_stamp = stamp - period

        # 1. Stop at a reset of the sender's clock.
        if stamp < last_stamp - _RESET_SECONDS - block_length:
            found_break = _JUMP_BACK
            break

        # 2. Stop at a late stamp, unless one that follows soon is on time again.
        lateness = stamp - (time + period)
        tolerance = _LATE_PERIODS * nominal_period
        if jitter > exact:
            tolerance += max(_LATE_JITTERS * jitter, _LEAST_JITTER_ALLOWANCE)
        if lateness > tolerance and dated >= caught_up_at:
            deadline = stamp + max(_CATCH_UP_SECONDS, _CATCH_UP_BLOCKS * block_length)
            ahead = dated + 1
            while ahead < len(stamps) and stamps[ahead] <= deadline:
                expected = time + (ahead - dated + 1) * period
                if stamps[ahead] - expected <= tolerance:
                    caught_up_at = ahead
                    break
                ahead += 1
            if caught_up_at <= dated:
                # If the stamps ran out before the deadline, the next ones may still catch up.
                found_break = _LOSS if final or ahead < len(stamps) else _NO_BREAK
                break

        # 3. Learn the length of a block, which ends at an uneven step, and the jitter.
        even_run += nominal_period
        if abs(stamp - last_stamp - nominal_period) > exact:
            ended_block = even_run if even_run <= _LONGEST_BLOCK else 0.0
            block_length = max(_BLOCK_DECAY * block_length, ended_block)
            even_run = 0.0
        count = min(count + 1, max(_MEMORY_SECONDS / nominal_period, _LEAST_MEMORY_SAMPLES))
        jitter += (min(abs(lateness), tolerance) - jitter) / count

        # 4. Date the sample: by its stamp if the stream is exact, and otherwise by the line.
        if abs(lateness) <= exact and jitter <= exact:
            time = stamp
        else:
            error = min(lateness, tolerance)  # so a delayed block barely pulls the line
            correction = _TIME_GAIN * error / (count + _PRIOR_SAMPLES)
            largest = _LARGEST_CORRECTION * period
            time += period + max(-largest, min(correction, largest))

            period_count = count + _PRIOR_SECONDS / nominal_period + _PRIOR_SAMPLES
            period += _PERIOD_GAIN * error / period_count**2
            period = min(period, _LONGEST_PERIOD * nominal_period)
            period = max(_SHORTEST_PERIOD * nominal_period, period)
        times[dated] = time
        last_stamp = stamp
        dated += 1

    state[_TIME] = time
    state[_PERIOD] = period
    state[_COUNT] = count
    state[_JITTER] = jitter
    state[_LAST_STAMP] = last_stamp
    state[_EVEN_RUN] = even_run
    state[_BLOCK_LENGTH] = block_length
    state[_BREAK] = found_break
    return dated


@dataclass(slots=True)
class Stretch:
    """Consecutive samples with their times."""

    times: Doubles
    rows: Array
    lost: int = 0
    """Samples missing just before these."""
    jumped_back: bool = False
    """The sender's clock was reset just before these."""


class _HeldSamples(NamedTuple):
    """A late sample and all after it, until it is clear whether others were lost before it."""

    stamps: Doubles
    rows: Array


class SampleClock:
    """Dates the samples of a regular stream. Exact stamps pass through unchanged."""

    def __init__(self, rate: float) -> None:
        self._nominal_period = 1 / rate
        self._state = np.zeros(_STATE_SIZE)
        self._state[_TIME] = np.nan
        self._state[_PERIOD] = self._nominal_period
        self._held: _HeldSamples | None = None
        self._date_until_break = _date_until_break.compiled

    @property
    def holding(self) -> bool:
        """Whether samples wait for later stamps to tell a delay from a loss."""
        return self._held is not None

    def push(self, stamps: Doubles, rows: Array, final: bool = False) -> list[Stretch]:
        """Take a stamp for each row; give the rows that can be dated, cut at each break.

        Rows in doubt come out of a later call. With `final` there will be none, and what is in
        doubt counts as coming after a loss.
        """
        if self._held is not None:
            held = self._held
            self._held = None
            stamps = np.concatenate([held.stamps, stamps])
            rows = np.concatenate([held.rows, rows]) if len(rows) else held.rows

        stretches = []
        lost = 0
        jumped_back = False
        while len(stamps):
            times = np.empty(len(stamps))
            dated = self._date_until_break(stamps, times, self._state, self._nominal_period, final)
            if dated == len(stamps):
                stretches.append(Stretch(times, rows, lost, jumped_back))
                break
            if dated:
                stretches.append(Stretch(times[:dated], rows[:dated], lost, jumped_back))
            stamps = stamps[dated:]
            rows = rows[dated:]

            found_break = int(self._state[_BREAK])
            if found_break == _NO_BREAK:
                self._held = _HeldSamples(stamps.copy(), rows.copy())
                break
            jumped_back = found_break == _JUMP_BACK
            lost = 0 if jumped_back else self._lost_before(stamps[0])
            self._restart_line()
        return stretches

    def _lost_before(self, stamp: float) -> int:
        """How many samples fit between the last one that was dated and this stamp; at least 1."""
        periods: float = (stamp - self._state[_TIME]) / self._state[_PERIOD]
        return max(1, round(periods) - 1)

    def _restart_line(self) -> None:
        """The next stamp starts a new line. The period, jitter and block length carry over."""
        self._state[_TIME] = np.nan
        self._state[_EVEN_RUN] = 0
