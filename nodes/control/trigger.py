"""The `trigger` node."""

import math
from collections import Counter

import numpy as np

from spectrode.engine import Events, EventsInfo, Processor, Signal, SignalInfo, ports_of
from spectrode.engine.display import Display, Emphasis
from spectrode.nodes._shared.checks import need_regular
from spectrode.nodes._shared.gate import Decision, Gate, GateSettings

_FAULTS = {
    "stale": "the data are older than max_age: the sender stalled, or processing cannot keep up",
    "clock": "the data are dated in the future: the sender's clock is wrong",
    "stall": "the data have stopped coming",
    "late": "a trigger could not leave on time",
    "gap": "samples were lost, or an input is away",
}


class Trigger(Processor):
    """The gate before a stimulator: a trigger is on time and within its limits, or is not sent.

    Port `triggers`: those that fire, with an `id`, the candidate's time `detected`, and `expires`.
    Port `decisions`: every candidate, labelled `fired`, `sham` or `suppressed`, with its `id`,
    `candidate` label, `reason`, `detected`, `due`, and the `latency` from `detected` to the
    decision. A candidate with a value `due` is sent at that time. The input `veto` takes events,
    or a signal that vetoes while it is not 0.
    """

    Settings = GateSettings
    settings: GateSettings
    ports = ports_of(triggers=EventsInfo, decisions=EventsInfo)

    def port_displays(self) -> dict[str, Display]:
        outcomes = {
            "fired": Emphasis.STRONG,
            "sham": Emphasis.DISTINCT,
            "suppressed": Emphasis.FAINT,
        }
        # A trigger shows once, as its decision.
        return {"triggers": Display(listed=False), "decisions": Display(emphasis=outcomes)}

    def prepare(
        self, events: EventsInfo, veto: EventsInfo | SignalInfo | None = None
    ) -> dict[str, EventsInfo]:
        if isinstance(veto, SignalInfo):
            need_regular(veto)
        self._gate = Gate(self.settings)
        self.counts: Counter[str] = Counter()
        """Decisions so far, by outcome or by the reason for suppressing."""
        self._hold = 1.5 / veto.rate if isinstance(veto, SignalInfo) else 0.0
        self._since, self._until, self._broken = math.inf, -math.inf, False
        self._warned: dict[str, float] = {}
        self._show_state()
        logged = ["id", "candidate", "reason", "detected", "due", "latency"]
        return {
            "triggers": EventsInfo(values=["id", "detected", "expires"]),
            "decisions": EventsInfo(values=logged),
        }

    def _show_state(self) -> None:
        s = self.settings
        self.metrics.state = (
            "disarmed" if not s.armed else "detect only" if s.detect_only else "armed"
        )

    def _now(self) -> float:
        return self._until if self.timeline.clock is None else self.timeline.clock()

    def process(
        self, events: Events, veto: Events | Signal | None = None
    ) -> dict[str, Events] | None:
        gate, s, clock = self._gate, self.settings, self.timeline.clock
        if veto is not None:
            gate.forget_vetoes(min([self._until, *(c.detected for c in gate.pending)]) - 5)
            rows = (
                veto.data.any(axis=tuple(range(1, veto.data.ndim)))
                if isinstance(veto, Signal)
                else ...
            )
            for time in veto.times[rows].tolist():
                gate.veto(time, time + self._hold)
        self._until, since = (
            events.until,
            max(events.since, -math.inf if veto is None else veto.since),
        )
        if since == math.inf and self._since < math.inf:  # an input has gone away
            self.reset()
        self._since = since
        for event in events.rows() if len(events) else ():
            if s.labels is None or event["label"] in s.labels:
                time = event["time"]
                self._catch_up(time)
                now = time if clock is None else clock()
                unready = (
                    "" if time >= since + s.settle else "gap" if self._broken else "calibration"
                )
                gate.offer(event["label"], time, event.get("due"), now, unready)
                gate.release(now, time if clock is None else events.until)
        self._catch_up(events.until)
        return self._wake() if clock is not None and gate.pending else self._results()

    def _catch_up(self, time: float) -> None:
        """Without a clock, waiting candidates leave as the stream passes their time."""
        gate = self._gate
        while self.timeline.clock is None and gate.pending and gate.pending[0].due <= time:
            gate.release(gate.pending[0].due, gate.pending[0].due)

    def _wake(self) -> dict[str, Events] | None:
        self._gate.release(self._now(), self._until)
        if self._gate.pending:
            self.timeline.set_alarm(self._gate.pending[0].due, self._wake)
        return self._results()

    def settings_changed(self) -> dict[str, Events] | None:
        self._gate.settings = self.settings
        self._show_state()
        if not self.settings.armed and self._gate.pending:
            self._gate.cancel(self._now(), "disarmed")
        return self._results()

    def reset(self) -> None:
        self._broken = True
        if self._gate.pending:
            self._gate.cancel(self._now(), "gap")
        self._fault("gap", self._until)

    def finish(self) -> dict[str, Events] | None:
        if self._gate.pending:
            self._gate.cancel(self._now(), "end of run")
        results = self._results()
        self.log.info(
            "%s", ", ".join(f"{n} {key}" for key, n in self.counts.items()) or "no candidates"
        )
        return results

    def _fault(self, reason: str, now: float) -> None:
        if now >= self._warned.get(reason, -math.inf) + 5:
            self._warned[reason] = now
            self.log.warning("holding fire: %s", _FAULTS[reason])
        if self.settings.disarm_on_fault and self.settings.armed and reason != "late":
            self.settings = self._gate.settings = self.settings.model_copy(update={"armed": False})
            self._gate.cancel(now, "disarmed")
            self._show_state()
            self.log.warning("disarmed, since %s", _FAULTS[reason])

    def _results(self) -> dict[str, Events] | None:
        if not self._gate.decisions:
            return None
        for decision in self._gate.decisions:  # a fault may add to them
            self.counts[decision.reason or decision.outcome] += 1
            if decision.reason in _FAULTS and decision.reason != "gap":
                self._fault(decision.reason, decision.time)
        decisions, self._gate.decisions = self._gate.decisions, []
        log = _as_events(decisions)
        fired = log.take(log.labels == "fired")
        values = {key: fired.values[key] for key in ("id", "detected")}
        values["expires"] = fired.values["due"] + self.settings.expiry
        return {
            "triggers": Events(fired.times, fired.values["candidate"], values),
            "decisions": log,
        }


def _as_events(decisions: list[Decision]) -> Events:
    times = np.array([decision.time for decision in decisions])
    values = {
        key: np.array([getattr(decision.candidate, key) for decision in decisions])
        for key in ("id", "detected", "due")
    }
    values["candidate"] = np.array([decision.candidate.label for decision in decisions], object)
    values["reason"] = np.array([decision.reason for decision in decisions], object)
    values["latency"] = times - values["detected"]
    return Events(times, np.array([decision.outcome for decision in decisions]), values)
