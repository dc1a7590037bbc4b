"""From what an inlet gives to messages: one decoder for each layout of stream."""

import logging
import math
import time
from collections.abc import Sequence

import numpy as np

from spectrode.dsp.timing.sample_clock import SampleClock
from spectrode.engine import Events, EventsInfo, Signal, SignalInfo, Spikes, SpikesInfo
from spectrode.engine.messages import Array, Message
from spectrode.engine.metrics import Metrics
from spectrode.engine.streams import Info, channel_names
from spectrode.formats.stored import as_label, number_or_text, onsets
from spectrode.nodes.io.lsl.clock_offset import ClockOffset
from spectrode.nodes.io.lsl.metadata import Header


class Decoder:
    """Turns pulled samples into messages on the local clock, across reconnections."""

    info: Info

    def __init__(self, metrics: Metrics, log: logging.Logger) -> None:
        self._metrics, self._log = metrics, log
        self._until = -math.inf
        self._broken = False
        self._warned: dict[str, float] = {}

    def connected(self, offset: ClockOffset) -> None:
        """Start on a new inlet. What was sent since the last one is lost."""
        self._offset, self._broken = offset, self._until > -math.inf

    @property
    def offset(self) -> float:
        """What is being added to the sender's stamps."""
        return self._offset.value

    def decode(self, rows: Array, stamps: Array, now: float, final: bool) -> Sequence[Message]:
        """`now` is the local clock. `final`: nothing more is coming soon."""
        raise NotImplementedError

    def _warn(self, message: str, *values: object) -> None:
        """At most once a second each; the counters have the rest."""
        if time.monotonic() > self._warned.get(message, -math.inf) + 1:
            self._warned[message] = time.monotonic()
            self._log.warning(message, *values)


class SignalDecoder(Decoder):
    def __init__(self, header: Header, metrics: Metrics, log: logging.Logger) -> None:
        super().__init__(metrics, log)
        names = channel_names(header.count, header.labels)
        self.info = SignalInfo(rate=header.rate, channels=names, unit=header.units or "")
        self._rate = header.rate
        self._age = 0.0  # of a chunk's first sample on arrival, as a rule
        self._clock = SampleClock(self._rate)

    def connected(self, offset: ClockOffset) -> None:
        super().connected(offset)
        self._clock = SampleClock(self._rate)

    def decode(self, rows: Array, stamps: Array, now: float, final: bool) -> Sequence[Message]:
        messages = []
        offset = self._offset
        for part in self._clock.push(stamps, rows, final):
            first, last = float(part.times[0]), float(part.times[-1])
            if gap := bool(part.lost or part.jumped_back or self._broken):
                self._resume(first, last, now, part.lost)
            offset.follow(last, now, 0.1 / self._rate)
            self._age += 0.05 * (max(0, min(now - first - offset.value, 0.5)) - self._age)
            times = part.times + offset.value if offset.value else part.times
            self._until = last + offset.value
            messages.append(Signal(times, part.rows, until=self._until, gap=gap))
        return messages

    def _resume(self, first: float, last: float, now: float, lost: int) -> None:
        offset, period = self._offset, 1 / self._rate
        if first + offset.value <= self._until or (
            offset.in_step and last + offset.value > now and not offset.believable(last, now)
        ):
            self._log.warning("the sender's clock was reset; carrying on after a gap")
            offset.anchor(first, max(now - max(self._age, last - first), self._until + period))
        else:
            lost = lost or max(0, round((first + offset.value - self._until) * self._rate) - 1)
            self._metrics.dropped += lost
            self._warn("lost %d samples (%.3f s)", lost, lost * period)
        self._broken = False


