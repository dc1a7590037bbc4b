"""The decoder for events that are changes in a regularly sampled channel."""

import math
from collections.abc import Sequence

import numpy as np

from spectrode.dsp.timing.sample_clock import SampleClock
from spectrode.engine.messages import Array, Message
from spectrode.formats.sampled import onsets
from spectrode.nodes.io.lsl.clock_offset import IN_STEP, ClockOffset
from spectrode.nodes.io.lsl.decoder import Reporter
from spectrode.nodes.io.lsl.irregular_decoders import MarkerDecoder
from spectrode.nodes.io.lsl.metadata import Header
from spectrode.nodes.io.lsl.sender_watch import EVIDENCE_SECONDS


class TriggerChannelDecoder(MarkerDecoder):
    """A channel that is sampled all the time marks an event by changing to a code.

    Its events are unknown where its samples are overdue, NaN or lost.
    """

    def __init__(
        self, header: Header, offset: ClockOffset, reporter: Reporter, *, lateness: float
    ) -> None:
        super().__init__(header, offset, reporter, lateness=lateness)
        self._rate = header.rate
        self._sample_clock = SampleClock(self._rate)
        """Only finds the losses. Events keep the sender's stamps."""
        self._last_code = 0.0
        self._sampled_through = -math.inf
        """The newest sample's time, or that of its arrival if earlier."""
        self._checked_through = -math.inf
        """The time of the newest sample that is known to follow a loss, or known not to."""

    @property
    def longest_silence(self) -> float:
        """Seconds after a sample at which the next is overdue."""
        return EVIDENCE_SECONDS + 1 / self._rate

    def reconnected(self, offset: ClockOffset, *, restarted: bool) -> None:
        super().reconnected(offset, restarted=restarted)
        self._sample_clock = SampleClock(self._rate)
        self._sampled_through = -math.inf

    def decode(self, rows: Array, stamps: Array, now: float, final: bool) -> Sequence[Message]:
        if len(stamps):
            overdue = self._is_overdue(now)
            newest = float(stamps[-1]) + self._offset.value
            self._sampled_through = min(now, newest)
            lost = self._follows_a_loss(stamps)
            if overdue or lost or np.isnan(rows[:, 0]).any():
                self._doubt(through=min(now + IN_STEP, newest))
        return super().decode(rows, stamps, now, final)

    def _follows_a_loss(self, stamps: Array) -> bool:
        """Whether samples are missing before any of these."""
        stretches = self._sample_clock.push(stamps, rows=stamps)
        if stretches:
            self._checked_through = float(stretches[-1].rows[-1]) + self._offset.value
        if lost := sum(stretch.lost for stretch in stretches):
            self._reporter.metrics.dropped += lost
            self._reporter.warn_sparingly("lost %d samples (%.3f s)", lost, lost / self._rate)
        jumped_back = any(stretch.jumped_back for stretch in stretches)
        return bool(lost) or jumped_back

    def _is_overdue(self, now: float) -> bool:
        return now > self._sampled_through + self.longest_silence

    def _is_known(self, now: float) -> bool:
        unreadable = math.isnan(self._last_code)
        return not (self._is_overdue(now) or unreadable) and super()._is_known(now)

    def _messages(self, content: Message, until: float, now: float) -> Sequence[Message]:
        if not (self._is_overdue(now) or self._on_foreign_clock):
            # It is complete only as far as its samples have come, with none missing.
            until = min(until, self._checked_through + 0.5 / self._rate)
        return super()._messages(content, until, now)

    def _content(self, rows: Array, times: Array) -> Message:
        codes = rows[:, 0]
        changed = onsets(codes, self._last_code)
        self._last_code = codes[-1]
        return super()._content(rows[changed], times[changed])
