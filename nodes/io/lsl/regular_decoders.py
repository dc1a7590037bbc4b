"""Decoders for streams whose time moves with their samples: signals, and spike counts."""

import math
from collections.abc import Sequence

import numpy as np

from spectrode.dsp.timing.sample_clock import SampleClock, Stretch
from spectrode.engine import Signal, SignalInfo, Spikes, SpikesInfo
from spectrode.engine.messages import Array, Message
from spectrode.engine.streams import channel_names
from spectrode.nodes.io.lsl.clock_offset import IN_STEP, ClockOffset
from spectrode.nodes.io.lsl.decoder import Decoder, Reporter
from spectrode.nodes.io.lsl.metadata import Header

_MOST_SLEW = 0.1
"""Sampling periods by which the clock offset may change from one message to the next."""
_AGE_WEIGHT = 0.05
"""The share of the newest chunk in the running mean of the chunks' ages."""
_MOST_AGE = 0.5
"""Seconds. An older chunk counts as this old."""
_JUMP = 0.1
"""Seconds. No loss moves stamps this far into the future: the sender's clock has jumped."""
_SPIKE_COUNTS = range(1024)
"""What a bin can hold."""


class SignalDecoder(Decoder):
    """Smooths the stamps, and marks lost samples and resets of the sender's clock as gaps."""

    def __init__(self, header: Header, offset: ClockOffset, reporter: Reporter) -> None:
        names = channel_names(header.count, header.labels)
        info = SignalInfo(rate=header.rate, channels=names, unit=header.units or "")
        super().__init__(info, offset, reporter)
        self._rate = header.rate
        self._sample_clock = SampleClock(self._rate)
        self._usual_age = 0.0
        """Seconds from a chunk's first sample to its arrival."""
        self._lead = math.inf
        """Seconds by which the last message was dated ahead of its arrival; 0 if it was not."""
        self._is_displaced = False
        """Whether its times rest on stamps that have jumped, and may jump back."""
        self._last_stamp = math.nan

    def reconnected(self, offset: ClockOffset, *, restarted: bool) -> None:
        super().reconnected(offset, restarted=restarted)
        self._sample_clock = SampleClock(self._rate)

    def decode(self, rows: Array, stamps: Array, now: float, final: bool) -> Sequence[Message]:
        messages = []
        for stretch in self._stretches(rows, stamps, now, final):
            if (signal := self._dated(stretch, now)) is not None:
                messages.append(signal)
        return messages

    def _stretches(self, rows: Array, stamps: Array, now: float, final: bool) -> list[Stretch]:
        """The sample clock would take a short way back for jitter, so it is started anew there."""
        row = self._way_back(stamps, now) if self._is_displaced else None
        if len(stamps):
            self._last_stamp = stamps[-1]
        if row is None:
            return self._sample_clock.push(stamps, rows, final)
        before = self._sample_clock.push(stamps[:row], rows[:row], final=True)
        self._sample_clock = SampleClock(self._rate)
        after = self._sample_clock.push(stamps[row:], rows[row:], final)
        after[0].jumped_back = True
        return before + after

    def _way_back(self, stamps: Array, now: float) -> int | None:
        """The row at which the stamps step back to the LSL clock, if they do."""
        (steps,) = np.nonzero(np.diff(stamps, prepend=self._last_stamp) < -_JUMP)
        return next((row for row in steps.tolist() if self._is_repaired(stamps[row], now)), None)

    def _is_repaired(self, stamp: float, now: float) -> bool:
        """Whether a displaced stream can do without any correction, from this `stamp` on."""
        time = self._offset.uncorrected(stamp)
        return self._is_displaced and max(now, self._until) - IN_STEP < time < now + _JUMP

    def _dated(self, stretch: Stretch, now: float) -> Signal | None:
        """None if wrong stamps have used up the times of all its samples."""
        offset = self._offset
        stamps = stretch.times
        rows = stretch.rows
        gap = bool(stretch.lost or stretch.jumped_back or self._interrupted)
        is_mere_loss = stretch.lost > 0 and not offset.is_corrected
        if gap and not is_mere_loss and self._is_repaired(float(stamps[0]), now):
            offset.take_back()
            overlap = int(np.count_nonzero(stamps + offset.value <= self._until))
            self._reporter.metrics.dropped += overlap
            self._interrupted = overlap == len(stamps)
            if self._interrupted:
                return None
            self._reporter.log.info("its stamps are on the LSL clock again")
            self._is_displaced = False
            stamps = stamps[overlap:]
            rows = rows[overlap:]
        elif gap:
            self._resume(first=float(stamps[0]), last=float(stamps[-1]), now=now, lost=stretch.lost)

        last = float(stamps[-1])
        offset.follow(last, now, most=_MOST_SLEW / self._rate)
        age = max(0, min(now - float(stamps[0]) - offset.value, _MOST_AGE))
        self._usual_age += _AGE_WEIGHT * (age - self._usual_age)
        self._until = last + offset.value
        self._lead = max(0.0, self._until - now)
        self._is_displaced |= self._lead > _JUMP
        times = stamps + offset.value if offset.value else stamps
        return Signal(times, rows, until=self._until, gap=gap)

    def _resume(self, *, first: float, last: float, now: float, lost: int) -> None:
        """Account for the gap before the samples that are stamped `first` to `last`."""
        offset = self._offset
        period = 1 / self._rate
        ran_back = first + offset.value <= self._until
        jumped_ahead = last + offset.value - now > self._lead + _JUMP
        if ran_back or (jumped_ahead and self._lead < IN_STEP):
            self._reporter.log.warning("the sender's clock was reset; carrying on after a gap")
            likely_time = now - max(self._usual_age, last - first)
            offset.anchor(stamp=first, time=max(likely_time, self._until + period))
            self._is_displaced = True
        else:
            if not lost:  # across a reconnection, only the times tell
                periods = round((first + offset.value - self._until) * self._rate)
                lost = max(0, periods - 1)
            self._reporter.metrics.dropped += lost
            self._reporter.warn_sparingly("lost %d samples (%.3f s)", lost, lost * period)
        self._interrupted = False


class CountsDecoder(SignalDecoder):
    """Spike counts per bin, a channel per unit. Each spike takes its bin's time."""

    def __init__(self, header: Header, offset: ClockOffset, reporter: Reporter) -> None:
        super().__init__(header, offset, reporter)
        self.info = SpikesInfo(units=channel_names(header.count, header.labels))

    def decode(self, rows: Array, stamps: Array, now: float, final: bool) -> Sequence[Message]:
        messages = []
        for signal in super().decode(rows, stamps, now, final):
            assert isinstance(signal, Signal)
            bins, units = np.nonzero(signal.data)
            counts = signal.data[bins, units]
            usable = np.isin(counts, _SPIKE_COUNTS)
            if not usable.all():
                self._leave_out(counts[~usable])
            repeats = np.where(usable, counts, 0).astype(np.int64)
            times = np.repeat(signal.times[bins], repeats)
            units = np.repeat(units, repeats)
            messages.append(Spikes(times, units, until=signal.until, gap=signal.gap))
        return messages

    def _leave_out(self, values: Array) -> None:
        self._reporter.metrics.dropped += len(values)
        self._reporter.warn_sparingly("%s is no spike count, and is left out", values[0])
