"""Evidence that a silent sender is still there.

A sender that loses power, freezes or is unplugged closes no connection. To its inlet it looks like
one that has nothing to say.
"""

import contextlib
import enum
import math
import threading
from collections.abc import Iterator
from typing import Any

import pylsl

from spectrode.engine.clock import Clock

EVIDENCE_SECONDS = 0.5
"""For how long a sample or an answer shows that the sender is there."""
PROBE_EVERY = 0.15
"""Seconds from one answer to the next question."""
_RETRY_EVERY = EVIDENCE_SECONDS
"""Seconds between questions that go unanswered. liblsl prints a line for each of them."""
_LONGEST_QUESTION = 2.0
"""Seconds. One takes longer only if liblsl is stuck, as in printing to a paused terminal."""
GONE_SECONDS = 10.0
"""A sender that leaves every question unanswered for so long is gone."""


class OutletProbe:
    """Asks who serves the address and port at which `stream` was found.

    Only liblsl knows that address. An inlet keeps the first description that it gets, so each
    question takes a new one. It does not subscribe, and the sender sees no consumer.
    """

    def __init__(self, stream: Any) -> None:
        self._stream = stream

    def uid(self, timeout: float) -> str | None:
        """That of the outlet that answers, if one does."""
        try:
            inlet = pylsl.StreamInlet(self._stream, max_buflen=1, recover=False)
            return str(inlet.info(timeout).uid())
        except RuntimeError:  # the base of all of pylsl's errors
            return None


class Contact(enum.Enum):
    CURRENT = enum.auto()
    """What the sender pushes would arrive."""
    IN_DOUBT = enum.auto()
    HALF_OPEN = enum.auto()
    """The sender answers again after a break, but the old subscription may be dead."""
    GONE = enum.auto()
    """It has long been out of reach, or another outlet has taken its port."""


class SenderWatch:
    """Questions the outlet `uid` whenever no sample has come for `quiet` seconds.

    After a break, TCP may take as long again to deliver what was held up. The old subscription
    gets that time to show life, but no more than `patience` seconds. Times are on the wall clock.
    """

    def __init__(
        self, probe: OutletProbe, *, uid: str, quiet: float, patience: float, wall_clock: Clock
    ) -> None:
        self._probe = probe
        self._uid = uid
        self._quiet = quiet
        self._patience = patience
        self._now = wall_clock.now
        self._closed = threading.Event()
        self._lock = threading.Lock()
        """Guards all that follows. It is never held while waiting."""
        self._heard_at = -math.inf
        """The subscription worked at this time, or later."""
        self._answered_at = -math.inf
        self._unanswered_at = -math.inf
        """Both are when the question was put."""
        self._break_seconds = 0.0
        """For how long the questions have gone unanswered."""
        self._half_open_at = math.inf
        self._replaced = False

    def expect(self, *, quiet: float, patience: float) -> None:
        """For a stream that proves to be another kind than it seemed."""
        self._quiet = quiet
        self._patience = patience

    @contextlib.contextmanager
    def watching(self) -> Iterator[None]:
        """Put the questions from a thread of their own."""
        thread = threading.Thread(target=self._watch, name="spectrode-lsl-watch", daemon=True)
        thread.start()
        try:
            yield
        finally:
            self._closed.set()
            thread.join(_LONGEST_QUESTION)

    def _watch(self) -> None:
        while not self._closed.is_set():
            self._closed.wait(self.question())

    def question(self) -> float:
        """Ask once, unless samples make it needless. Returns the seconds until the next time."""
        asked_at = self._now()
        if asked_at < self._heard_at + self._quiet:
            return PROBE_EVERY
        uid = self._probe.uid(EVIDENCE_SECONDS)
        now = self._now()
        with self._lock:
            if uid is None:
                self._unanswered_at = asked_at
                self._half_open_at = math.inf
                # Counted, not measured, so that a stall of this process is no long break.
                self._break_seconds += _RETRY_EVERY
                return max(0.0, asked_at + _RETRY_EVERY - now)
            if uid != self._uid:
                self._replaced = True
            else:
                self._answered_at = asked_at
                if self._half_open_at == math.inf and self._unanswered_at > self._heard_at:
                    longest_break = self._quiet + self._break_seconds
                    self._half_open_at = now + min(longest_break, self._patience)
                self._break_seconds = 0.0
        return PROBE_EVERY

    def heard(self, after: float) -> None:
        """The subscription has delivered samples, or has been renewed, `after` this time."""
        with self._lock:
            self._heard_at = after
            if after >= self._unanswered_at:
                self._break_seconds = 0.0
                self._half_open_at = math.inf

    def contact(self) -> Contact:
        """How things stand at present."""
        now = self._now()
        with self._lock:
            if self._replaced or self._break_seconds >= GONE_SECONDS:
                return Contact.GONE
            if self._unanswered_at > self._heard_at:
                return Contact.HALF_OPEN if now >= self._half_open_at else Contact.IN_DOUBT
            age = now - max(self._heard_at, self._answered_at)
        return Contact.CURRENT if age <= EVIDENCE_SECONDS else Contact.IN_DOUBT
