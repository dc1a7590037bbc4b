"""Even sample times from jittery stamps, and the places where samples were lost.

A stamp that is later than expected may be a delayed block or a loss, and only what follows can
tell: after a delay the stamps catch up, after a loss they stay late. So such samples are held
back until either is clear. Every decision rests on the stamps alone, never on the chunking.
"""

from dataclasses import dataclass

import numpy as np

from spectrode.dsp.arrays import Array, Doubles
from spectrode.dsp.jit import INT, REAL, kernel, reads, writes

_SETTLE = 0.25
"""Seconds for which stamps must stay late to count as a loss."""
_MEMORY = 10.0
"""Seconds of stamps behind the estimates of the true rate and of the jitter."""
_RESET = 1.0
"""A step back of this many seconds, beyond the block length, is a reset of the clock."""
_LEAST_TOLERANCE = 0.005
"""Seconds of lateness that never hold back a stream that has shown jitter."""
_EXACT = 0.01
"""Stamps within this share of a period are taken as they are."""

# Places in the kernel's state. A BLOCK is a run of evenly spaced stamps, as a device sends them.
_TIME, _PERIOD, _COUNT, _JITTER, _STAMP, _RUN, _BLOCK, _FOUND = range(8)
_NOTHING, _LOSS, _JUMP_BACK = range(3)


@kernel(reads("float64"), writes("float64"), writes("float64"), REAL, INT)
def _follow(stamps: Doubles, times: Doubles, state: Doubles, nominal: float, final: int) -> int:
    """Date samples up to the first that is lost or in doubt, and return how many."""
    time, period, count, jitter = state[_TIME], state[_PERIOD], state[_COUNT], state[_JITTER]
    previous, run, block = state[_STAMP], state[_RUN], state[_BLOCK]
    found, done, cleared = _NOTHING, 0, 0
    while done < len(stamps):
        stamp = stamps[done]
        if np.isnan(time):
            time, previous = stamp - period, stamp - period
        if stamp < previous - _RESET - block:
            found = _JUMP_BACK
            break
        error = stamp - (time + period)
        tolerance = 0.6 * nominal
        if jitter > _EXACT * nominal:
            tolerance += max(4 * jitter, _LEAST_TOLERANCE)
        if error > tolerance and done >= cleared:
            ahead, deadline = done + 1, stamp + max(_SETTLE, 2.5 * block)
            while ahead < len(stamps) and stamps[ahead] <= deadline:
                if stamps[ahead] - (time + (ahead - done + 1) * period) <= tolerance:
                    cleared = ahead
                    break
                ahead += 1
            if cleared <= done:
                found = _LOSS if final or ahead < len(stamps) else _NOTHING
                break

        run += nominal
        if abs(stamp - previous - nominal) > _EXACT * nominal:
            block, run = max(0.99 * block, run if run <= 1 else 0.0), 0.0
        count = min(count + 1, max(_MEMORY / nominal, 10))
        jitter += (min(abs(error), tolerance) - jitter) / count
        if abs(error) <= _EXACT * nominal and jitter <= _EXACT * nominal:
            time = stamp
        else:
            # A running least-squares line through the stamps. A delayed block barely pulls it.
            error = min(error, tolerance)
            time += period + max(-0.5 * period, min(4 * error / (count + 4), 0.5 * period))
            period += 6 * error / (count + 0.5 / nominal + 4) ** 2
            period = max(0.8 * nominal, min(period, 1.25 * nominal))
        times[done], previous = time, stamp
        done += 1
    state[_TIME], state[_PERIOD], state[_COUNT], state[_JITTER] = time, period, count, jitter
    state[_STAMP], state[_RUN], state[_BLOCK], state[_FOUND] = previous, run, block, found
    return done


@dataclass(slots=True)
class Stretch:
    """Consecutive samples with their times."""

    times: Doubles
    rows: Array
    lost: int = 0
    """Samples missing just before these."""
    jumped_back: bool = False
    """The sender's clock was reset just before these."""


class SampleClock:
    """Dates the samples of a regular stream. Exact stamps pass through unchanged."""

    def __init__(self, rate: float) -> None:
        self._nominal = 1 / rate
        self._state = np.zeros(8)
        self._state[[_TIME, _PERIOD]] = np.nan, self._nominal
        self._held: tuple[Doubles, Array] | None = None
        self._follow = _follow.compiled

    @property
    def holding(self) -> bool:
        """Whether samples wait for later stamps to tell a delay from a loss."""
        return self._held is not None

    def push(self, stamps: Doubles, rows: Array, final: bool = False) -> list[Stretch]:
        """Date `rows`. With `final`, no more will come, and what is in doubt counts as a loss."""
        if self._held is not None:
            stamps = np.concatenate([self._held[0], stamps])
            rows = np.concatenate([self._held[1], rows]) if len(rows) else self._held[1]
            self._held = None
        stretches = []
        lost, jumped_back = 0, False
        while len(stamps):
            times = np.empty(len(stamps))
            done = self._follow(stamps, times, self._state, self._nominal, final)
            if done == len(stamps):
                stretches.append(Stretch(times, rows, lost, jumped_back))
                break
            if done:
                stretches.append(Stretch(times[:done], rows[:done], lost, jumped_back))
            stamps, rows = stamps[done:], rows[done:]
            if self._state[_FOUND] == _NOTHING:
                self._held = stamps.copy(), rows.copy()
                break
            jumped_back = bool(self._state[_FOUND] == _JUMP_BACK)
            periods = (stamps[0] - self._state[_TIME]) / self._state[_PERIOD]
            lost = 0 if jumped_back else max(1, round(periods) - 1)
            self._state[[_TIME, _RUN]] = np.nan, 0
        return stretches
