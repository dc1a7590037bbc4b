"""Waking nodes at set times, between the messages of a live stream."""

import threading
from collections.abc import Callable

from spectrode.engine.clock import Clock
from spectrode.engine.runtime.stages import Stage
from spectrode.engine.timeline import Action


class Alarms:
    """One alarm per stage, on the wall clock's timers."""

    def __init__(self, wall_clock: Clock, graph_lock: "threading.RLock") -> None:
        self._wall_clock = wall_clock
        self._timers = wall_clock.timers()
        self._graph_lock = graph_lock
        self._latest: dict[Stage, Callable[[], None]] = {}

    def set(
        self, stage: Stage, stream_clock: Callable[[], float], when: float, action: Action
    ) -> None:
        """Have `stage` do `action` once `stream_clock` reads `when`."""

        def ring() -> None:
            with self._graph_lock:
                if self._latest[stage] is ring:  # it may have been replaced while it waited
                    stage.schedule(action)

        self._latest[stage] = ring
        seconds_left = when - stream_clock()
        self._timers.set(stage, self._wall_clock.now() + seconds_left, ring)

    def close(self) -> None:
        self._timers.close()
