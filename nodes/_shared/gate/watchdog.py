"""Noticing a stall of a gate's inputs when there is no candidate to show it."""

import math
from collections.abc import Mapping
from typing import NamedTuple

_CHECKS_PER_MAX_AGE = 2


class _Sighting(NamedTuple):
    reached: float
    """How far an input had come."""
    first_seen: float


class Watchdog:
    """It reads no clock: its owner calls `has_stalled` at each `next_check`."""

    def __init__(self) -> None:
        self.next_check = math.inf
        """Infinite while it is not watching."""
        self._sightings: dict[str, _Sighting] = {}

    @property
    def is_watching(self) -> bool:
        return self.next_check < math.inf

    def start(self, now: float, progress: Mapping[str, float], max_age: float) -> None:
        self._sightings = {role: _Sighting(reached, now) for role, reached in progress.items()}
        self.next_check = now + max_age / _CHECKS_PER_MAX_AGE

    def stop(self) -> None:
        self.next_check = math.inf

    def has_stalled(self, now: float, progress: Mapping[str, float], max_age: float) -> bool:
        """Whether an input has stood still for over `max_age`, or the graph itself has."""
        if now < self.next_check:
            return False
        stalled = now - self.next_check > max_age
        self.next_check = now + max_age / _CHECKS_PER_MAX_AGE
        for role, reached in progress.items():
            sighting = self._sightings[role]
            if reached != sighting.reached:
                self._sightings[role] = _Sighting(reached, now)
            elif now - sighting.first_seen > max_age:
                stalled = True
        return stalled
