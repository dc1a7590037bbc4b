"""The `trigger` node. It feeds the gate and sends its decisions; the rules are the gate's.

A recording stores every reading of `timeline.clock`, and a replay hands those of each step back in
order. So a new reading must come after the existing ones of its step.
"""

import math
from collections import Counter
from typing import Any

from spectrode.engine import Events, EventsInfo, Signal, SignalInfo, ports_of
from spectrode.engine.display import Display, Emphasis
from spectrode.engine.gating import (
    DECISIONS,
    TRIGGERS,
    ActsAtOnce,
    Delivery,
    KeepsDecisions,
    WeighsEvidence,
)
from spectrode.engine.interlock import Unsent
from spectrode.engine.messages import Message
from spectrode.engine.metrics import State
from spectrode.engine.settings import ARMED
from spectrode.nodes._shared.checks import need_regular
from spectrode.nodes._shared.gate.inputs import ENABLE, VETO, GateInputs
from spectrode.nodes._shared.gate.last_word import LastWord
from spectrode.nodes._shared.gate.log import (
    DECISIONS_INFO,
    TRIGGERS_INFO,
    DecisionLog,
    triggers_in,
)
from spectrode.nodes._shared.gate.rules import Gate
from spectrode.nodes._shared.gate.terms import TROUBLES, Candidate, GateSettings, Outcome, Reason
from spectrode.nodes._shared.gate.watchdog import Watchdog

_FAULTS_OF_A_CANDIDATE = (Reason.STALE, Reason.CLOCK, Reason.STALL)
"""A candidate that is suppressed for one of these shows a fault of the data."""
_WARN_EVERY = 5
"""Seconds between two warnings of the same trouble, at least."""
_MEMORY = 5
"""Seconds for which a veto that has run out is kept, for candidates that arrive late."""


