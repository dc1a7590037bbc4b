"""Telling the user of a disk that is full, fails or does not answer."""

import threading
from collections.abc import Callable

from spectrode.engine import Sink
from spectrode.engine.errors import explain
from spectrode.engine.metrics import State

_TICK = 1.0
"""Seconds between two looks at the disk. Ticks are counted, so a suspended run is no stall."""
_STALL_TICKS = 2
_COMPLAIN_TICKS = 5


class DiskWatch:
    """Keeps a sink's state and log up to date, on a thread that never touches the disk."""

    def __init__(self, sink: Sink, alarm: str, all_clear: str) -> None:
        """`alarm` and `all_clear` are the sink's words for the start and the end of a problem."""
        self.problem = ""
        """Why the file is not being written, while it is not."""
        self.problem_ticks = 0
        """For how long that has been so."""
        self.stalled_ticks = 0
        """For how long the present attempt has had no answer."""
        self._sink = sink
        self._alarm = alarm
        self._all_clear = all_clear
        self._usual_state: str = State.RUNNING
        self._is_attempting = False
        self._lock = threading.Lock()
        self._closed = threading.Event()
        threading.Thread(
            target=self._watch, name=f"spectrode-{sink.name}-watch", daemon=True
        ).start()

    def attempt(self, write: Callable[[], None], shows_recovery: bool = True) -> bool:
        """Whether the disk took it."""
        self._is_attempting = True
        problem = ""
        try:
            write()
        except OSError as error:
            problem = explain(error) or type(error).__name__
        finally:
            with self._lock:
                self._is_attempting = False
                self.stalled_ticks = 0
        with self._lock:
            if problem:
                self._raise_alarm(problem)
            elif self.problem and shows_recovery:
                self._clear_alarm()
        return not problem

    def close(self) -> None:
        """The `problem` stays as it is."""
        self._closed.set()

    def _watch(self) -> None:
        while not self._closed.wait(_TICK):
            with self._lock:
                self._tick()

    def _tick(self) -> None:
        if self.problem:
            self.problem_ticks += 1
            if self.problem_ticks % _COMPLAIN_TICKS == 0:
                self._complain()
        if self._is_attempting:
            self.stalled_ticks += 1
            if self.stalled_ticks > _STALL_TICKS:
                self._raise_alarm("The disk does not answer.")

    def _raise_alarm(self, problem: str) -> None:
        if self._closed.is_set():
            return
        is_new = not self.problem
        self.problem = problem
        metrics = self._sink.metrics
        if metrics.state not in (State.DISK_FULL, State.FAILED):
            self._usual_state = metrics.state
            metrics.state = State.DISK_FULL
        if is_new:
            self._complain()

    def _complain(self) -> None:
        self._sink.log.error(
            "%s: %s All waits in memory. Free some space now, or check the disk.",
            self._alarm,
            self.problem,
        )

    def _clear_alarm(self) -> None:
        if self._closed.is_set():
            return
        self.problem = ""
        self.problem_ticks = 0
        if self._sink.metrics.state == State.DISK_FULL:
            self._sink.metrics.state = self._usual_state
        if self._sink.metrics.state != State.FAILED:
            self._sink.log.warning("%s", self._all_clear)
