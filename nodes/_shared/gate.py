"""The rules by which a candidate becomes a trigger. They read no clock: time is handed in.

A candidate is checked twice: when it is offered, and again when it is due. The first rule that it
breaks is the reason for suppressing it.
"""

import bisect
import math
from collections import deque
from dataclasses import dataclass, field
from enum import StrEnum

import numpy as np
from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, PositiveInt

from spectrode.engine import Live, NodeSettings

_MOST_PENDING = 256
_MINUTE = 60
_ROUNDING = 1e-9
"""Seconds of slack, so that candidates exactly `refractory` apart both pass."""


class GateSettings(NodeSettings):
    armed: Live[bool] = False
    """Nothing is sent until this is true. Use `spectrode arm`, or a `control` node."""
    detect_only: Live[bool] = False
    """Decide and log as usual, but send nothing."""
    refractory: Live[NonNegativeFloat] = 0.1
    """Seconds between two triggers, at least."""
    max_per_minute: Live[PositiveInt | None] = None
    """At most so many triggers in any 60 s."""
    max_total: Live[NonNegativeInt | None] = None
    """At most so many in the run."""
    max_age: Live[PositiveFloat] = 0.1
    """Live: hold fire when the newest sample behind a decision is older than this."""
    expiry: Live[PositiveFloat] = 0.05
    """A trigger that cannot leave within this many seconds of being due is not sent."""
    delay: Live[NonNegativeFloat] = 0.0
    """Seconds from a candidate to its trigger."""
    jitter: Live[NonNegativeFloat] = 0.0
    """A further random delay, evenly spread from 0 to this."""
    sham_fraction: Live[float] = Field(0.0, ge=0, le=1)
    """This share of the triggers is logged as sham and not sent. They count towards all limits."""
    seed: NonNegativeInt = 0
    """For the shams and the jitter."""
    veto_for: Live[NonNegativeFloat] = 0.5
    """Seconds for which a veto lasts after its event, or after its signal was last not 0."""
    settle: Live[NonNegativeFloat] = 0.5
    """Seconds to hold fire after the start, a calibration or a gap, while filters settle."""
    disarm_on_fault: bool = False
    """Disarm at a gap or at stale data, instead of going on when the data are good again."""
    labels: list[str] | None = None
    """The events that are candidates; all, if unset."""


class Outcome(StrEnum):
    """What became of a candidate. Files and recordings store these texts."""

    FIRED = "fired"
    SHAM = "sham"
    SUPPRESSED = "suppressed"


class Reason(StrEnum):
    """Why a candidate was suppressed. Files and recordings store these texts."""

    DISARMED = "disarmed"
    CALIBRATION = "calibration"
    """The inputs have not settled since the start, or since a calibration."""
    GAP = "gap"
    """Samples were lost or an input went away: while it waited, or too shortly before it."""
    STALE = "stale"
    """It was older than `max_age` when it came."""
    CLOCK = "clock"
    """It was dated more than `max_age` into the future."""
    LATE = "late"
    """It could not leave within `expiry`, or its due time is not finite."""
    BUSY = "busy"
    """Too many others were waiting."""
    STALL = "stall"
    """When it was due, the newest data were older than `max_age`."""
    VETO = "veto"
    REFRACTORY = "refractory"
    BUDGET_PER_MINUTE = "budget per minute"
    BUDGET_PER_RUN = "budget per run"
    DETECT_ONLY = "detect only"
    """It broke no rule, and counts towards all limits."""
    END_OF_RUN = "end of run"


@dataclass(order=True)
class Candidate:
    """An event that may become a trigger. Candidates sort by `due`, and then by arrival."""

    due: float
    """When it is to be sent."""
    id: int
    """Its number in the order of arrival, from 1."""
    label: str = field(compare=False)
    detected: float = field(compare=False)
    """The event's own time."""


@dataclass(frozen=True)
class Decision:
    """What became of one candidate, and when."""

    time: float
    candidate: Candidate
    outcome: Outcome
    reason: Reason | None = None
    """Only if it was suppressed."""


@dataclass(slots=True)
class _Veto:
    start: float
    stop: float
    """It lasts for `veto_for` beyond this."""