class Trigger(KeepsDecisions, WeighsEvidence, ActsAtOnce):
    """The gate before a stimulator: a trigger is on time and within its limits, or is not sent.

    The input `events` takes the candidates. One with a value `due` is sent at that time. The
    optional input `veto` takes events, or a signal that vetoes while it is not 0. The optional
    input `enable` takes a signal that must not be 0. While either is unknown, nothing fires.

    Port `triggers`: those that fire, with an `id`, the candidate's time `detected`, and `expires`.
    Port `decisions`: every candidate, labelled `fired`, `sham` or `suppressed`, with its `id`,
    `candidate` label, `reason`, `detected`, `due`, and the `latency` from `detected` to the
    decision, in seconds. A trigger that an output did not take is `not sent`, or `uncertain`.
    """

    Settings = GateSettings
    settings: GateSettings
    ports = ports_of(triggers=EventsInfo, decisions=EventsInfo)
    urgent_role = VETO

    counts: Counter[str]
    """Decisions so far, by outcome or by the reason for suppressing."""
    _inputs: GateInputs
    _gate: Gate
    _last_word: LastWord
    _watchdog: Watchdog
    _log: DecisionLog
    _judged_count: int
    """How many of the gate's unsent decisions have been looked at for faults."""
    _warned_at: dict[Reason, float]

    def port_displays(self) -> dict[str, Display]:
        outcomes: dict[str, Emphasis] = {
            Outcome.FIRED: Emphasis.STRONG,
            Outcome.SHAM: Emphasis.DISTINCT,
            Outcome.SUPPRESSED: Emphasis.FAINT,
        }
        # A trigger shows once, as its decision.
        return {TRIGGERS: Display(listed=False), DECISIONS: Display(emphasis=outcomes)}

    def prepare(
        self,
        events: EventsInfo,
        veto: EventsInfo | SignalInfo | None = None,
        enable: SignalInfo | None = None,
    ) -> dict[str, EventsInfo]:
        for condition in (veto, enable):
            if isinstance(condition, SignalInfo):
                need_regular(condition)
        self._inputs = GateInputs(veto, enable)
        self._last_word = LastWord(self)
        self._gate = Gate(self.settings, self._inputs, self._ask_last_word)
        self._watchdog = Watchdog()
        self._log = DecisionLog()
        self.counts = self._log.counts
        self._judged_count = 0
        self._warned_at = {}
        self._show_state()
        return {TRIGGERS: TRIGGERS_INFO, DECISIONS: DECISIONS_INFO}

    @property
    def patience(self) -> float:
        """A live candidate that has waited for longer than this could not fire anyway."""
        return math.inf if self.timeline.clock is None else self.settings.max_age

    def glance_at(self, events: Events) -> None:
        if self.timeline.clock is not None:
            self._last_word.veto_is_coming(events.arrived)

    def input_arrived(self, role: str, message: Message) -> None:
        clock = self.timeline.clock
        self._inputs.is_live = clock is not None
        arrival = None
        if role == VETO and clock is not None and isinstance(message, Events):
            self._last_word.veto_has_come(message.arrived, is_empty=not len(message))
            if len(message):
                arrival = clock()
        self._inputs.arrived(role, message, arrival)

    def input_ended(self, role: str, is_table: bool) -> None:
        self._inputs.ended(role, is_table)

    def process(
        self, events: Events, veto: Events | Signal | None = None, enable: Signal | None = None
    ) -> dict[str, Events] | None:
        """The rows of `veto` and `enable` have been taken on arrival."""
        inputs = self._inputs
        until_before = inputs.until
        if reason := inputs.candidates_in_step(events):
            self._cancel_pending(reason, until_before)
            self._handle_fault(reason, until_before)
        if inputs.has_conditions:
            self._forget_old_evidence(until_before)
            for reason in inputs.conditions_in_step({VETO: veto, ENABLE: enable}):
                self._handle_fault(reason, until_before)

        watches = self.settings.disarm_on_fault and self.settings.armed
        if watches and not inputs.is_live and self._last_word.has_fallen_behind(inputs.until):
            self._handle_fault(Reason.STALL, inputs.until)

        if len(events):
            self._take_candidates(events)

        if self.timeline.clock is None:
            self._release_by_stream(up_to=inputs.until)
            return self._results()
        self._notice_ended_inputs(inputs.until)
        if self._gate.pending or self._wants_watchdog != self._watchdog.is_watching:
            return self._on_alarm()
        return self._results()

    def settings_changed(self) -> dict[str, Events] | None:
        self._gate.settings = self.settings
        self._show_state()
        self._watchdog.stop()  # `max_age` may have changed
        if not self.settings.armed:
            self._cancel_pending(Reason.DISARMED, self._inputs.until)
        elif self._wants_watchdog:
            return self._on_alarm()
        return self._results()

    def finish(self) -> dict[str, Events] | None:
        self._cancel_pending(Reason.END_OF_RUN, self._inputs.until)
        results = self._results()
        summary = ", ".join(f"{count} {name}" for name, count in self.counts.items() if count)
        self.log.info("%s", summary or "no candidates")
        return results

    def why_nothing(self) -> None:
        """Its summary counts the candidates by outcome."""

    def after_delivery(self, decisions: Events, delivery: Delivery | None) -> Events:
        question = f"delivery of {float(decisions.values['detected'][0])!r}"
        answer = self.timeline.consult(question, lambda: delivery)
        return self._log.amended(decisions, answer) if answer else decisions

    def notified(self, unsent: Unsent) -> dict[str, Events] | None:
        line = self._log.line_for(unsent, self._now())
        return None if line is None else {DECISIONS: line}

    def _take_candidates(self, events: Events) -> None:
        """Offer each to the gate, and have it decided at once if it need not wait."""
        clock = self.timeline.clock
        labels = self.settings.labels
        for event in events.rows():
            if labels is not None and event["label"] not in labels:
                continue
            if clock is None:  # the present is the candidate's own time
                now = event["time"]
                self._release_by_stream(up_to=now)
            else:
                now = clock()
            self._gate.offer(event["label"], detected=event["time"], due=_due(event), now=now)
            self._judge_decisions()
            self._gate.release(now)
            self._judge_decisions()

    def _release_by_stream(self, up_to: float) -> None:
        """Without a clock: each waiting candidate is decided at exactly its due time."""
        gate = self._gate
        while gate.pending and gate.pending[0].due <= up_to:
            due = gate.pending[0].due
            self._notice_ended_inputs(due)
            gate.release(due)
        self._notice_ended_inputs(up_to)

    def _on_alarm(self) -> dict[str, Events] | None:
        """With a clock: look for a stall, decide on those that are due, and set the next alarm."""
        now = self._now()
        self._watch_for_stall(now)
        self._gate.release(now)
        self._judge_decisions()
        pending = self._gate.pending
        next_alarm = min(pending[0].due if pending else math.inf, self._watchdog.next_check)
        if next_alarm < math.inf:
            self.timeline.set_alarm(next_alarm, self._on_alarm)
        return self._results()

    @property
    def _wants_watchdog(self) -> bool:
        settings = self.settings
        is_asked_for = settings.disarm_on_fault and settings.armed
        return is_asked_for and self._inputs.is_live and self.timeline.can_watch

    def _watch_for_stall(self, now: float) -> None:
        inputs = self._inputs
        max_age = self.settings.max_age
        if not self._wants_watchdog:
            self._watchdog.stop()
        elif self._watchdog.has_stalled(now, inputs.progress(), max_age, inputs.are_ready):
            self._handle_fault(Reason.STALL, now)

    def _notice_ended_inputs(self, time: float) -> None:
        if self._inputs.has_conditions:
            for reason, ended_at in self._inputs.newly_outlived(time):
                self._handle_fault(reason, ended_at)

    def _forget_old_evidence(self, until: float) -> None:
        oldest_needed = min([until, *(candidate.detected for candidate in self._gate.pending)])
        holds_for = max(self.settings.veto_for, self.settings.settle)
        self._inputs.forget(before=oldest_needed - holds_for - _MEMORY)

    def _ask_last_word(self, candidate: Candidate) -> Reason | None:
        return self._last_word.on(candidate, read_until=self._inputs.until)

    def _cancel_pending(self, reason: Reason, stream_time: float) -> None:
        """Without a clock, the decisions are dated `stream_time`."""
        if self._gate.pending:  # otherwise the clock must not be read
            clock = self.timeline.clock
            self._gate.cancel(stream_time if clock is None else clock(), reason)

    def _now(self) -> float:
        clock = self.timeline.clock
        return self._inputs.until if clock is None else clock()

    def _judge_decisions(self) -> None:
        """Act on the trouble that the gate's newest decisions show. That may make more."""
        while self._judged_count < len(self._gate.decisions):
            decision = self._gate.decisions[self._judged_count]
            self._judged_count += 1
            if decision.reason in _FAULTS_OF_A_CANDIDATE:
                self._handle_fault(Reason(decision.reason), decision.time)
            elif decision.reason in TROUBLES and decision.reason is not Reason.GAP:
                self._warn(Reason(decision.reason), decision.time)

    def _results(self) -> dict[str, Events] | None:
        """Take the gate's new decisions, and make the messages."""
        if not self._gate.decisions:
            return None
        self._judge_decisions()
        decisions = self._log.lines(self._gate.decisions)
        self._gate.decisions = []
        self._judged_count = 0
        return {TRIGGERS: triggers_in(decisions, self.settings.expiry), DECISIONS: decisions}

    def _handle_fault(self, reason: Reason, time: float) -> None:
        if self._last_word.is_stopping():  # then the inputs end one by one
            return
        self._warn(reason, time)
        if self.settings.disarm_on_fault and self.settings.armed:
            self._disarm(reason, time)

    def _warn(self, reason: Reason, time: float) -> None:
        if time >= self._warned_at.get(reason, -math.inf) + _WARN_EVERY:
            self._warned_at[reason] = time
            self.log.warning("holding fire: %s", TROUBLES[reason])

    def _disarm(self, reason: Reason, time: float) -> None:
        self.settings = self.settings.model_copy(update={ARMED: False})
        self._gate.settings = self.settings
        self._watchdog.stop()
        self._cancel_pending(Reason.DISARMED, time)
        self._show_state()
        self.log.warning("disarmed, since %s", TROUBLES[reason])
        if hasattr(self, "steering"):  # a `Feed` has none
            self.steering.disarmed_itself(self.name, time, TROUBLES[reason])

    def _show_state(self) -> None:
        if not self.settings.armed:
            self.metrics.state = State.DISARMED
        elif self.settings.detect_only:
            self.metrics.state = State.DETECT_ONLY
        else:
            self.metrics.state = State.ARMED


def _due(event: dict[str, Any]) -> float | None:
    """NaN, which is never on time, for a value that is no number."""
    due = event.get("due")
    return due if due is None or isinstance(due, int | float) else math.nan
