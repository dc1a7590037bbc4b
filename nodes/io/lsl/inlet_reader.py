"""Pulling samples from an inlet, and running the graph on them. The trigger path begins here."""

import contextlib
import math
import threading
from collections.abc import Callable
from typing import Any

import numpy as np

from spectrode.engine import Output
from spectrode.engine.clock import Clock
from spectrode.engine.metrics import State
from spectrode.nodes.io.lsl.connecting import ANSWER_TIMEOUT, NO_ANSWER, Connection
from spectrode.nodes.io.lsl.decoder import Decoder, Reporter
from spectrode.nodes.io.lsl.irregular_decoders import IrregularDecoder
from spectrode.nodes.io.lsl.metadata import Header
from spectrode.nodes.io.lsl.sender_watch import (
    EVIDENCE_SECONDS,
    GONE_SECONDS,
    PROBE_EVERY,
    Contact,
    SenderWatch,
)
from spectrode.nodes.io.lsl.trigger_channel import TriggerChannelDecoder

TICK = 0.005
"""Seconds between the messages by which a silent irregular stream advances."""
_REGULAR_WAIT = 0.1
"""Seconds for which one pull waits for a regular stream, before it checks for a stop."""
_STALL_SECONDS = 1.0
"""A regular stream has stalled after a silence of so many seconds, plus `_STALL_PERIODS`."""
_STALL_PERIODS = 3
_BACKLOG_SECONDS = 2.0
"""For how long after a stop the samples that have queued up are still worked off."""
_IRREGULAR_PATIENCE = 2.0
"""Seconds for which a silent irregular stream's subscription may stay in doubt after a break."""
_OVERLAP = 0.1
"""Seconds for which an old subscription may still show life, once a new one stands."""

_PULL_SECONDS = 0.25
"""Of a regular stream, one pull takes at most this much."""
_IRREGULAR_PULL_SAMPLES = 1024
_MOST_PULL_VALUES = 2**20
_LEAST_PULL_SAMPLES = 16


