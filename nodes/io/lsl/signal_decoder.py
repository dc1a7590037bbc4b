"""The decoder for signals: their times on this computer's clock, and their gaps."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from spectrode.dsp.timing.sample_clock import SampleClock, Stretch
from spectrode.engine import Signal, SignalInfo
from spectrode.engine.messages import Array, Message
from spectrode.engine.streams import channel_names
from spectrode.nodes.io.lsl.clock_offset import IN_STEP, ClockOffset
from spectrode.nodes.io.lsl.decoder import Decoder, Reporter
from spectrode.nodes.io.lsl.metadata import Header
from spectrode.nodes.io.lsl.probation import Probation

_MOST_SLEW = 0.1
"""Sampling periods by which the clock offset may change from one message to the next."""
_AGE_DRIFT = 1e-5
"""Seconds by which the least age is let rise with each message, so that it follows the sender."""
_LEAST_ERROR = 0.005
"""Seconds. A smaller difference in age is no sign of wrong times."""
_MOST_AGE = 0.5
"""Seconds. An older chunk counts as this old."""
_JUMP = 0.1
"""Seconds. No loss moves stamps this far into the future: the sender's clock has jumped."""
_SQUEEZED_PERIODS = 0.01
_SAME_STEP_PERIODS = 1.5


class _Loss(NamedTuple):
    seconds: float
    found_at: float


_NO_LOSS = _Loss(seconds=math.nan, found_at=-math.inf)


