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
    """It reads no clock: its owner calls `has_stalled` to start it, and at each `next_check`."""

    def __init__(self) -> None:
        self.next_check = math.inf
        """Infinite while it is not watching."""
        self._sightings: dict[str, _Sighting] = {}
        self._was_ready = False

    @property
    def is_watching(self) -> bool:
        return self.next_check < math.inf

    def stop(self) -> None:
        self.next_check = math.inf
        self._sightings = {}

    def has_stalled(
        self, now: float, progress: Mapping[str, float], max_age: float, is_ready: bool
    ) -> bool:
        """Whether an input that has begun has stood still for over `max_age`, or the graph has.

        Until the inputs are ready the graph may, since a calibration can end in a long fit.
        """
        if self.is_watching and now < self.next_check:
            return False
        stalled = self._was_ready and now - self.next_check > max_age
        self._was_ready = is_ready
        self.next_check = now + max_age / _CHECKS_PER_MAX_AGE
        for role, reached in progress.items():
            sighting = self._sightings.get(role)
            if sighting is None or reached != sighting.reached:
                self._sightings[role] = _Sighting(reached, now)
            elif reached > -math.inf and now - sighting.first_seen > max_age:
                stalled = True
        return stalled