class Gate:
    """Takes candidates and vetoes, and gives exactly one decision for every candidate.

    All times are stream times, and `now` never goes back.
    """

    def __init__(self, settings: GateSettings) -> None:
        self.settings = settings
        self.pending: list[Candidate] = []
        """The candidates that wait for their time, earliest first."""
        self.decisions: list[Decision] = []
        """The caller takes them away."""
        self._sham_random, self._jitter_random = np.random.default_rng(settings.seed).spawn(2)
        self._vetoes: list[_Veto] = []
        self._offered_count = 0
        # A candidate has "passed" if it broke no rule, whether or not it was then sent.
        self._passed_count = 0
        self._last_passed_at = -math.inf
        self._passed_in_last_minute: deque[float] = deque()

    def veto(self, start: float, stop: float) -> None:
        """Let nothing pass from `start` until `veto_for` after `stop`."""
        if self._vetoes:
            latest = self._vetoes[-1]
            if latest.start <= start <= latest.stop:
                latest.stop = max(stop, latest.stop)
                return
        self._vetoes.append(_Veto(start, stop))

    def forget_vetoes(self, before: float) -> None:
        """Drop those that had run out by then."""
        veto_for = self.settings.veto_for
        self._vetoes = [veto for veto in self._vetoes if veto.stop + veto_for >= before]

    def offer(
        self, label: str, detected: float, due: float | None, now: float, unready: Reason | None
    ) -> None:
        """Suppress a new candidate at once, or let it wait for `release`.

        `due` is its own time to be sent, if it has one. `unready` says why the inputs cannot be
        trusted yet, if they cannot.
        """
        self._offered_count += 1
        candidate = Candidate(
            due=self._time_to_send(detected, due, now),
            id=self._offered_count,
            label=label,
            detected=detected,
        )
        reason = self._objection_on_arrival(candidate, now, unready)
        if reason is None:
            bisect.insort(self.pending, candidate)
        else:
            self._suppress(candidate, now, reason)

    def release(self, now: float, newest: float) -> None:
        """Decide on all that are due by `now`, with the inputs known up to `newest`."""
        while self.pending and self.pending[0].due <= now:
            candidate = self.pending.pop(0)
            self._forget_passes(up_to=now - _MINUTE)
            reason = self._objection_when_due(candidate, now, newest)
            if reason is None:
                self._let_pass(candidate, now)
            else:
                self._suppress(candidate, now, reason)

    def cancel(self, now: float, reason: Reason) -> None:
        """Suppress all that are waiting."""
        for candidate in self.pending:
            self._suppress(candidate, now, reason)
        self.pending = []

    def _time_to_send(self, detected: float, due: float | None, now: float) -> float:
        delay = self.settings.delay
        if self.settings.jitter:
            delay += self.settings.jitter * self._jitter_random.random()
        if due is not None:
            return due + delay
        if delay:
            return detected + delay
        return now

    def _objection_on_arrival(
        self, candidate: Candidate, now: float, unready: Reason | None
    ) -> Reason | None:
        settings = self.settings
        age = now - candidate.detected
        if not settings.armed:
            return Reason.DISARMED
        if unready is not None:
            return unready
        if age > settings.max_age or math.isnan(age):
            return Reason.STALE
        if age < -settings.max_age:
            return Reason.CLOCK
        if not math.isfinite(candidate.due):
            return Reason.LATE
        if len(self.pending) >= _MOST_PENDING:
            return Reason.BUSY
        return None

    def _objection_when_due(self, candidate: Candidate, now: float, newest: float) -> Reason | None:
        settings = self.settings
        known_until = max(newest, candidate.detected)
        if not settings.armed:
            return Reason.DISARMED
        if now > candidate.due + settings.expiry:
            return Reason.LATE
        if now - known_until > settings.max_age:
            return Reason.STALL
        if self._is_vetoed(candidate.detected, known_until):
            return Reason.VETO
        if now - self._last_passed_at < settings.refractory - _ROUNDING:
            return Reason.REFRACTORY
        if _is_spent(settings.max_per_minute, used=len(self._passed_in_last_minute)):
            return Reason.BUDGET_PER_MINUTE
        if _is_spent(settings.max_total, used=self._passed_count):
            return Reason.BUDGET_PER_RUN
        return None

    def _is_vetoed(self, start: float, stop: float) -> bool:
        """Whether a veto holds at any moment from `start` to `stop`."""
        veto_for = self.settings.veto_for
        return any(veto.start <= stop and start <= veto.stop + veto_for for veto in self._vetoes)

    def _forget_passes(self, up_to: float) -> None:
        times = self._passed_in_last_minute
        while times and times[0] <= up_to:
            times.popleft()

    def _let_pass(self, candidate: Candidate, now: float) -> None:
        self._passed_count += 1
        self._last_passed_at = now
        self._passed_in_last_minute.append(now)
        # Drawn with `detect_only` too, so that this setting does not shift the later shams.
        is_sham = self._sham_random.random() < self.settings.sham_fraction
        if self.settings.detect_only:
            self._suppress(candidate, now, Reason.DETECT_ONLY)
        elif is_sham:
            self.decisions.append(Decision(now, candidate, Outcome.SHAM))
        else:
            self.decisions.append(Decision(now, candidate, Outcome.FIRED))

    def _suppress(self, candidate: Candidate, now: float, reason: Reason) -> None:
        self.decisions.append(Decision(now, candidate, Outcome.SUPPRESSED, reason))


def _is_spent(budget: int | None, used: int) -> bool:
    return budget is not None and used >= budget
