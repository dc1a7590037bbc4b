"""One direction of a TCP connection."""

import math
from collections.abc import Callable

from simulation import margins
from simulation.faults import Faults
from simulation.history import History


class Pipe:
    """Keeps order, takes a little time, and holds everything back during its `stalls`."""

    def __init__(self, history: History, stalls: Faults) -> None:
        self._history = history
        self._stalls = stalls
        self._last_arrival = -math.inf

    def send(self, arrive: Callable[[], None]) -> None:
        history = self._history
        scheduler = history.scheduler
        leaves = scheduler.now
        if self._stalls.at(history.now):
            leaves = history.origin + self._stalls.over_at(history.now)
        transport = margins.TRANSPORT * scheduler.random.uniform(0.1, 1)
        self._last_arrival = max(self._last_arrival, leaves + transport)
        scheduler.at(self._last_arrival, arrive)