class CountsDecoder(SignalDecoder):
    """Spike counts per bin, a channel per unit. Each spike takes its bin's time."""

    def __init__(self, header: Header, metrics: Metrics, log: logging.Logger) -> None:
        super().__init__(header, metrics, log)
        self.info = SpikesInfo(units=channel_names(header.count, header.labels))

    def decode(self, rows: Array, stamps: Array, now: float, final: bool) -> Sequence[Message]:
        messages = []
        for counts in super().decode(rows, stamps, now, final):
            assert isinstance(counts, Signal)
            bins, units = np.nonzero(counts.data)
            values = counts.data[bins, units]
            if not (usable := np.isin(values, range(1024))).all():
                self._metrics.dropped += int((~usable).sum())
                self._warn("%s is no spike count, and is left out", values[~usable][0])
            repeats = np.where(usable, values, 0).astype(np.int64)
            times, units = np.repeat(counts.times[bins], repeats), np.repeat(units, repeats)
            messages.append(Spikes(times, units, until=counts.until, gap=counts.gap))
        return messages


class IrregularDecoder(Decoder):
    """Stream time follows the clock, less the lateness that is allowed."""

    def __init__(self, lateness: float, metrics: Metrics, log: logging.Logger) -> None:
        super().__init__(metrics, log)
        self._lateness = lateness

    def _content(self, rows: Array, times: Array) -> Message:
        raise NotImplementedError

    def decode(self, rows: Array, stamps: Array, now: float, final: bool) -> Sequence[Message]:
        message: Message = self.info.empty()
        if len(stamps):
            order = np.argsort(stamps, kind="stable")
            self._offset.follow(float(stamps[order[-1]]), now, math.inf)
            times = stamps[order] + self._offset.value
            message = self._content(rows[order], times)
            if late := int((message.times <= self._until).sum()):
                self._metrics.late += late
                behind = self._until + self._lateness - times[0]
                self._warn("%d came up to %.3f s late; raise `lateness` to wait", late, behind)
            # A backlog says nothing about the present, and a fast replay runs ahead of it.
            now = float(times[-1]) if not final else max(now, float(times[-1]))
        message.until = self._until = max(self._until, now - self._lateness)
        message.gap, self._broken = self._broken, False
        return [message]


class MarkerDecoder(IrregularDecoder):
    """The first channel is the label, and any others are values."""

    def __init__(self, header: Header, lateness: float, metrics: Metrics, log: logging.Logger):
        super().__init__(lateness, metrics, log)
        self._names = channel_names(header.count, header.labels)[1:]
        self.info = EventsInfo(values=self._names)
        # A trigger channel that is sampled all the time marks events by changing to a code.
        self._sampled = header.rate > 0 and header.format != "string"
        self._level = 0.0

    def connected(self, offset: ClockOffset) -> None:
        self._offset = offset  # no window spans markers, so a break must not reset other nodes

    def _content(self, rows: Array, times: Array) -> Message:
        if self._sampled:
            changed = onsets(rows[:, 0], self._level)
            self._level, rows, times = rows[-1, 0], rows[changed], times[changed]
        labels = [as_label(value) for value in rows[:, 0].tolist()]
        values = {name: rows[:, index + 1] for index, name in enumerate(self._names)}
        if rows.dtype == object:
            for name, column in values.items():
                cells = [number_or_text(as_label(value)) for value in column]
                values[name] = np.array(cells)
        return Events(times, np.array(labels, object), values)


class SpikeDecoder(IrregularDecoder):
    """A sample per spike, with its unit in some of the channels."""

    def __init__(
        self,
        names: dict[str, str],
        columns: list[int],
        lateness: float,
        metrics: Metrics,
        log: logging.Logger,
    ) -> None:
        super().__init__(lateness, metrics, log)
        self.info = SpikesInfo(units=list(names.values()))
        self._index = {code: index for index, code in enumerate(names)}
        self._columns = columns

    def _content(self, rows: Array, times: Array) -> Message:
        codes = ["/".join(map(as_label, row)) for row in rows[:, self._columns].tolist()]
        units = np.array([self._index.get(code, -1) for code in codes], np.int64)
        if not (known := units >= 0).all():
            self._metrics.dropped += int((~known).sum())
            self._warn("unit %s is not in `units`, and is left out", codes[int(known.argmin())])
        return Spikes(times[known], units[known])
