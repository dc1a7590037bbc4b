"""The tie between stream time and the wall clock."""

import time
from dataclasses import dataclass


@dataclass
class Timeline:
    """Shared by all nodes of a run, so that paced sources and outlets stay in step."""

    origin: float = 0.0
    """Stream time at the start, for sources that are not live."""
    live: bool = False
    """Whether stream time is the LSL clock."""
    started: float = 0.0
    """`time.perf_counter()` when the sources started."""

    def wait_for(self, stream_time: float, speed: float) -> float:
        """Seconds until `stream_time` is due, at `speed` times real time."""
        return self.started + (stream_time - self.origin) / speed - time.perf_counter()
