"""The rules by which a candidate becomes a trigger. They read no clock: time is handed in."""

import bisect
import math
from collections import deque
from dataclasses import dataclass, field

import numpy as np
from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, PositiveInt

from spectrode.engine import Live, NodeSettings

_MOST_PENDING = 256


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


@dataclass(order=True)
class Candidate:
    due: float
    id: int
    label: str = field(compare=False)
    detected: float = field(compare=False)


@dataclass(frozen=True)
class Decision:
    time: float
    outcome: str
    """`fired`, `sham` or `suppressed`."""
    reason: str
    candidate: Candidate


class Gate:
    """Every candidate gets exactly one decision. `now` never goes back."""

    def __init__(self, settings: GateSettings) -> None:
        self.settings = settings
        self.pending: list[Candidate] = []
        self.decisions: list[Decision] = []
        """The caller takes them away."""
        self._shams, self._delays = np.random.default_rng(settings.seed).spawn(2)
        self._vetoes: list[tuple[float, float]] = []
        self._last_minute: deque[float] = deque()
        self._last, self._total, self._count = -math.inf, 0, 0

    def veto(self, start: float, stop: float) -> None:
        if self._vetoes and self._vetoes[-1][0] <= start <= self._vetoes[-1][1]:
            earlier = self._vetoes.pop()
            start, stop = earlier[0], max(stop, earlier[1])
        self._vetoes.append((start, stop))

    def forget_vetoes(self, before: float) -> None:
        self._vetoes = [veto for veto in self._vetoes if veto[1] + self.settings.veto_for >= before]

    def _vetoed(self, start: float, stop: float) -> bool:
        return any(a <= stop and start <= b + self.settings.veto_for for a, b in self._vetoes)

    def offer(
        self, label: str, detected: float, due: float | None, now: float, unready: str
    ) -> None:
        """Take a candidate. `due` is its own time to be sent, if it has one. Then `release`."""
        s = self.settings
        self._count += 1
        delay = s.delay + (s.jitter * self._delays.random() if s.jitter else 0.0)
        when = now if due is None and not delay else (detected if due is None else due) + delay
        candidate = Candidate(when, self._count, label, detected)
        reasons = {
            "disarmed": not s.armed,
            unready: bool(unready),
            "stale": not now - detected <= s.max_age,
            "clock": detected - now > s.max_age,
            "late": not math.isfinite(when),
            "busy": len(self.pending) >= _MOST_PENDING,
        }
        if reason := next((name for name, holds in reasons.items() if holds), None):
            self.decisions.append(Decision(now, "suppressed", reason, candidate))
        else:
            bisect.insort(self.pending, candidate)

    def release(self, now: float, newest: float) -> None:
        """Decide on all that are due by `now`, with the inputs known up to `newest`."""
        s = self.settings
        while self.pending and self.pending[0].due <= now:
            candidate = self.pending.pop(0)
            while self._last_minute and self._last_minute[0] <= now - 60:
                self._last_minute.popleft()
            reasons = {
                "disarmed": not s.armed,
                "late": now > candidate.due + s.expiry,
                "stall": now - max(newest, candidate.detected) > s.max_age,
                "veto": self._vetoed(candidate.detected, max(newest, candidate.detected)),
                "refractory": now - self._last < s.refractory - 1e-9,
                "budget per minute": len(self._last_minute) >= (s.max_per_minute or math.inf),
                "budget per run": s.max_total is not None and self._total >= s.max_total,
            }
            outcome, reason = "suppressed", next((k for k, holds in reasons.items() if holds), "")
            if not reason:
                self._last, self._total = now, self._total + 1
                self._last_minute.append(now)
                outcome = "sham" if self._shams.random() < s.sham_fraction else "fired"
                if s.detect_only:
                    outcome, reason = "suppressed", "detect only"
            self.decisions.append(Decision(now, outcome, reason, candidate))

    def cancel(self, now: float, reason: str) -> None:
        """Suppress all that are waiting."""
        self.decisions += [Decision(now, "suppressed", reason, c) for c in self.pending]
        self.pending = []
