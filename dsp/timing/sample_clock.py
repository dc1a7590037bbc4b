"""Even sample times from untidy stamps, and the places where samples were lost.

A sender's *stamp* says roughly when a sample was taken. The clock gives each sample its *time* on
a running `line` through the stamps, whose slope is the true period.

Only what follows can tell what a stamp off that line means, so such samples are held back. If
the stamps come back soon, it was jitter, a delay or a glitch, and nothing shows. Otherwise a window
of them gets one of the `verdicts`. A jump is kept among the `steps`, so that a later one can take
it back. Every decision rests on the stamps alone, never on the chunking.
"""

from dataclasses import dataclass

import numpy as np

from spectrode.dsp.arrays import Array, Doubles
from spectrode.dsp.timing import line as lines
from spectrode.dsp.timing.steps import OpenSteps, Step
from spectrode.dsp.timing.verdicts import Jump, Pass, Refit, Sway, judge

_SLOWEST_CATCH_UP = 0.005
"""Seconds per second. Stamps that sink to their former line more slowly may merely drift."""
_LONGEST_CATCH_UP = 120.0
"""Seconds."""
_CLEAR_LOSS = 3
"""Only a loss of so many times what jitter explains is watched for that."""
_LEAST_MEASURED = 2.0
"""Seconds of stamps that it takes to measure a rate."""
_LASTING = 0.5
"""The share of all samples so far that a rate must account for."""
_CHANCE_DRIFT = 0.03
"""Seconds. A smaller drift, before a rate can be measured, may be a pattern of the jitter."""
_RATE_PRECISION = 0.002
"""The share by which the jitter may leave a measured rate in doubt."""


@dataclass(slots=True)
class Stretch:
    """Consecutive samples with their times, which are on the clock of their stamps."""

    times: Doubles
    rows: Array
    step: Step | None = None
    """What the stamps did just before these."""
    guessed: bool = False
    """Dated by counting alone, since their stamps are late or useless. A loss may hide in them."""

    @property
    def lost(self) -> int:
        """Samples missing just before these."""
        return self.step.lost if self.step else 0

    @property
    def jumped_back(self) -> bool:
        """Whether the sender's clock stepped back just before these."""
        return self.step is not None and self.step.seconds < 0


