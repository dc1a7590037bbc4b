"""What the world outside the streams has to say against a trigger, at the last moment."""

import math
from functools import partial

from spectrode.engine.gating import KeepsDecisions
from spectrode.nodes._shared.gate.limits import Limits
from spectrode.nodes._shared.gate.terms import Candidate, GateSettings, Reason


class LastWord:
    """The gate's interlock, a veto that waits for the graph, and a paced file's wall clock.

    None follows from the gate's inputs so far, so all go through `timeline.consult`, for a replay.
    """

    def __init__(self, node: KeepsDecisions) -> None:
        self._node = node
        self._wall_limits = Limits()
        # Each is written by one thread only.
        self._veto_arrived = -math.inf
        """When the newest veto marker reached its source, on the wall clock."""
        self._veto_taken = -math.inf
        """The gate has had all veto markers that had arrived by then."""

    def veto_is_coming(self, arrived: float) -> None:
        self._veto_arrived = arrived

    def veto_has_come(self, arrived: float, is_empty: bool) -> None:
        # A marker may share its reading of the clock with the empty message before it.
        taken = math.nextafter(arrived, -math.inf) if is_empty else arrived
        self._veto_taken = max(self._veto_taken, taken)

    def on(self, candidate: Candidate, read_until: float) -> Reason | None:
        """`read_until` is the end of the chunk with which the candidate would leave."""
        question = f"hold {candidate.label} of {float(candidate.detected)!r}"
        answer = self._node.timeline.consult(question, partial(self._ask, candidate, read_until))
        return Reason(answer) if answer else None

    def is_stopping(self) -> bool:
        return bool(self._node.timeline.consult("stopping", lambda: self._node.interlock.stopping))

    def has_fallen_behind(self, read_until: float) -> bool:
        """Whether a paced file's chunk comes over `max_age` after its time on the wall clock."""

        def ask() -> bool:
            speed = self._binding_speed()
            if speed is None:
                return False
            overdue = -self._node.timeline.wait_for(read_until, speed)
            return bool(overdue > self._node.settings.max_age)

        return bool(self._node.timeline.consult(f"behind at {float(read_until)!r}", ask))

    def _binding_speed(self) -> float | None:
        """None where the wall clock does not count: flat out, or in a quick look with no output."""
        speed = self._node.timeline.speed
        is_quick_look = speed is not None and speed > 1 and not self._node.has_outputs
        return None if is_quick_look else speed

    def _ask(self, candidate: Candidate, read_until: float) -> str:
        node = self._node
        if node.interlock.disarmed:
            return str(Reason.DISARMED)
        if node.interlock.stopping:
            return str(Reason.END_OF_RUN)
        if self._veto_arrived > self._veto_taken:
            return str(Reason.VETO)
        speed = self._binding_speed()
        if speed is None:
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
