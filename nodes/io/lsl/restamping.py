"""Finding the offset of a clock that LSL does not measure, from when its stamps arrive."""

import threading
from typing import NamedTuple
from weakref import ref

from spectrode.dsp.timing.envelope import Envelope
from spectrode.engine.clock import Clock

_STEP = 0.15
"""Seconds. An age that is further from the envelope is a backlog, or a step of the clock."""
_LASTING = 2.0
"""Seconds for which higher ages must agree with each other, to be a step."""
_SAME_CLOCK = 0.25
"""Seconds within which markers and a signal from one computer are taken to share a clock."""
_SHARED_FOR = 10.0
"""Seconds for which a signal's offset holds, once the signal has stopped."""
_LEAST_DRIFT_SPAN = 3.0
"""Seconds of stamps that it takes to know the drift."""


class _Shared(NamedTuple):
    host: str
    offset: float
    drift: float
    known_at: float


_restampers: list[ref["Restamper"]] = []
"""All of this process. The list is replaced and never changed, so reading it needs no lock."""
_RESTAMPERS_LOCK = threading.Lock()


class Restamper:
    """One stream's view of its sender's clock. Each `now` is on this computer's LSL clock."""

    def __init__(self, wall_clock: Clock) -> None:
        self._host = ""
        self._envelope: Envelope | None = None
        self._former: Envelope | None = None
        """From before the last step, which may have been a glitch."""
        self._higher: Envelope | None = None
        """Of the ages that have lately been far above the envelope."""
        self._shared: _Shared | None = None
        """A signal's offset, for the markers on its clock. Other threads read it."""
        self._wall_clock = wall_clock
        _enlist(self)

    def restart(self, host: str) -> None:
        """A new outlet on `host` may have a new clock."""
        self._host = host
        self._envelope = None
        self._former = None
        self._higher = None

    @property
    def drift(self) -> float | None:
        """Seconds by which the offset rises per second of the stamps. None until that is known."""
        envelope = self._envelope
        return envelope.drift if envelope and envelope.span >= _LEAST_DRIFT_SPAN else None

    def own_offset(self, stamp: float, now: float) -> float:
        """What to add to stamps, given that this newest one has arrived by `now`."""
        age = now - stamp
        envelope = self._envelope
        if envelope is not None and _fits(envelope, stamp, age):
            self._higher = None
        elif self._former is not None and _fits(self._former, stamp, age):
            envelope = self._former
            self._former = None
        elif envelope is None or age < envelope.at(stamp):
            if envelope is not None and envelope.span >= _LASTING:
                self._former = envelope
            envelope = Envelope(stamp, age)
        else:
            if self._higher is None or not _fits(self._higher, stamp, age):
                self._higher = Envelope(stamp, age)
            self._higher.add(stamp, age)
            if self._higher.span < _LASTING:
                return envelope.at(stamp)
            envelope = self._higher
        self._envelope = envelope
        envelope.add(stamp, age)
        return envelope.at(stamp)

    def share(self, offset: float, now: float) -> None:
        """This is what a signal's stamps get."""
        self._shared = _Shared(self._host, offset, self.drift or 0.0, known_at=now)

    def shared_offset(self, stamp: float, now: float, correction: float = 0.0) -> float:
        """That of a signal on the same clock, so that the two line up exactly; or else its own.

        It includes the `correction` for the steps that the stamps have taken.
        """
        own = self.own_offset(stamp + correction, now) + correction
        others = [other for link in _restampers if (other := link()) is not None]
        offsets = [
            shared.offset + shared.drift * (stamp + shared.offset - shared.known_at)
            for shared in (
                other._shared for other in others if other._wall_clock is self._wall_clock
            )
            if shared and shared.host == self._host and now < shared.known_at + _SHARED_FOR
        ]
        for hint in (own, now - stamp):  # the second shows a step that the signal has taken too
            nearest = min(offsets, key=lambda offset: abs(offset - hint), default=None)
            if nearest is not None and abs(nearest - hint) < _SAME_CLOCK:
                return nearest
        return own


def _enlist(restamper: Restamper) -> None:
    global _restampers
    with _RESTAMPERS_LOCK:
        _restampers = [*(link for link in _restampers if link() is not None), ref(restamper)]


def _fits(envelope: Envelope, stamp: float, age: float) -> bool:
    return abs(age - envelope.at(stamp)) < _STEP + envelope.doubt_at(stamp)