class SampleClock:
    """Dates the samples of a regular stream. Exact stamps pass through unchanged.

    A step is taken back only within `longest_glitch` seconds, unless it is very large.
    """

    def __init__(self, rate: float, longest_glitch: float = np.inf) -> None:
        self._declared_period = 1 / rate
        self._lines = lines.new_lines(self._declared_period)
        self._line = self._lines.view(np.recarray)[0]
        self._date_on_line = lines.date_on_line.compiled
        self._steps = OpenSteps(longest_glitch)
        self._has_started = False
        self._dated = 0
        """Samples so far."""
        self._held_stamps = np.empty(0)
        """Of a sample in doubt and all after it."""
        self._held_rows: list[Array] = []
        self._passed = 0
        """How many of the next samples are dated on the line, whatever their stamps."""
        self._next_step: Step | None = None
        """What the next stretch begins with."""
        self._delay = 0.0
        self._delayed_until = -1
        """The samples before this one were the last to be passed, and were so many seconds late."""
        self._stair = 0.0
        self._stair_until = -1.0
        """The stamps may drop by so many seconds towards their former line, up to that sample."""
        self._fitted_from = 0
        """The first sample that the period rests on."""

    @property
    def holding(self) -> bool:
        """Whether samples wait for later stamps to tell what theirs mean."""
        return bool(self._held_rows)

    @property
    def period(self) -> float:
        """Seconds from one sample to the next, as far as the stamps have shown."""
        return float(self._line.period)

    @property
    def measured_rate(self) -> float | None:
        """Samples per second of the stamps, without what was lost. None while that is in doubt."""
        line = self._line
        span = (self._dated - self._fitted_from) * self.period
        is_clear = span >= _LEAST_MEASURED and line.jitter <= _RATE_PRECISION * span
        is_settled = line.blocks >= lines.YOUNG_BLOCKS and line.former_samples <= 0
        if not (is_clear and is_settled):
            return None
        # A catch-up or a small step changes the period for a while only.
        change = self.period - self._declared_period
        gained = line.elapsed - line.samples * self._declared_period
        has_lasted = abs(gained) > max(_LASTING * line.samples * abs(change), 2 * self._tolerance)
        is_as_declared = abs(change) < _RATE_PRECISION * self.period
        return 1 / self.period if is_as_declared or (has_lasted and gained * change > 0) else None

    @property
    def _tolerance(self) -> float:
        return lines.tolerance_of(self._line)

    def push(self, stamps: Doubles, rows: Array, final: bool = False) -> list[Stretch]:
        """Take a stamp for each row; give the rows that can be dated, cut at each step.

        Rows in doubt come out of a later call. With `final` there will be none, and they are
        judged by the stamps that there are.
        """
        if self._held_rows or not self._has_started:
            return self._push_in_doubt(stamps, rows, final)
        times = np.empty(len(stamps))
        dated = self._date_on_line(stamps, times, self._lines, 0)
        self._dated += dated
        stretches = [Stretch(times[:dated], rows[:dated])] if 0 < dated < len(stamps) else []
        if dated < len(stamps):
            return stretches + self._push_in_doubt(stamps[dated:], rows[dated:], final)
        return [Stretch(times, rows)] if dated else []

    def _push_in_doubt(self, stamps: Doubles, rows: Array, final: bool) -> list[Stretch]:
        if len(stamps):
            self._held_stamps = np.concatenate([self._held_stamps, stamps])
            self._held_rows.append(rows.copy())
        stretches: list[Stretch] = []
        if not self._has_started and not self._start(stretches, final):
            return stretches
        while self._held_rows:
            self._release(stretches, len(self._held_stamps))
            if not self._held_rows:
                break
            if self._line.stop == lines.MET_FORMER_LINE:
                self._return_to_former_line()
            elif self._line.stop == lines.NEEDS_VERDICT:
                self._settle(stretches, self._held_stamps[: self._line.window], is_cut_short=False)
            elif final:
                self._settle(stretches, self._held_stamps, is_cut_short=True)
            else:
                break
        return stretches

    def _start(self, stretches: list[Stretch], final: bool) -> bool:
        """Start the line at the first stamp that is a number; or at 0, if none comes soon."""
        window = int(lines.PATIENCE / self.period) + 1
        stamps = self._held_stamps[:window]
        (usable,) = np.nonzero(np.isfinite(stamps))
        if len(usable):
            lines.restart(self._line, stamps[usable[0]] - usable[0] * self.period)
            self._passed = int(usable[0])
        elif len(stamps) == window or (final and len(stamps)):
            lines.restart(self._line, 0.0)
            self._passed = len(stamps)
            self._release(stretches, len(stamps), guessed=True)
        else:
            return False
        self._has_started = True
        return True

    def _release(self, stretches: list[Stretch], most: int, guessed: bool = False) -> None:
        """Date as many of the held samples as can be, but no more than `most`."""
        times = np.empty(most)
        dated = self._date_on_line(self._held_stamps[:most], times, self._lines, self._passed)
        if not dated:
            return
        rows = self._held_rows[0] if len(self._held_rows) == 1 else np.concatenate(self._held_rows)
        stretches.append(Stretch(times[:dated], rows[:dated], self._next_step, guessed))
        self._held_stamps = self._held_stamps[dated:]
        self._held_rows = [rows[dated:]] if dated < len(rows) else []
        self._passed = max(0, self._passed - dated)
        self._next_step = None
        self._dated += dated

    def _settle(self, stretches: list[Stretch], window: Doubles, is_cut_short: bool) -> None:
        slack = lines.PATIENCE / self.period if lines.leans(self._line) else 0  # it shows late
        delay = self._delay if self._dated <= self._delayed_until + slack else 0.0
        stair = self._stair if self._dated <= self._stair_until else 0.0
        verdict = judge(self._line, window, delay=delay, stair=stair, is_cut_short=is_cut_short)
        match verdict:
            case Pass():
                self._passed = verdict.samples
                self._release(stretches, verdict.samples, guessed=verdict.is_guess)
                self._delay = verdict.delay
                self._delayed_until = self._dated
            case Jump() if self._has_a_chance_rate():
                self._return_to_declared_rate()
            case Jump():
                self._jump(verdict)
            case Refit():
                self._refit(verdict)
                self._expect_stair(lines.LONGEST_BLOCK)
            case Sway():
                lines.get_used_to_lean(self._line)

    def _expect_stair(self, seconds: float) -> None:
        """A sender with long blocks catches up by stairs, one with each block."""
        self._stair = min(seconds, lines.LONGEST_BLOCK)
        self._stair_until = self._dated + lines.LONGEST_BLOCK / self.period

    @property
    def _drift(self) -> float:
        """Seconds by which the line's period has taken it away from the declared rate."""
        return (self.period - self._declared_period) * self._dated

    def _has_a_chance_rate(self) -> bool:
        """Whether its first stamps may have tilted the line, so that a jump is misjudged."""
        is_early = self._dated * self.period < _LEAST_MEASURED
        is_jittery = self._line.jitter > self._line.exact
        return bool(is_early and is_jittery and 0 < abs(self._drift) < _CHANCE_DRIFT)

    def _return_to_declared_rate(self) -> None:
        """The drift then counts as jitter: on average, the stamps were off by a quarter of it."""
        line = self._line
        line.jitter = max(line.jitter, abs(self._drift) / 4)
        line.roughness = max(line.roughness, line.jitter)
        line.level -= (line.period - self._declared_period) * line.lag
        line.period = self._declared_period

    def _jump(self, jump: Jump) -> None:
        line = self._line
        period = self.period
        former_time = line.origin + line.level + period
        step = self._steps.add(self._dated, jump.seconds, period=period, precision=jump.precision)
        lines.restart(line, former_time + jump.seconds)
        line.weight = jump.support
        line.blocks += jump.support
        self._next_step = step
        self._passed = jump.passed + 1
        allowance = self._tolerance - lines.OFF_PERIODS * period
        is_clear = jump.seconds > _CLEAR_LOSS * allowance and line.blocks >= lines.YOUNG_BLOCKS
        if step.lost and is_clear and not step.undoes and not lines.is_whole(line, jump.seconds):
            line.former_level = line.level - jump.seconds
            line.former_period = period
            self._expect_stair(jump.seconds / 2)
            line.former_samples = min(jump.seconds / _SLOWEST_CATCH_UP, _LONGEST_CATCH_UP) / period

    def _return_to_former_line(self) -> None:
        line = self._line
        line.period = line.former_period
        line.former_samples = 0
        self._forget_fit()
        self._next_step = self._steps.close_last(self._dated)

    def _refit(self, refit: Refit) -> None:
        line = self._line
        line.period += refit.slope
        line.level += refit.error - refit.slope
        line.jitter = refit.jitter
        line.roughness = refit.jitter
        line.block_length = max(line.block_length, refit.block * line.period * (refit.block > 1))
        line.blocks = max(line.blocks, 2)
        line.strays = 0
        line.run = 0
        self._forget_fit()
        self._passed = 1

    def _forget_fit(self) -> None:
        line = self._line
        line.weight = 1
        line.lag = 0
        line.spread = 0
        line.bias = 0
        line.lean = 0
        line.sway = max(line.sway, line.jitter)  # a new fit leans by itself
        line.steady = 0
        self._fitted_from = self._dated
