"""Each node's counters."""

import math
from array import array
from dataclasses import dataclass, field
from enum import StrEnum

import numpy as np

_KEPT = 4096
"""How many of the latest latencies make the percentiles."""


class State(StrEnum):
    """The states of the built-in nodes. A user's node may show any other words."""

    NEW = "new"
    WAITING = "waiting"
    CALIBRATING = "calibrating"
    RUNNING = "running"
    STALLED = "stalled"
    RECONNECTING = "reconnecting"
    ARMED = "armed"
    DISARMED = "disarmed"
    DETECT_ONLY = "detect only"
    RECORDING = "recording"
    DISK_FULL = "DISK FULL"
    DONE = "done"
    CUT_OFF = "cut off"
    FAILED = "failed"

    def __repr__(self) -> str:
        return repr(self.value)


@dataclass(slots=True)
class Metrics:
    """What a node has done so far. Any thread may read it."""

    state: str = State.NEW
    """A word or two for the status display; as a rule, a `State`."""
    rows: int = 0
    """Rows, spikes or events sent on the default port; for a sink, taken."""
    calls: int = 0
    seconds: float = 0.0
    """Time spent inside the node."""
    dropped: int = 0
    """Rows lost before or in this node."""
    gaps: int = 0
    late: int = 0
    """Spikes or events that came after their stream had moved past them."""
    until: float = -math.inf
    """The stream time that the node has reached."""
    _latencies: "array[float]" = field(default_factory=lambda: array("d", [0]) * _KEPT, repr=False)
    _results: int = field(default=0, repr=False)

    def count(self, rows: int, latency: float) -> None:
        """Note a result, `latency` seconds after its input reached the source."""
        self.rows += rows
        self._latencies[self._results % _KEPT] = latency
        self._results += 1

    def latency(self, *percentiles: float) -> list[float]:
        """Percentiles of the last 4,096 latencies, in seconds; NaN before the first."""
        if not self._results:
            return [math.nan] * len(percentiles)
        ordered = np.sort(np.frombuffer(self._latencies)[: self._results])
        return [float(ordered[round(p / 100 * (len(ordered) - 1))]) for p in percentiles]
