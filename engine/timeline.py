"""The tie between a node's stream time and the wall clock."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any


def _no_alarm(when: float, action: Callable[[], Any]) -> None:
    """Outside a graph, time only moves with the stream."""


@dataclass
class Timeline:
    """All nodes of a run share `origin` and `started`, so sources and outlets stay in step."""

    origin: float = 0.0
    """Stream time at the start, for sources that are not live."""
    started: float = 0.0
    """`time.perf_counter()` when the sources started."""
    clock: Callable[[], float] | None = None
    """Reads the present in stream time, if a live source feeds this node."""
    set_alarm: Callable[[float, Callable[[], Any]], None] = _no_alarm
    """With a clock: calls a method of the node at that time, and sends on what it returns. It
    replaces the node's earlier alarm."""

    def wait_for(self, stream_time: float, speed: float) -> float:
        """Seconds until `stream_time` is due, at `speed` times real time."""
        return self.started + (stream_time - self.origin) / speed - time.perf_counter()
