"""The `trigger` node. It feeds the gate and sends its decisions; the rules are the gate's.

A recording stores every reading of `timeline.clock`, and a replay hands them back in order. So one
reading more or less here keeps existing recordings from replaying exactly.
"""

import math
from collections import Counter
from typing import Any

import numpy as np

from spectrode.engine import Events, EventsInfo, Processor, Signal, SignalInfo, ports_of
from spectrode.engine.display import Display, Emphasis
from spectrode.engine.metrics import State
from spectrode.engine.settings import ARMED
from spectrode.nodes._shared.checks import need_regular
from spectrode.nodes._shared.gate import Decision, Gate, GateSettings, Outcome, Reason

_FAULTS = {
    Reason.STALE: (
        "the data are older than max_age: the sender stalled, or processing cannot keep up"
    ),
    Reason.CLOCK: "the data are dated in the future: the sender's clock is wrong",
    Reason.STALL: "the data have stopped coming",
    Reason.LATE: "a trigger could not leave on time",
    Reason.GAP: "samples were lost, or an input is away",
}
"""The reasons that mean that something is wrong, each with the words of its warning."""
_WARN_EVERY = 5
"""Seconds between two warnings of the same fault, at least."""
_VETO_MEMORY = 5
"""Seconds for which a veto that has run out is kept, for candidates that arrive late."""
_VETO_ROW_PERIODS = 1.5
"""A row of a veto signal lasts this many periods, so that successive rows join up."""


