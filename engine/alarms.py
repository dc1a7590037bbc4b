"""Waking nodes at set times, between the messages of a live stream."""

import threading
import time
from collections.abc import Callable

from spectrode.engine.queues import Action
from spectrode.engine.stages import Stage
from spectrode.engine.witness import Witness

_COARSE = 0.02
"""Waiting on a lock can be this many seconds out on Windows, so the rest is slept in steps."""


class Alarms:
    """One alarm per stage, rung from a thread that starts with the first."""

    def __init__(self, graph_lock: "threading.RLock", witnesses: list[Witness]) -> None:
        self._graph_lock, self._witnesses = graph_lock, witnesses
        self._changed = threading.Condition()
        self._alarms: dict[Stage, tuple[float, Action]] = {}
        self._thread: threading.Thread | None = None
        self._closed = False

    def set(self, stage: Stage, clock: Callable[[], float], when: float, action: Action) -> None:
        deadline = when - clock() + time.perf_counter()
        with self._changed:
            self._alarms[stage] = deadline, action
            self._changed.notify()
            if self._thread is None:
                self._thread = threading.Thread(
                    target=self._ring, name="spectrode-alarms", daemon=True
                )
                self._thread.start()

    def _ring(self) -> None:
        while True:
            with self._changed:
                if self._closed:
                    return
                stage = min(self._alarms, key=lambda key: self._alarms[key][0], default=None)
                left = 60.0 if stage is None else self._alarms[stage][0] - time.perf_counter()
                if stage is None or left > _COARSE:
                    self._changed.wait(left - _COARSE)
                    continue
                action = self._alarms.pop(stage)[1] if left <= 0 else None
            if action is None:
                time.sleep(min(left, 0.001))
            else:
                with self._graph_lock:
                    for witness in self._witnesses:
                        witness.rang(stage.name)
                    stage.schedule(action)

    def close(self) -> None:
        with self._changed:
            self._closed = True
            self._changed.notify()
        if self._thread is not None:
            self._thread.join()
