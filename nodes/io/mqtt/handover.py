"""The thread on which `mqtt_in` runs the graph, so that the event loop never waits for it."""

import asyncio
import math
import threading
from collections import deque
from collections.abc import Callable

from spectrode.engine import Events, Output

_CAPACITY = 1024
"""Messages that may wait for the graph."""


class Handover:
    """Takes messages and ticks in order of time, and never waits.

    No message waits behind a tick that it makes needless. When the queue is full the oldest
    goes, and the time up to the next one is unknown.
    """

    def __init__(self, name: str, overflowed: Callable[[], None]) -> None:
        self._name = name
        self._overflowed = overflowed
        self._changed = threading.Condition()
        self._waiting: deque[Events] = deque()
        self._thread: threading.Thread | None = None
        self._closing = False
        self._failure: Exception | None = None

    def put(self, events: Events) -> None:
        with self._changed:
            if self._waiting and _makes_needless(events, self._waiting[-1]):
                self._waiting.pop()
            self._waiting.append(events)
            lost = 0
            if len(self._waiting) > _CAPACITY:
                lost = len(self._waiting.popleft())
                self._waiting[0].since = math.inf
            self._changed.notify()
        if lost:
            self._overflowed()

    def start(self, output: Output) -> None:
        self._thread = threading.Thread(
            target=self._send_until_closed,
            args=(output,),
            name=f"spectrode-{self._name}",
            daemon=True,
        )
        self._thread.start()

    def _send_until_closed(self, output: Output) -> None:
        try:
            while (events := self._take()) is not None:
                output.send(events)
        except Exception as error:
            self._failure = error

    def _take(self) -> Events | None:
        with self._changed:
            while not self._waiting and not self._closing:
                self._changed.wait()
            return self._waiting.popleft() if self._waiting else None

    def raise_failure(self) -> None:
        """Raise what has ended the thread, if anything has."""
        if self._failure is not None:
            raise self._failure

    async def drain(self) -> None:
        """Wait for what is queued, then end."""
        with self._changed:
            self._closing = True
            self._changed.notify()
        if self._thread is not None:
            await asyncio.to_thread(self._thread.join)


def _makes_needless(later: Events, earlier: Events) -> bool:
    """A tick that tells of unknown time is needed, unless the `later` tells of that too."""
    is_tick = not len(earlier) and not earlier.unknown
    return is_tick and (earlier.since < math.inf or later.since == math.inf)
