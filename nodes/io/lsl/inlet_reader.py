"""Pulling samples from an inlet, and running the graph on them. The trigger path begins here."""

import contextlib
import math
import threading
from collections.abc import Callable

import numpy as np

from spectrode.engine import Output
from spectrode.engine.clock import Clock
from spectrode.engine.metrics import State
from spectrode.nodes.io.lsl.connecting import ANSWER_TIMEOUT, NO_ANSWER, Connection
from spectrode.nodes.io.lsl.decoder import Decoder, Reporter
from spectrode.nodes.io.lsl.irregular_decoders import IrregularDecoder
from spectrode.nodes.io.lsl.metadata import Header

TICK = 0.005
"""Seconds between the messages by which a silent irregular stream advances."""
_REGULAR_WAIT = 0.1
"""Seconds for which one pull waits for a regular stream, before it checks for a stop."""
_STALL_SECONDS = 1.0
"""A regular stream has stalled after a silence of so many seconds, plus `_STALL_PERIODS`."""
_STALL_PERIODS = 3
_BACKLOG_SECONDS = 2.0
"""For how long after a stop the samples that have queued up are still worked off."""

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
        self._inlet = connection.inlet
        self._header = connection.header
        self._decoder = decoder
        self._metrics = reporter.metrics
        self._log = reporter.log
        self._local_clock = local_clock
        self._wall_clock = wall_clock
        self._regular = not isinstance(decoder, IrregularDecoder)
        self._stop_asked = threading.Event()

    def stop(self) -> None:
        """Have `read` return, once it has sent what is queued. Any thread may call it."""
        self._stop_asked.set()

    def read(self, output: Output) -> None:
        """Pull and process, on the calling thread."""
        began = self._local_clock()
        with contextlib.suppress(*NO_ANSWER):
            self._pull_until_stopped(output)
        if self._regular:  # the decoder may be holding samples back
            no_rows = np.empty((0, self._header.count))
            for message in self._decoder.decode(no_rows, np.empty(0), now=began, final=True):
                output.send(message)

    def _pull_until_stopped(self, output: Output) -> None:
        decoder = self._decoder
        wall_time = self._wall_clock.now
        most = _samples_per_pull(self._header)
        if self._regular:
            wait = _REGULAR_WAIT
            longest_silence = _STALL_SECONDS + _STALL_PERIODS / self._header.rate
        else:
            wait = TICK
            longest_silence = math.inf
        heard_at = wall_time()
        stalled = False
        give_up_at: float | None = None  # set once a stop has been asked for

        self._inlet.open_stream(ANSWER_TIMEOUT)
        self._report_running("running")
        while True:
            if give_up_at is None and self._stop_asked.is_set():
                give_up_at = wall_time() + _BACKLOG_SECONDS
                wait = 0.0
            rows, stamps = self._inlet.pull_chunk(wait, most, min_samples=1)
            arrived = wall_time()
            count = len(stamps)
            caught_up = count < most

            if count:
                heard_at = arrived
                if stalled:
                    stalled = False
                    self._report_running("samples are coming again")
            elif not stalled and arrived > heard_at + longest_silence:
                stalled = True
                self._report_stall(silence=arrived - heard_at)

            final = stalled if self._regular else caught_up
            messages = decoder.decode(rows, stamps, self._local_clock(), final)
            if count:
                output.note_raw(rows, stamps, decoder.offset)
            for message in messages:
                message.arrived = arrived
                output.send(message)
            if give_up_at is not None and (caught_up or arrived > give_up_at):
                return

    def _report_running(self, message: str) -> None:
        self._metrics.state = State.RUNNING
        self._log.info(message)

    def _report_stall(self, silence: float) -> None:
        self._metrics.state = State.STALLED
        self._log.warning("stalled: no samples for %.1f s", silence)
