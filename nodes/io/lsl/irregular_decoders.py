"""Decoders for streams whose time moves with the clock: markers, and single spikes."""

import math
from abc import abstractmethod
from collections.abc import Mapping, Sequence

import numpy as np

from spectrode.engine import Events, EventsInfo, Spikes, SpikesInfo
from spectrode.engine.messages import Array, Message
from spectrode.engine.streams import Info, channel_names
from spectrode.formats.labels import as_label, number_or_text
from spectrode.formats.sampled import onsets
from spectrode.nodes.io.lsl.clock_offset import ClockOffset
from spectrode.nodes.io.lsl.decoder import Decoder, Reporter
from spectrode.nodes.io.lsl.metadata import Header

_UNKNOWN_UNIT = -1


class IrregularDecoder(Decoder):
    """Stream time follows the clock, less the `lateness` that is allowed, in seconds.

    Each call of `decode` gives one message, even without samples.
    """

    def __init__(
        self, info: Info, offset: ClockOffset, reporter: Reporter, *, lateness: float
    ) -> None:
        super().__init__(info, offset, reporter)
        self._lateness = lateness

    @abstractmethod
    def _content(self, rows: Array, times: Array) -> Message:
        """The spikes or events in samples that are in order, and on the local clock."""

    def decode(self, rows: Array, stamps: Array, now: float, final: bool) -> Sequence[Message]:
        message: Message
        if len(stamps):
            order = np.argsort(stamps, kind="stable")
            self._offset.follow(float(stamps[order[-1]]), now, most=math.inf)
            times = stamps[order] + self._offset.value
            message = self._content(rows[order], times)
            if late := int((message.times <= self._until).sum()):
                self._report_late(late, earliest=times[0])
            newest = float(times[-1])
            # A backlog says nothing about the present, and a fast replay runs ahead of it.
            present = max(now, newest) if final else newest
        else:
            message = self.info.empty()
            present = now
        self._until = max(self._until, present - self._lateness)
        message.until = self._until
        message.gap = self._interrupted
        self._interrupted = False
        return [message]

    def _report_late(self, count: int, earliest: float) -> None:
        self._reporter.metrics.late += count
        behind = self._until + self._lateness - earliest
        self._reporter.warn_sparingly(
            "%d came up to %.3f s late; raise `lateness` to wait", count, behind
        )


class MarkerDecoder(IrregularDecoder):
    """The first channel is the label, and any others are values.

    A trigger channel that is sampled all the time marks an event by changing to a code.
    """

    def __init__(
        self, header: Header, offset: ClockOffset, reporter: Reporter, *, lateness: float
    ) -> None:
        self._value_names = channel_names(header.count, header.labels)[1:]
        super().__init__(EventsInfo(values=self._value_names), offset, reporter, lateness=lateness)
        self._is_trigger_channel = header.has_regular_numbers
        self._last_code = 0.0

    def reconnected(self, offset: ClockOffset) -> None:
        self._offset = offset  # no window spans markers, so a break must not reset other nodes

    def _content(self, rows: Array, times: Array) -> Message:
        if self._is_trigger_channel:
            codes = rows[:, 0]
            changed = onsets(codes, self._last_code)
            self._last_code = codes[-1]
            rows = rows[changed]
            times = times[changed]
        labels = [as_label(code) for code in rows[:, 0].tolist()]
        values = {}
        for channel, name in enumerate(self._value_names, start=1):
            column = rows[:, channel]
            if column.dtype == object:  # texts, which may spell numbers
                column = np.array([number_or_text(as_label(cell)) for cell in column])
            values[name] = column
        return Events(times, np.array(labels, object), values)


class SpikeDecoder(IrregularDecoder):
    """A sample per spike. The channels in `unit_columns` make its unit's code, such as `3/1`."""

    def __init__(
        self,
        offset: ClockOffset,
        reporter: Reporter,
        *,
        names_by_code: Mapping[str, str],
        unit_columns: list[int],
        lateness: float,
    ) -> None:
        info = SpikesInfo(units=list(names_by_code.values()))
        super().__init__(info, offset, reporter, lateness=lateness)
        self._unit_of_code = {code: unit for unit, code in enumerate(names_by_code)}
        self._unit_columns = unit_columns

    def _content(self, rows: Array, times: Array) -> Message:
        codes = ["/".join(map(as_label, row)) for row in rows[:, self._unit_columns].tolist()]
        units = np.array([self._unit_of_code.get(code, _UNKNOWN_UNIT) for code in codes], np.int64)
        known = units != _UNKNOWN_UNIT
        if not known.all():
            self._reporter.metrics.dropped += int((~known).sum())
            first_unknown = codes[int(known.argmin())]
            self._reporter.warn_sparingly(
                "unit %s is not in `spike_units`, and is left out", first_unknown
            )
        return Spikes(times[known], units[known])
