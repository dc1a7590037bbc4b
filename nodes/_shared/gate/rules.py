"""The rules by which a candidate becomes a trigger. They read no clock: time is handed in.

A candidate is checked twice: when it is offered, and again when it is due. The first rule that it
breaks is the reason for suppressing it.
"""

import bisect
import math
from collections.abc import Callable

import numpy as np

from spectrode.nodes._shared.gate.inputs import GateInputs
from spectrode.nodes._shared.gate.limits import Limits
from spectrode.nodes._shared.gate.terms import Candidate, Decision, GateSettings, Outcome, Reason

_MOST_PENDING = 256


class Gate:
    """Takes candidates, and gives exactly one decision for each.

    All times are stream times, and `now` never goes back. `last_word` is asked about a candidate
    that has met every other rule.
    """

    def __init__(
        self,
        settings: GateSettings,
        inputs: GateInputs,
        last_word: Callable[[Candidate], Reason | None],
    ) -> None:
        self.settings = settings
        self.pending: list[Candidate] = []
        """The candidates that wait for their time, earliest first."""
        self.decisions: list[Decision] = []
        """The caller takes them away."""
        self._inputs = inputs
        self._last_word = last_word
        self._limits = Limits()
        self._sham_random, self._jitter_random = np.random.default_rng(settings.seed).spawn(2)
        self._offered_count = 0

    def offer(self, label: str, detected: float, due: float | None, now: float) -> None:
        """Suppress a new candidate at once, or let it wait for `release`.

        `due` is its own time to be sent, if it has one.
        """
        self._offered_count += 1
        candidate = Candidate(
            due=self._time_to_send(detected, due, now),
            id=self._offered_count,
            label=label,
            detected=detected,
        )
        reason = self._objection_on_arrival(candidate, now)
        if reason is None:
            bisect.insort(self.pending, candidate)
        else:
            self._suppress(candidate, now, reason)

    def release(self, now: float) -> None:
        """Decide on all that are due by `now`."""
        while self.pending and self.pending[0].due <= now:
            candidate = self.pending.pop(0)
            reason = self._objection_when_due(candidate, now)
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

    def _objection_on_arrival(self, candidate: Candidate, now: float) -> Reason | None:
        settings = self.settings
        age = now - candidate.detected
        if not settings.armed:
            return Reason.DISARMED
        if reason := self._inputs.objection_on_arrival(candidate, settings):
            return reason
        if age > settings.max_age or math.isnan(age):
            return Reason.STALE
        if age < -settings.max_age:
            return Reason.CLOCK
        if not math.isfinite(candidate.due):
            return Reason.LATE
        if len(self.pending) >= _MOST_PENDING:
            return Reason.BUSY
        return None

    def _objection_when_due(self, candidate: Candidate, now: float) -> Reason | None:
        settings = self.settings
        if not settings.armed:
            return Reason.DISARMED
        if now > candidate.due + settings.expiry:
            return Reason.LATE
        return (
            self._inputs.objection_when_due(candidate, now, settings)
            or self._limits.objection(now, settings)
            or self._last_word(candidate)
        )

    def _let_pass(self, candidate: Candidate, now: float) -> None:
        self._limits.spend(now, self.settings)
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
