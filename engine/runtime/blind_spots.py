"""The times at which a processor's events say nothing, since its inputs said nothing."""

import math
from collections.abc import Mapping

from spectrode.engine.messages import Events, Message
from spectrode.engine.streams import EventsInfo, Info

_HOLE_PERIODS = 2.0
"""Rows that are further apart than this many periods have some missing between them."""
_LONGEST_FIRST_WAIT = 0.1
"""Seconds by which the first row may follow the start of its stream, or a gap."""


class MissingRows:
    """Finds where a regular signal has no rows though time passes, as while a window fills."""

    def __init__(self, rate: float) -> None:
        self._longest_hole = _HOLE_PERIODS / rate
        self._last_row = -math.inf

    def before(self, signal: Message) -> tuple[float, float] | None:
        """The start and stop of such a time before its first row, or up to its `until`."""
        times = signal.times
        last_row = self._last_row
        stop = signal.until
        if len(times):
            stop = times[0]
            self._last_row = times[-1]
        if last_row >= signal.since:
            return (float(last_row), float(stop)) if stop > last_row + self._longest_hole else None
        if stop > signal.since + min(self._longest_hole, _LONGEST_FIRST_WAIT) > -math.inf:
            return (signal.since, float(stop))
        return None


class UnknownEvents:
    """Keeps until when the live events that a processor merges were unknown."""

    def __init__(self, inputs: Mapping[str, Info]) -> None:
        self._roles = {role for role, info in inputs.items() if isinstance(info, EventsInfo)}
        self._until: dict[str, float] = {}

    @property
    def until(self) -> float:
        return max(self._until.values(), default=-math.inf)

    def arrived(self, role: str, message: Message) -> None:
        if isinstance(message, Events):
            if message.since == math.inf:  # that break reaches the results by itself
                self._until.pop(role, None)
            if message.unknown:
                self._until[role] = max(stop for _start, stop in message.unknown)

    def ended(self, role: str) -> None:
        if role in self._roles:
            self._until[role] = math.inf