def _samples_per_pull(header: Header) -> int:
    samples = math.ceil(header.rate * _PULL_SECONDS) or _IRREGULAR_PULL_SAMPLES
    return max(_LEAST_PULL_SAMPLES, min(samples, _MOST_PULL_VALUES // header.count))


class InletReader:
    """Reads one connection, until it is lost or `stop` is called."""

    def __init__(
        self,
        connection: Connection,
        *,
        decoder: Decoder,
        reporter: Reporter,
        local_clock: Callable[[], float],
        wall_clock: Clock,
    ) -> None:
        self._connection = connection
        self._header = connection.header
        self._decoder = decoder
        self._metrics = reporter.metrics
        self._log = reporter.log
        self._local_clock = local_clock
        self._wall_clock = wall_clock
        self._regular = not isinstance(decoder, IrregularDecoder)
        self._stop_asked = threading.Event()
        self._stalled = False
        self._sampled = self._header.has_regular_numbers
        """Whether samples should come all the time. A trigger channel's do, too."""
        if isinstance(decoder, TriggerChannelDecoder):
            self._longest_silence = decoder.longest_silence
        elif self._sampled:
            self._longest_silence = _STALL_SECONDS + _STALL_PERIODS / self._header.rate
        else:
            self._longest_silence = EVIDENCE_SECONDS
        self._watch = SenderWatch(
            connection.probe,
            uid=connection.uid,
            quiet=self._longest_silence if self._sampled else PROBE_EVERY,
            patience=GONE_SECONDS if self._sampled else _IRREGULAR_PATIENCE,
            wall_clock=wall_clock,
        )

    def stop(self) -> None:
        """Have `read` return, once it has sent what is queued. Any thread may call it."""
        self._stop_asked.set()

    def read(self, output: Output) -> None:
        """Pull and process, on the calling thread."""
        began = self._local_clock()
        with contextlib.suppress(*NO_ANSWER):
            self._connection.inlet.open_stream(ANSWER_TIMEOUT)
            self._note_subscription()
            self._report_running("running")
            with self._watch.watching():
                self._pull_until_stopped(output)
        self._note_contact(False)
        if self._regular:  # the decoder may be holding samples back
            no_rows = np.empty((0, self._header.count))
            for message in self._decoder.decode(no_rows, np.empty(0), now=began, final=True):
                output.send(message)

    def _pull_until_stopped(self, output: Output) -> None:
        decoder = self._decoder
        wall_time = self._wall_clock.now
        most = _samples_per_pull(self._header)
        wait = _REGULAR_WAIT if self._regular else TICK
        began = wall_time()
        heard_at = began
        emptied_at = began  # what is pulled has come since then
        spare = None  # a second subscription, while the first may be half open
        give_up_at: float | None = None  # set once a stop has been asked for

        while True:
            if give_up_at is None and self._stop_asked.is_set():
                give_up_at = wall_time() + _BACKLOG_SECONDS
                wait = 0.0
            # An answer vouches only for a pull that follows it.
            contact = self._watch.contact()
            if contact is Contact.HALF_OPEN:
                spare = self._subscribe_again()
            pulled_at = wall_time()
            timeout = wait if spare is None else _OVERLAP
            rows, stamps = self._connection.inlet.pull_chunk(timeout, most, min_samples=1)
            arrived = wall_time()
            now = self._local_clock()
            count = len(stamps)
            caught_up = count < most

            if count:
                heard_at = arrived
                self._connection.offset.arrived(stamps, now)
                self._watch.heard(after=emptied_at)
            elif contact is Contact.GONE:
                return
            elif spare is not None:
                self._go_on_with(spare)
                self._watch.heard(after=pulled_at)
            spare = None
            if caught_up:
                emptied_at = pulled_at
            if count or contact is Contact.CURRENT:  # this process may have stalled meanwhile
                contact = self._watch.contact()
            if self._sampled:
                in_contact = arrived <= heard_at + self._longest_silence
            else:
                in_contact = contact is Contact.CURRENT
            self._note_contact(in_contact)
            self._note_stall(not in_contact and arrived > began + self._longest_silence)

            final = self._stalled if self._regular else caught_up
            messages = decoder.decode(rows, stamps, now, final)
            if count:
                output.note_raw(rows, stamps, decoder.offset)
            for message in messages:
                message.arrived = arrived
                output.send(message)
            if give_up_at is not None and (caught_up or arrived > give_up_at):
                return

    def _subscribe_again(self) -> Any:
        inlet = self._connection.new_inlet()
        inlet.info(EVIDENCE_SECONDS)  # or its first pull would ask, without a deadline
        inlet.open_stream(EVIDENCE_SECONDS)
        return inlet

    def _go_on_with(self, inlet: Any) -> None:
        self._log.info("subscribed anew, since the connection may have broken")
        self._connection.replace_inlet(inlet)
        self._decoder.reconnected(self._connection.offset, restarted=False)
        self._note_subscription()

    def _note_subscription(self) -> None:
        if isinstance(self._decoder, IrregularDecoder):
            self._decoder.subscribed(self._local_clock())

    def _note_contact(self, in_contact: bool) -> None:
        if isinstance(self._decoder, IrregularDecoder):
            self._decoder.in_contact = in_contact

    def _note_stall(self, stalled: bool) -> None:
        if stalled == self._stalled:
            return
        self._stalled = stalled
        if stalled:
            self._metrics.state = State.STALLED
            missing = "samples" if self._sampled else "sign of the sender"
            self._log.warning("stalled: no %s for %.1f s", missing, self._longest_silence)
        elif self._sampled:
            self._report_running("samples are coming again")
        else:
            self._report_running("the sender is there again")

    def _report_running(self, message: str) -> None:
        self._metrics.state = State.RUNNING
        self._log.info(message)
