"""The wall clock: the one way in which a run reads the time, waits, and sets timers.

A graph has one, `Graph.wall_clock`, and its nodes find it as `timeline.wall_clock`. Put another
in its place before the run, and the whole run goes by that.
"""

import asyncio
import threading
import time
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Protocol


class Timers(Protocol):
    """A set of timers, each under a key. They ring one at a time, and never early."""

    def set(self, key: Hashable, when: float, ring: Callable[[], None]) -> None:
        """Call `ring` once the clock reads `when`, in place of the key's earlier timer."""

    def close(self) -> None:
        """Wait for a timer that is ringing, and ring no more."""


class Clock(Protocol):
    """Seconds from any origin. They never run back."""

    def now(self) -> float:
        """The present. Any thread may ask."""

    async def sleep(self, seconds: float) -> None:
        """Let the event loop do other things for so long."""

    def timers(self) -> Timers:
        """A new set of timers, which its user closes."""


class SystemClock:
    """Real time, as `time.perf_counter` reads it."""

    now = staticmethod(time.perf_counter)

    async def sleep(self, seconds: float) -> None:
        await asyncio.sleep(seconds)

    def timers(self) -> Timers:
        return _ThreadTimers()


SYSTEM_CLOCK: Clock = SystemClock()

_LOCK_WAIT_ERROR = 0.02
"""Waiting on a lock can be this many seconds out on Windows, so the rest is slept in steps."""
_SLEEP_STEP = 0.001


@dataclass(frozen=True)
class _Timer:
    when: float
    ring: Callable[[], None]


class _ThreadTimers:
    """Rung from a thread of their own, which starts with the first timer."""

    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._timers: dict[Hashable, _Timer] = {}
        self._thread: threading.Thread | None = None
        self._closed = False

    def set(self, key: Hashable, when: float, ring: Callable[[], None]) -> None:
        with self._changed:
            self._timers[key] = _Timer(when, ring)
            self._changed.notify()
            if self._thread is None:
                self._thread = threading.Thread(
                    target=self._ring_until_closed, name="spectrode-alarms", daemon=True
                )
                self._thread.start()

    def _ring_until_closed(self) -> None:
        while True:
            with self._changed:
                if self._closed:
                    return
                if not self._timers:
                    self._changed.wait()
                    continue
                first = min(self._timers, key=lambda key: self._timers[key].when)
                left = self._timers[first].when - time.perf_counter()
                if left > _LOCK_WAIT_ERROR:
                    self._changed.wait(left - _LOCK_WAIT_ERROR)
                    continue
                due = self._timers.pop(first) if left <= 0 else None
            if due is None:
                time.sleep(min(left, _SLEEP_STEP))
            else:
                due.ring()

    def close(self) -> None:
        with self._changed:
            self._closed = True
            self._changed.notify()
        if self._thread is not None:
            self._thread.join()
