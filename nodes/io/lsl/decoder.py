"""From what an inlet gives to messages. There is a decoder for each layout of stream."""

import logging
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence

from spectrode.engine.clock import Clock
from spectrode.engine.messages import Array, Message
from spectrode.engine.metrics import Metrics
from spectrode.engine.streams import Info
from spectrode.nodes.io.lsl.clock_offset import ClockOffset

_WARN_EVERY = 1.0


class Reporter:
    """Where a source's helpers count what goes wrong, and tell the user."""

    def __init__(self, metrics: Metrics, log: logging.Logger, wall_clock: Clock) -> None:
        self.metrics = metrics
        self.log = log
        self._wall_clock = wall_clock
        self._warned_at: dict[str, float] = {}

    def warn_sparingly(self, message: str, *values: object) -> None:
        """Each `message` at most once a second; the counters have the rest."""
        now = self._wall_clock.now()
        if now > self._warned_at.get(message, -math.inf) + _WARN_EVERY:
            self._warned_at[message] = now
            self.log.warning(message, *values)


class Decoder(ABC):
    """Turns pulled samples into messages on the local LSL clock, across reconnections."""

    def __init__(self, info: Info, offset: ClockOffset, reporter: Reporter) -> None:
        self.info = info
        """The description of the messages."""
        self._offset = offset
        self._reporter = reporter
        self._until = -math.inf
        self._interrupted = False
        """Whether the connection was lost since the last message."""

    def reconnected(self, offset: ClockOffset, *, restarted: bool) -> None:
        """Go on with a new inlet. What was sent since the last one is lost.

        If the sender has `restarted`, the outlet is new too.
        """
        self._offset = offset
        self._interrupted = self._until > -math.inf

    @property
    def offset(self) -> float:
        """What is being added to the sender's stamps."""
        return self._offset.value

    @abstractmethod
    def decode(self, rows: Array, stamps: Array, now: float, final: bool) -> Sequence[Message]:
        """The messages that `rows` (sample x channel) and the sender's `stamps` complete.

        `now` is on the local LSL clock. `final` says that nothing more is coming soon.
        """