class SignalDecoder(Decoder):
    """Smooths the stamps, and marks lost samples and resets of the sender's clock as gaps."""

    def __init__(self, header: Header, offset: ClockOffset, reporter: Reporter) -> None:
        names = channel_names(header.count, header.labels)
        info = SignalInfo(rate=header.rate, channels=names, unit=header.units or "")
        super().__init__(info, offset, reporter)
        self._rate = header.rate
        self._sample_clock = SampleClock(self._rate)
        self._lead = math.inf
        """Seconds by which the last message was dated ahead of its arrival; 0 if it was not."""
        self._is_displaced = False
        """Whether its times rest on stamps that have jumped, and may jump back."""
        self._last_stamp = math.nan
        self._has_jumped = False
        """Whether the sample clock was started anew, and has dated nothing since."""
        self._was_moved = False
        """Whether its times have been moved, and no sample has been sent since."""
        self._loss = _NO_LOSS
        """The latest while it kept to the clock. In a backlog, a jump ahead looks the same."""
        self._probation: Probation | None = None
        """While its times are only a guess, after such a jump."""
        self._least_age = math.inf
        """Seconds from a chunk's last sample to its arrival, at best, lately."""

    def reconnected(self, offset: ClockOffset, *, restarted: bool) -> None:
        super().reconnected(offset, restarted=restarted)
        self._sample_clock = SampleClock(self._rate)

    def decode(self, rows: Array, stamps: Array, now: float, final: bool) -> Sequence[Message]:
        stretches = self._stretches(rows, stamps, now, final)
        return [signal for stretch in stretches for signal in self._dated(stretch, now)]

    def _stretches(self, rows: Array, stamps: Array, now: float, final: bool) -> Iterator[Stretch]:
        """The sample clock would take a short jump for jitter, so it is started anew at each.

        Whether a step is a jump hangs on how those before it were dated, so date each at once.
        """
        first = 0
        for row, step in self._steps(stamps):
            stamp = float(stamps[row])
            if step > 0:
                is_jump = self._is_ahead(stamp, now)
                if not is_jump and self._lead < _JUMP:  # the sample clock would say so only later
                    self._loss = _Loss(seconds=step, found_at=now)
            elif step < -IN_STEP:  # samples in doubt must not take it for catching up
                is_jump = True
            else:  # the stamps of bunched blocks step back too
                self._is_displaced |= self._undoes_a_loss(step, now)
                is_jump = self._is_repaired(stamp, now) or self._is_ahead(stamp - step, now)
            if not is_jump:
                continue
            yield from self._pushed(rows[first:row], stamps[first:row], final=True)
            self._sample_clock = SampleClock(self._rate)
            self._has_jumped = True
            first = row
        yield from self._pushed(rows[first:], stamps[first:], final)

    def _steps(self, stamps: Array) -> list[tuple[int, float]]:
        """Each row whose stamp is far from where it should be, and by how much."""
        if not len(stamps):
            return []
        before = self._last_stamp
        self._last_stamp = stamps[-1]
        if before < stamps.min() and stamps.max() < before + _JUMP:  # the usual case, quickly
            return []
        steps = np.diff(stamps, prepend=before) - 1 / self._rate
        (rows,) = np.nonzero(np.abs(steps) > _JUMP)
        return [(row, float(steps[row])) for row in rows.tolist()]

    def _undoes_a_loss(self, step: float, now: float) -> bool:
        """Whether this step back is as long as the last step ahead, which was then no loss."""
        is_as_long = abs(step + self._loss.seconds) < _SAME_STEP_PERIODS / self._rate
        return is_as_long and now < self._loss.found_at + IN_STEP

    def _pushed(self, rows: Array, stamps: Array, final: bool) -> list[Stretch]:
        stretches = self._sample_clock.push(stamps, rows, final)
        if self._has_jumped and stretches:
            self._has_jumped = False
            stretches[0].jumped_back = True
        return stretches

    def _is_ahead(self, stamp: float, now: float) -> bool:
        """Whether a stream that has kept to the clock would leap into the future with `stamp`."""
        return self._lead < IN_STEP and stamp + self._offset.value - now > self._lead + _JUMP

    def _is_repaired(self, stamp: float, now: float) -> bool:
        """Whether a displaced stream can do without any correction, from this `stamp` on."""
        time = self._offset.uncorrected(stamp)
        return self._is_displaced and max(now, self._until) - IN_STEP < time < now + _JUMP

    def _dated(self, stretch: Stretch, now: float) -> Iterator[Signal]:
        offset = self._offset
        stamps = stretch.times
        rows = stretch.rows
        last = float(stamps[-1])
        gap = bool(stretch.lost or stretch.jumped_back or self._interrupted)
        is_mere_loss = stretch.lost > 0 and not offset.is_corrected
        if gap and not is_mere_loss and self._is_repaired(float(stamps[0]), now):
            self._take_back()
        elif gap:
            self._resume(first=float(stamps[0]), last=last, now=now, lost=stretch.lost)
        if self._probation is not None:
            self._follow_probation(self._probation, last, now)
        elif now < self._loss.found_at + IN_STEP and last + offset.value > now + _JUMP:
            self._reporter.log.warning("the sender's clock has jumped ahead")
            self._probation = Probation()

        if self._was_moved:
            overlap = int(np.count_nonzero(stamps + offset.value <= self._until))
            if overlap:
                yield self._squeezed(rows[:overlap], gap)
            if overlap == len(stamps):
                return
            self._was_moved = False
            stamps = stamps[overlap:]
            rows = rows[overlap:]
            gap = True

        offset.follow(last, now, most=_MOST_SLEW / self._rate)
        self._until = last + offset.value
        self._lead = max(0.0, self._until - now)
        self._is_displaced |= self._lead > _JUMP
        times = stamps + offset.value if offset.value else stamps
        signal = Signal(times, rows, until=self._until, gap=gap)
        if self._probation is None:
            self._least_age = min(self._least_age + _AGE_DRIFT, now - self._until)
        else:
            signal.since = math.inf
        yield signal

    def _squeezed(self, rows: Array, gap: bool) -> Signal:
        """Samples whose times wrong stamps have used up. They are kept, but not trusted."""
        times = self._until + _SQUEEZED_PERIODS / self._rate * np.arange(1, len(rows) + 1)
        self._until = float(times[-1])
        return Signal(times, rows, since=math.inf, until=self._until, gap=gap)

    def _take_back(self) -> None:
        self._offset.take_back()
        self._reporter.log.info("its stamps are on the LSL clock again")
        self._interrupted = False
        self._is_displaced = False
        self._was_moved = True
        self._probation = None
        self._loss = _NO_LOSS

    def _follow_probation(self, probation: Probation, stamp: float, now: float) -> None:
        """At its end, move the times so that samples are as old on arrival as they used to be."""
        time = stamp + self._offset.value
        if not probation.is_over(now - time, now):
            return
        self._probation = None
        self._loss = _NO_LOSS
        error = probation.least_age - max(0.0, min(self._least_age, _MOST_AGE))
        has_kept_to_the_clock = self._least_age > -_JUMP
        if has_kept_to_the_clock and abs(error) > _LEAST_ERROR:
            self._offset.anchor(stamp=stamp, time=time + error)
            self._was_moved = True

    def _resume(self, *, first: float, last: float, now: float, lost: int) -> None:
        """Account for the gap before the samples that are stamped `first` to `last`."""
        offset = self._offset
        period = 1 / self._rate
        ran_back = first + offset.value <= self._until
        if ran_back or self._is_ahead(last, now):
            self._reporter.log.warning("the sender's clock was reset; carrying on after a gap")
            offset.anchor(stamp=first, time=self._until + period)  # as if none were lost
            self._probation = Probation()
            self._is_displaced = True
        else:
            if not lost:  # across a reconnection, only the times tell
                periods = round((first + offset.value - self._until) * self._rate)
                lost = max(0, periods - 1)
            if self._lead < _JUMP:
                self._loss = _Loss(seconds=lost * period, found_at=now)
            self._reporter.metrics.dropped += lost
            self._reporter.warn_sparingly("lost %d samples (%.3f s)", lost, lost * period)
        self._interrupted = False
