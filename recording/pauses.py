"""Noticing that the process stood still, so that a what-if's alarms can be as late."""

from collections.abc import Callable

from spectrode.engine.clock import Clock

BEAT = 0.05
"""Seconds between two looks at the clock."""
_LATE = 0.03
"""A look that is late by more than this tells of a pause. Windows' timers are 16 ms coarse."""


async def watch_for_pauses(wall_clock: Clock, paused: Callable[[float, float], None]) -> None:
    """Until it is cancelled: give `paused` the readings of the wall clock around each pause."""
    last_alive = wall_clock.now()
    while True:
        await wall_clock.sleep(BEAT)
        now = wall_clock.now()
        if now > last_alive + BEAT + _LATE:
            paused(last_alive, now)
        last_alive = now
