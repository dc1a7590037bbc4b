"""Work that needs the graph's lock, from threads that must not wait for it."""

import threading
from collections import deque
from collections.abc import Callable

from spectrode.engine.clock import Clock

_PATIENCE = 0.25
"""Seconds for which `now_or_later` waits for the graph."""


class Chores:
    """Each is done in a step of its own, between two messages, and in order."""

    def __init__(self, wall_clock: Clock, graph_lock: "threading.RLock") -> None:
        self._wall_clock = wall_clock
        self._timers = wall_clock.timers()
        self._graph_lock = graph_lock
        self._waiting: deque[Callable[[], None]] = deque()

    def later(self, chore: Callable[[], None]) -> None:
        """Never waits. Any thread may call it, also from inside a step."""
        self._waiting.append(chore)
        self._timers.set(self, self._wall_clock.now(), self.do_all)

    def now_or_later(self, chore: Callable[[], None]) -> None:
        """Do it before returning, unless the graph is blocked."""
        if not self._graph_lock.acquire(timeout=_PATIENCE):
            self.later(chore)
            return
        try:
            chore()
        finally:
            self._graph_lock.release()

    def do_all(self) -> None:
        with self._graph_lock:
            while self._waiting:
                self._waiting.popleft()()

    def close(self) -> None:
        self._timers.close()
