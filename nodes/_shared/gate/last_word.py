"""What the world outside the streams has to say against a trigger, at the last moment."""

from functools import partial

from spectrode.engine.gating import KeepsDecisions
from spectrode.nodes._shared.gate.limits import Limits
from spectrode.nodes._shared.gate.terms import Candidate, GateSettings, Reason


class LastWord:
    """The gate's interlock; and behind a paced file, its limits on the wall clock.

    Neither follows from the streams, so both go through `timeline.consult`, for a replay.
    """

    def __init__(self, node: KeepsDecisions) -> None:
        self._node = node
        self._wall_limits = Limits()

    def on(self, candidate: Candidate, read_until: float) -> Reason | None:
        """`read_until` is the end of the chunk with which the candidate would leave."""
        question = f"hold {candidate.label} of {float(candidate.detected)!r}"
        answer = self._node.timeline.consult(question, partial(self._ask, candidate, read_until))
        return Reason(answer) if answer else None

    def is_stopping(self) -> bool:
        return bool(self._node.timeline.consult("stopping", lambda: self._node.interlock.stopping))

    def _ask(self, candidate: Candidate, read_until: float) -> str:
        node = self._node
        if node.interlock.disarmed:
            return str(Reason.DISARMED)
        if node.interlock.stopping:
            return str(Reason.END_OF_RUN)
        speed = node.timeline.speed
        if speed is None or (speed > 1 and not node.has_outputs):  # that is only a quick look
            return ""
        return str(self._objection_by_wall_clock(candidate, read_until, speed) or "")

    def _objection_by_wall_clock(
        self, candidate: Candidate, read_until: float, speed: float
    ) -> Reason | None:
        settings: GateSettings = self._node.settings
        timeline = self._node.timeline
        now = timeline.wall_clock.now()
        # As with a live sender, it may wait up to `max_age` for the rest of its chunk.
        rest_of_chunk = max(0.0, read_until - candidate.due) / speed
        allowed_wait = min(rest_of_chunk, settings.max_age / min(speed, 1.0))
        if now > timeline.due_at(candidate.due, speed) + allowed_wait + settings.expiry:
            return Reason.LATE
        reason = self._wall_limits.objection(now, settings)
        if reason is None:
            self._wall_limits.spend(now, settings)
        return reason
