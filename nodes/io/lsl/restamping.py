"""Finding the offset of a clock that LSL does not measure, from when its stamps arrive."""

import math

from spectrode.engine.clock import Clock


class Restamper:
    """One stream's view of its sender's clock. It outlasts reconnections."""

    def __init__(self, wall_clock: Clock) -> None:
        self._wall_clock = wall_clock
        self._least_age = math.inf

    def offset(self, stamp: float, now: float) -> float:
        """What to add to stamps, given that this newest one has arrived by `now`."""
        if now - stamp < self._least_age:
            self._least_age = now - stamp
        return self._least_age
