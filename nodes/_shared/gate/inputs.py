"""Whether a gate's inputs give positive, current evidence for a candidate."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from spectrode.engine import EventsInfo, SignalInfo
from spectrode.engine.messages import Message
from spectrode.nodes._shared.gate.evidence import Evidence, Verdict
from spectrode.nodes._shared.gate.terms import Candidate, GateSettings, Reason

CANDIDATES = "events"
VETO = "veto"
ENABLE = "enable"


@dataclass
class _Condition:
    """A veto or an enable."""

    evidence: Evidence
    when_it_forbids: Reason
    when_unknown: Reason
    since: float = math.inf
    """Of its last message in step with the candidates."""
    end_is_reported: bool = False

    def holds_for(self, settings: GateSettings) -> float:
        return settings.veto_for if self.when_it_forbids is Reason.VETO else 0.0


class GateInputs:
    """It is told of each message twice: on arrival, and once all inputs are in step.

    Live, whatever has arrived counts. From files only stream time counts, so that the order in
    which their chunks happen to be read never shows.
    """

    def __init__(self, veto: EventsInfo | SignalInfo | None, enable: SignalInfo | None) -> None:
        self.is_live = False
        self.until = -math.inf
        """Up to when the inputs have been brought into step."""
        self._since = math.inf
        """From when the candidates' input has been unbroken. Infinite while it is unknown."""
        self._why_unready = Reason.CALIBRATION
        """What last broke that input."""
        self._arrived_until = -math.inf
        self._arrived_since = -math.inf
        self._has_ended = False
        self._conditions: dict[str, _Condition] = {}
        if veto is not None:
            evidence = Evidence(veto, is_enable=False)
            self._conditions[VETO] = _Condition(evidence, Reason.VETO, Reason.VETO_UNKNOWN)
        if enable is not None:
            evidence = Evidence(enable, is_enable=True)
            self._conditions[ENABLE] = _Condition(
                evidence, Reason.NOT_ENABLED, Reason.ENABLE_UNKNOWN
            )

    @property
    def has_conditions(self) -> bool:
        return bool(self._conditions)

    @property
    def are_ready(self) -> bool:
        """Whether all have begun, and none is calibrating or away."""
        conditions = self._conditions.values()
        return max([self._since, *(condition.since for condition in conditions)]) < math.inf

    def progress(self) -> dict[str, float]:
        """How far each input that is still open has come."""
        reached = {} if self._has_ended else {CANDIDATES: self._arrived_until}
        for role, condition in self._conditions.items():
            if not condition.evidence.has_ended:
                reached[role] = condition.evidence.known_until
        return reached

    def arrived(self, role: str, message: Message, arrival: float | None) -> None:
        if role == CANDIDATES:
            self._arrived_until = message.until
            self._arrived_since = message.since
        else:
            self._conditions[role].evidence.take(message, arrival)

    def ended(self, role: str, is_table: bool) -> None:
        if role != CANDIDATES:
            self._conditions[role].evidence.end(is_table)
        else:
            self._has_ended = True
            if is_table:
                self._arrived_until = math.inf

    def candidates_in_step(self, events: Message) -> Reason | None:
        """Move on to this message. Returns what has just broken that input, if anything has."""
        was_known = math.isfinite(self._since)
        has_broken = events.gap or (was_known and events.since > self._since)
        self._since = events.since
        self.until = events.until
        if not has_broken:
            return None
        self._why_unready = Reason.GAP if events.gap else Reason.INPUT_UNKNOWN
        return self._why_unready

    def conditions_in_step(self, messages: Mapping[str, Message | None]) -> list[Reason]:
        """Move on to these messages. Returns a reason for each input that has just broken."""
        reasons = []
        for role, condition in self._conditions.items():
            message = messages[role]
            assert message is not None
            was_known = math.isfinite(condition.since)
            if message.gap or (was_known and message.since > condition.since):
                reasons.append(condition.when_unknown)
            condition.since = message.since
        return reasons

    def newly_outlived(self, time: float) -> list[tuple[Reason, float]]:
        """A reason and the end of each veto or enable that has ended before `time`, once."""
        reasons = []
        for condition in self._conditions.values():
            evidence = condition.evidence
            if evidence.has_ended and time > evidence.known_until and not condition.end_is_reported:
                condition.end_is_reported = True
                ended_at = evidence.known_until if evidence.known_until > -math.inf else time
                reasons.append((condition.when_unknown, ended_at))
        return reasons

    def forget(self, before: float) -> None:
        for condition in self._conditions.values():
            condition.evidence.forget(before)

    def objection_on_arrival(self, candidate: Candidate, settings: GateSettings) -> Reason | None:
        detected = candidate.detected
        if self._since == math.inf and self._why_unready is Reason.CALIBRATION:
            return Reason.INPUT_UNKNOWN  # a node that calibrates gives no candidates
        if not detected >= self._since + settings.settle:
            return self._why_unready
        for condition in self._conditions.values():
            if self.is_live and detected > condition.evidence.known_until:
                return condition.when_unknown
            if condition.evidence.is_settling(detected, settings.settle):
                return Reason.CALIBRATION
        return None

    def objection_when_due(
        self, candidate: Candidate, now: float, settings: GateSettings
    ) -> Reason | None:
        if self.is_live:
            if self._arrived_since > candidate.detected:  # a break that is not yet in step
                return Reason.INPUT_UNKNOWN if self._arrived_since == math.inf else Reason.GAP
            if now - max(self._arrived_until, candidate.detected) > settings.max_age:
                return Reason.STALL
        elif self._has_ended and now > max(self._arrived_until, candidate.detected):
            return Reason.END_OF_RUN

        for condition in self._conditions.values():
            verdict = condition.evidence.verdict(
                start=candidate.detected,
                stop=now + settings.max_age if self.is_live else now,  # clocks differ a little
                holds_for=condition.holds_for(settings),
                settle=settings.settle,
            )
            if verdict is Verdict.FORBIDS:
                return condition.when_it_forbids
            if verdict is Verdict.UNKNOWN or not self._is_current(condition, now, settings):
                return condition.when_unknown
        return None

    def _is_current(self, condition: _Condition, now: float, settings: GateSettings) -> bool:
        evidence = condition.evidence
        if not self.is_live or evidence.has_ended:
            return now <= evidence.known_until
        return abs(now - evidence.known_until) <= settings.max_age
