"""The decoder for events that are codes on a channel with a sampling rate."""

import math
from collections.abc import Sequence

import numpy as np

from spectrode.dsp.timing.sample_clock import SampleClock
from spectrode.engine.messages import Array, Message
from spectrode.engine.streams import channel_names
from spectrode.formats.triggers.decoding import Trigger, TriggerDecoder
from spectrode.formats.triggers.options import TriggerOptions, choose_channel, likely_channels
from spectrode.nodes.io.lsl.clock_offset import IN_STEP, ClockOffset
from spectrode.nodes.io.lsl.decoder import Reporter
from spectrode.nodes.io.lsl.irregular_decoders import MarkerDecoder
from spectrode.nodes.io.lsl.metadata import Header
from spectrode.nodes.io.lsl.sender_watch import EVIDENCE_SECONDS

_ALL_OPEN = TriggerOptions()


class TriggerChannelDecoder(MarkerDecoder):
    """The codes on one channel are the labels, and the other channels are values.

    If it is sampled all the time, its events are unknown where its samples are overdue, NaN or
    lost. If it is sent one code per event, they are like any other markers. They are unknown
    until it shows which, and while its rest level is being found.
    """

    def __init__(
        self,
        header: Header,
        offset: ClockOffset,
        reporter: Reporter,
        *,
        lateness: float,
        options: TriggerOptions = _ALL_OPEN,
    ) -> None:
        names = channel_names(header.count, header.labels)
        is_text = header.format == "string"
        if options.channel is None and (is_text or not header.rate):
            channel = 0
        else:
            likely = likely_channels(names, header.types)
            channel = choose_channel(options.channel, names, likely, reporter.log)
        super().__init__(header, offset, reporter, lateness=lateness, label_channel=channel)
        self._rate = header.rate
        self._is_text = is_text
        self._triggers = TriggerDecoder(
            options,
            channel=channel,
            name=names[channel],
            rate=header.rate,
            is_text=is_text,
            log=reporter.log,
        )
        self._found: list[Trigger] = []
        """With the sender's stamps, and not sent yet."""
        self._sample_clock: SampleClock | None = None
        """Only finds the losses. Events keep the sender's stamps."""
        self._is_unreadable = False
        """Whether the newest sample is NaN."""
        self._heard_at = -math.inf
        self._sampled_through = -math.inf
        """The newest sample's time, or that of its arrival if earlier."""
        self._checked_through = -math.inf
        """The time of the newest sample that is known to follow a loss, or known not to."""
        if self.sampled is not False:
            self._sample_clock = SampleClock(self._rate)

    @property
    def sampled(self) -> bool | None:
        """Whether samples should come all the time. None until that shows."""
        return self._triggers.sampled

    @property
    def longest_silence(self) -> float:
        """Seconds after a sample at which the next is overdue."""
        return EVIDENCE_SECONDS + 1 / self._rate

    def reconnected(self, offset: ClockOffset, *, restarted: bool) -> None:
        super().reconnected(offset, restarted=restarted)
        self._sample_clock = None
        self._sampled_through = -math.inf

    def decode(self, rows: Array, stamps: Array, now: float, final: bool) -> Sequence[Message]:
        was_waiting = self._is_waiting
        if len(stamps):
            self._heard_at = now
            self._found += self._triggers.push(stamps, rows)
            self._check_samples(rows, stamps, now)
        elif was_waiting and now > self._heard_at + self._longest_wait:
            self._found += self._triggers.flush()
        if was_waiting or self._is_waiting:
            self._doubt(through=self._sampled_through)
        return super().decode(rows, stamps, now, final)

    def held_back(self, now: float) -> Sequence[Message]:
        self._found += self._triggers.flush()
        return self.decode(np.empty(0), np.empty(0), now, final=True) if self._found else []

    @property
    def _is_waiting(self) -> bool:
        """Whether there are samples that may yet prove to be events."""
        return self._triggers.waiting_since < math.inf

    @property
    def _longest_wait(self) -> float:
        return self.longest_silence if self.sampled else self._triggers.pause

    def _check_samples(self, rows: Array, stamps: Array, now: float) -> None:
        overdue = self._is_overdue(now)
        newest = float(stamps[-1]) + self._offset.value
        self._sampled_through = min(now, newest)
        if not self.sampled:
            return
        is_nan = np.zeros(1, bool) if self._is_text else np.isnan(rows[:, self._label_channel])
        self._is_unreadable = bool(is_nan[-1])
        if self._follows_a_loss(stamps) or overdue or is_nan.any():
            self._doubt(through=min(now + IN_STEP, newest))

    def _follows_a_loss(self, stamps: Array) -> bool:
        """Whether samples may be missing before any of these."""
        if self._sample_clock is None:
            self._sample_clock = SampleClock(self._rate)
        stretches = self._sample_clock.push(stamps, rows=stamps)
        if stretches:
            self._checked_through = float(stretches[-1].rows[-1]) + self._offset.value
        if lost := sum(stretch.lost for stretch in stretches):
            self._reporter.metrics.dropped += lost
            self._reporter.warn_sparingly("lost %d samples (%.3f s)", lost, lost / self._rate)
        self._reporter.metrics.dropped -= sum(stretch.taken_back for stretch in stretches)
        return any(stretch.guessed or stretch.step is not None for stretch in stretches)

    def _is_overdue(self, now: float) -> bool:
        return self.sampled is not False and now > self._sampled_through + self.longest_silence

    def _is_known(self, now: float) -> bool:
        is_in_doubt = self._is_overdue(now) or self._is_unreadable or self._is_waiting
        return not is_in_doubt and super()._is_known(now)

    def _messages(self, content: Message, until: float, now: float) -> Sequence[Message]:
        if not (self._is_overdue(now) or self._on_foreign_clock):
            waiting_since = self._triggers.waiting_since + self._offset.value
            until = min(until, math.nextafter(waiting_since, -math.inf))
            if self.sampled:  # it is complete only as far as its samples have come, with no loss
                until = min(until, self._checked_through + 0.5 / self._rate)
        return super()._messages(content, until, now)

    def _content(self, rows: Array, times: Array) -> Message:
        return self._content_without_samples()

    def _content_without_samples(self) -> Message:
        found = self._found
        if not found:
            return self.info.empty()
        self._found = []
        return self._events(
            times=np.array([trigger.time for trigger in found]) + self._offset.value,
            labels=[trigger.label for trigger in found],
            rows=np.array([trigger.row for trigger in found]),
        )
