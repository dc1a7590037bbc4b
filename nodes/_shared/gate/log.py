"""A gate's decisions and triggers as messages, and the lines for what its sinks did not send."""

from collections import Counter, deque
from collections.abc import Sequence

import numpy as np

from spectrode.engine import Events, EventsInfo
from spectrode.engine.gating import Delivery
from spectrode.engine.interlock import Unsent
from spectrode.nodes._shared.gate.terms import Candidate, Decision, Outcome

TRIGGERS_INFO = EventsInfo(values=["id", "detected", "expires"])
DECISIONS_INFO = EventsInfo(values=["id", "candidate", "reason", "detected", "due", "latency"])

_REMEMBERED = 65536
"""How many of the latest triggers a sink can still report on."""


class DecisionLog:
    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        """Lines so far, by outcome or by the reason for suppressing."""
        self._fired: deque[Candidate] = deque(maxlen=_REMEMBERED)

    def lines(self, decisions: Sequence[Decision]) -> Events:
        """The message of the port `decisions`. Its texts are plain `str`, as in any other event."""
        for decision in decisions:
            is_suppressed = decision.outcome is Outcome.SUPPRESSED
            self.counts[str(decision.reason if is_suppressed else decision.outcome)] += 1
            if decision.outcome is Outcome.FIRED:
                self._fired.append(decision.candidate)

        candidates = [decision.candidate for decision in decisions]
        times = np.array([decision.time for decision in decisions])
        outcomes = np.array([str(decision.outcome) for decision in decisions], object)
        detected = np.array([candidate.detected for candidate in candidates])
        values = {
            "id": np.array([candidate.id for candidate in candidates]),
            "detected": detected,
            "due": np.array([candidate.due for candidate in candidates]),
            "candidate": np.array([candidate.label for candidate in candidates], object),
            "reason": np.array([str(decision.reason or "") for decision in decisions], object),
            "latency": times - detected,
        }
        return Events(times, outcomes, values)

    def line_for(self, unsent: Unsent, now: float) -> Events | None:
        """None if no such trigger has fired, as can be in a replay with other settings."""
        candidate = self._trigger_of(unsent)
        if candidate is None:
            return None
        outcome = Outcome.UNCERTAIN if unsent["uncertain"] else Outcome.NOT_SENT
        reason = f"{unsent['output']}: {unsent['why']}"
        return self.lines([Decision(now, candidate, outcome, reason)])

    def amended(self, decisions: Events, delivery: Delivery) -> Events:
        """With a line for each report, in place of `fired` where no output took the trigger."""
        parts = []
        for row, decision in enumerate(decisions.rows()):
            reports = [
                unsent
                for unsent in delivery["unsent"]
                if decision["label"] == Outcome.FIRED
                and (trigger := self._trigger_of(unsent)) is not None
                and trigger.id == decision["id"]
            ]
            if reports and len({unsent["output"] for unsent in reports}) >= delivery["outputs"]:
                self.counts[str(Outcome.FIRED)] -= 1
            else:
                parts.append(decisions.take(slice(row, row + 1)))
            for unsent in reports:
                line = self.line_for(unsent, decision["time"])
                assert line is not None
                parts.append(line)
        amended = Events.join(parts)
        return amended.stamped(decisions.since, decisions.until, decisions.gap, decisions.arrived)

    def _trigger_of(self, unsent: Unsent) -> Candidate | None:
        """By its time, since a replay with other settings numbers the candidates differently."""
        found = None
        for candidate in reversed(self._fired):
            if candidate.detected == unsent["detected"]:
                if candidate.id == unsent["id"]:
                    return candidate
                found = candidate
        return found


def triggers_in(decisions: Events, expiry: float) -> Events:
    """The message of the port `triggers`: those that fired, under their candidates' labels."""
    fired = decisions.take(decisions.labels == str(Outcome.FIRED))
    values = {
        "id": fired.values["id"],
        "detected": fired.values["detected"],
        "expires": fired.values["due"] + expiry,
    }
    return Events(fired.times, fired.values["candidate"], values)
