"""Decoders for streams whose time moves with their samples: signals, and spike counts."""

from collections.abc import Sequence

import numpy as np

from spectrode.dsp.timing.sample_clock import SampleClock
from spectrode.engine import Signal, SignalInfo, Spikes, SpikesInfo
from spectrode.engine.messages import Array, Message
from spectrode.engine.streams import channel_names
from spectrode.nodes.io.lsl.clock_offset import ClockOffset
from spectrode.nodes.io.lsl.decoder import Decoder, Reporter
from spectrode.nodes.io.lsl.metadata import Header

_MOST_SLEW = 0.1
"""Sampling periods by which the clock offset may change from one message to the next."""
_AGE_WEIGHT = 0.05
"""The share of the newest chunk in the running mean of the chunks' ages."""
_MOST_AGE = 0.5
"""Seconds. An older chunk counts as this old."""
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

    def reconnected(self, offset: ClockOffset, *, restarted: bool) -> None:
        super().reconnected(offset, restarted=restarted)
        self._sample_clock = SampleClock(self._rate)

    def decode(self, rows: Array, stamps: Array, now: float, final: bool) -> Sequence[Message]:
        messages = []
        offset = self._offset
        for stretch in self._sample_clock.push(stamps, rows, final):
            first = float(stretch.times[0])
            last = float(stretch.times[-1])
            gap = bool(stretch.lost or stretch.jumped_back or self._interrupted)
            if gap:
                self._resume(first=first, last=last, now=now, lost=stretch.lost)
            offset.follow(last, now, most=_MOST_SLEW / self._rate)
            age = max(0, min(now - first - offset.value, _MOST_AGE))
            self._usual_age += _AGE_WEIGHT * (age - self._usual_age)
            times = stretch.times + offset.value if offset.value else stretch.times
            self._until = last + offset.value
            messages.append(Signal(times, stretch.rows, until=self._until, gap=gap))
        return messages

    def _resume(self, *, first: float, last: float, now: float, lost: int) -> None:
        """Account for the gap before the samples that are stamped `first` to `last`."""
        offset = self._offset
        period = 1 / self._rate
        ran_back = first + offset.value <= self._until
        in_the_future = last + offset.value > now and not offset.believable(last, now)
        if ran_back or (offset.in_step and in_the_future):
            self._reporter.log.warning("the sender's clock was reset; carrying on after a gap")
            likely_time = now - max(self._usual_age, last - first)
            offset.anchor(stamp=first, time=max(likely_time, self._until + period))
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