class Trigger(Processor):
    """The gate before a stimulator: a trigger is on time and within its limits, or is not sent.

    The input `events` takes the candidates. One with a value `due` is sent at that time. The
    optional input `veto` takes events, or a signal that vetoes while it is not 0.

    Port `triggers`: those that fire, with an `id`, the candidate's time `detected`, and `expires`.
    Port `decisions`: every candidate, labelled `fired`, `sham` or `suppressed`, with its `id`,
    `candidate` label, `reason`, `detected`, `due`, and the `latency` from `detected` to the
    decision, in seconds.
    """

    Settings = GateSettings
    settings: GateSettings
    ports = ports_of(triggers=EventsInfo, decisions=EventsInfo)

    counts: Counter[str]
    """Decisions so far, by outcome or by the reason for suppressing."""
    _gate: Gate
    _veto_length: float
    """Seconds that one row of the veto covers; 0 for an event."""
    _since: float
    """From when all inputs have been unbroken. Infinite while one is away or calibrating."""
    _until: float
    """Up to when the inputs are known."""
    _has_had_gap: bool
    _warned_at: dict[Reason, float]

    def port_displays(self) -> dict[str, Display]:
        outcomes: dict[str, Emphasis] = {
            Outcome.FIRED: Emphasis.STRONG,
            Outcome.SHAM: Emphasis.DISTINCT,
            Outcome.SUPPRESSED: Emphasis.FAINT,
        }
        # A trigger shows once, as its decision.
        return {"triggers": Display(listed=False), "decisions": Display(emphasis=outcomes)}

    def prepare(
        self, events: EventsInfo, veto: EventsInfo | SignalInfo | None = None
    ) -> dict[str, EventsInfo]:
        self._veto_length = 0.0
        if isinstance(veto, SignalInfo):
            need_regular(veto)
            self._veto_length = _VETO_ROW_PERIODS / veto.rate
        self.counts = Counter()
        self._gate = Gate(self.settings)
        self._since = math.inf
        self._until = -math.inf
        self._has_had_gap = False
        self._warned_at = {}
        self._show_state()
        logged = ["id", "candidate", "reason", "detected", "due", "latency"]
        return {
            "triggers": EventsInfo(values=["id", "detected", "expires"]),
            "decisions": EventsInfo(values=logged),
        }

    def process(
        self, events: Events, veto: Events | Signal | None = None
    ) -> dict[str, Events] | None:
        since = events.since
        if veto is not None:  # first, so that it holds for the candidates that came with it
            self._take_vetoes(veto)
            since = max(since, veto.since)
        self._until = events.until

        an_input_went_away = since == math.inf and self._since < math.inf
        if an_input_went_away:
            self.reset()
        self._since = since

        if len(events):
            self._take_candidates(events)

        if self.timeline.clock is None:
            self._release_by_stream(up_to=self._until)
        elif self._gate.pending:
            return self._release_by_clock()
        return self._results()

    def settings_changed(self) -> dict[str, Events] | None:
        self._gate.settings = self.settings
        self._show_state()
        if not self.settings.armed:
            self._cancel_pending(Reason.DISARMED)
        return self._results()

    def reset(self) -> None:
        self._has_had_gap = True
        self._cancel_pending(Reason.GAP)
        self._handle_fault(Reason.GAP, self._until)

    def finish(self) -> dict[str, Events] | None:
        self._cancel_pending(Reason.END_OF_RUN)
        results = self._results()
        summary = ", ".join(f"{count} {name}" for name, count in self.counts.items())
        self.log.info("%s", summary or "no candidates")
        return results

    def _take_vetoes(self, veto: Events | Signal) -> None:
        oldest_needed = self._until
        for candidate in self._gate.pending:
            oldest_needed = min(oldest_needed, candidate.detected)
        self._gate.forget_vetoes(before=oldest_needed - _VETO_MEMORY)

        times = veto.times
        if isinstance(veto, Signal):
            axes_of_a_row = tuple(range(1, veto.data.ndim))
            times = times[veto.data.any(axis=axes_of_a_row)]  # NaN is not 0, so it vetoes
        for time in times.tolist():
            self._gate.veto(time, time + self._veto_length)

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
                self._offer(event, now)
                self._gate.release(now, newest=now)
            else:
                now = clock()
                self._offer(event, now)
                self._gate.release(now, newest=self._until)

    def _offer(self, event: dict[str, Any], now: float) -> None:
        self._gate.offer(
            label=event["label"],
            detected=event["time"],
            due=event.get("due"),
            now=now,
            unready=self._why_unready(event["time"]),
        )

    def _why_unready(self, time: float) -> Reason | None:
        """None if the inputs had settled by `time`."""
        if time >= self._since + self.settings.settle:
            return None
        return Reason.GAP if self._has_had_gap else Reason.CALIBRATION

    def _release_by_stream(self, up_to: float) -> None:
        """Without a clock: each waiting candidate is decided at exactly its due time."""
        gate = self._gate
        while gate.pending and gate.pending[0].due <= up_to:
            due = gate.pending[0].due
            gate.release(now=due, newest=due)

    def _release_by_clock(self) -> dict[str, Events] | None:
        """With a clock: decide on those that are due, and set an alarm for the next."""
        gate = self._gate
        gate.release(self._now(), newest=self._until)
        if gate.pending:
            self.timeline.set_alarm(gate.pending[0].due, self._release_by_clock)
        return self._results()

    def _cancel_pending(self, reason: Reason) -> None:
        if self._gate.pending:  # otherwise the clock must not be read
            self._gate.cancel(self._now(), reason)

    def _now(self) -> float:
        clock = self.timeline.clock
        return self._until if clock is None else clock()

    def _results(self) -> dict[str, Events] | None:
        """Take the gate's new decisions: count them, act on faults, and make the messages."""
        if not self._gate.decisions:
            return None
        # A fault that disarms appends decisions to this list, and the loop reaches those too.
        for decision in self._gate.decisions:
            reason = decision.reason
            self.counts[str(reason or decision.outcome)] += 1
            if reason in _FAULTS and reason is not Reason.GAP:  # `reset` has handled a gap
                self._handle_fault(reason, decision.time)
        decisions = _as_events(self._gate.decisions)
        self._gate.decisions = []
        return {"triggers": _triggers(decisions, self.settings.expiry), "decisions": decisions}

    def _handle_fault(self, reason: Reason, now: float) -> None:
        if now >= self._warned_at.get(reason, -math.inf) + _WARN_EVERY:
            self._warned_at[reason] = now
            self.log.warning("holding fire: %s", _FAULTS[reason])
        is_fault_of_data = reason is not Reason.LATE
        if is_fault_of_data and self.settings.disarm_on_fault and self.settings.armed:
            self._disarm(now)
            self.log.warning("disarmed, since %s", _FAULTS[reason])

    def _disarm(self, now: float) -> None:
        self.settings = self.settings.model_copy(update={ARMED: False})
        self._gate.settings = self.settings
        self._gate.cancel(now, Reason.DISARMED)
        self._show_state()

    def _show_state(self) -> None:
        if not self.settings.armed:
            self.metrics.state = State.DISARMED
        elif self.settings.detect_only:
            self.metrics.state = State.DETECT_ONLY
        else:
            self.metrics.state = State.ARMED


def _as_events(decisions: list[Decision]) -> Events:
    """The message of the port `decisions`. Its texts are plain `str`, as in any other event."""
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


def _triggers(decisions: Events, expiry: float) -> Events:
    """The message of the port `triggers`: those that fired, under their candidates' labels."""
    fired = decisions.take(decisions.labels == str(Outcome.FIRED))
    values = {
        "id": fired.values["id"],
        "detected": fired.values["detected"],
        "expires": fired.values["due"] + expiry,
    }
    return Events(fired.times, fired.values["candidate"], values)
