"""The way from a stream that is running into a node that still waits for another."""

import math
from collections import deque

import numpy as np

from spectrode.engine.messages import Events, Message, Signal, Spikes
from spectrode.engine.run_access import Listener

_MOST_BYTES = 2**25
_BYTES_PER_MESSAGE = 2**11
"""Counted on top of a signal's data. It also bounds the time that joining the messages takes."""


class Entrance:
    """Remembers the latest seconds of an input since its last break, until it is opened.

    To the node, the stream begins with what is remembered. Call it on the feeder's thread only.
    """

    def __init__(self, deliver: Listener, memory: float) -> None:
        self.memory = memory
        """Seconds."""
        self._deliver = deliver
        self._is_open = False
        self._has_ended = False
        self._latest: Message | None = None
        self._kept: deque[Message] = deque()
        self._kept_bytes = 0
        self._forgotten_until = -math.inf
        self._claimed_since = math.nan
        """The `since` of those messages that claim more of the past than the node has had."""

    def __call__(self, message: Message | None) -> None:
        if self._is_open:
            self._deliver(message if message is None else self._as_seen(message))
        elif message is None:
            self._has_ended = True
        else:
            self._remember(message)

    def open(self) -> None:
        """Deliver what is remembered as one message, so that no queue overflows."""
        self._is_open = True
        latest = self._latest
        if latest is not None and latest.since < self._forgotten_until:
            self._claimed_since = latest.since
        if latest is not None and self.memory:
            self(self._remembered(latest))
        self._latest = None
        self._kept.clear()
        if self._has_ended:
            self(None)

    def _remember(self, message: Message) -> None:
        if self._latest is not None and (message.gap or message.since != self._latest.since):
            self._kept.clear()
            self._kept_bytes = 0
            self._forgotten_until = -math.inf
        self._latest = message
        if not self.memory:
            self._forgotten_until = message.until
            return
        if len(message) or (isinstance(message, Events | Spikes) and message.unknown):
            self._kept.append(message)
            self._kept_bytes += _size(message)
        too_old = message.until - self.memory
        while self._kept and (self._kept[0].until < too_old or self._kept_bytes > _MOST_BYTES):
            oldest = self._kept.popleft()
            self._kept_bytes -= _size(oldest)
            self._forgotten_until = oldest.until

    def _remembered(self, latest: Message) -> Message:
        whole = type(latest).join(list(self._kept)) if self._kept else latest.take(slice(0))
        if not isinstance(whole, Signal):  # some may have come late
            whole = whole.take(np.argsort(whole.times, kind="stable"))
        whole.freeze()
        return whole.stamped(latest.since, latest.until, gap=False, arrived=latest.arrived)

    def _as_seen(self, message: Message) -> Message:
        """Up to the next break it is a copy with a later `since`, as other nodes hold it too."""
        if message.gap or message.since != self._claimed_since:
            self._claimed_since = math.nan
            return message
        copy = message.take(slice(None))
        return copy.stamped(self._forgotten_until, message.until, False, message.arrived)


def _size(message: Message) -> int:
    return _BYTES_PER_MESSAGE + (message.data.nbytes if type(message) is Signal else 0)
