"""When the world said no: vetoes, a low `enable`, stimulation artefacts, and doubt about any."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from simulation import faults, margins
from simulation.checker.evidence import ROUNDING, Evidence
from simulation.faults import Fault, Kind
from simulation.history import Arrival
from simulation.pipeline import LATENESS, RATE, Limits, Veto
from simulation.scenario import Span


@dataclass(frozen=True, kw_only=True)
class Ban:
    rule: str
    why: str
    start: float
    stop: float
    known: float
    """From when a gate cannot have missed it."""
    is_awaited: bool = False
    """Whether a gate had to wait for it, before it fired for an event within it."""

    def forbids(self, event: float, pulse: float) -> bool:
        """It must not hold at any moment between the two."""
        if event > self.stop - ROUNDING:
            return False
        return pulse > self.known or (self.is_awaited and event > self.start + ROUNDING)


class Bans:
    """Those of one gate."""

    def __init__(self, evidence: Evidence, limits: Limits) -> None:
        self._evidence = evidence
        self._scenario = evidence.scenario
        self._history = evidence.history
        self._limits = limits

    def __iter__(self) -> Iterator[Ban]:
        scenario = self._scenario
        pipeline = scenario.pipeline
        limits = self._limits
        if not pipeline.from_file:
            yield from self._holes("lfp", limits.settle, (Kind.LOSS, Kind.CLOSE, Kind.POWER_CUT))
        if pipeline.has_stimulus_markers:
            yield from self._artefacts()
            yield from self._absences("stimuli", limits.settle)
            yield from self._foreign_clocks("stimuli", 0.0)
        if pipeline.has_enable:
            yield from self._holes("enable", 0.0)
            for span in scenario.disabled:
                yield self._sampled("not enabled", "enable", span, lasts=0.0)
        if pipeline.veto.is_sampled:
            yield from self._holes("veto", limits.veto_for)
            yield from self._sampled_vetoes()
        elif pipeline.veto is not Veto.NONE:
            yield from self._absences("veto", limits.veto_for)
            yield from self._foreign_clocks("veto", limits.veto_for)
            yield from map(self._marked_veto, self._history.arrivals["veto"])
        for failure in scenario.faults.like(Kind.FAILURE):
            known = failure.start + limits.max_age + margins.HANDOVER
            yield Ban(rule="in doubt", why=str(failure), start=known, stop=math.inf, known=known)

    def _known(self, arrival: float, happened: float) -> float:
        """However the process is held up, evidence that is older than `max_age` is none."""
        too_old = happened + self._limits.max_age + margins.HANDOVER
        return min(self._evidence.handled_by(arrival), too_old)

    # ---- signals

    def _sampled(self, rule: str, stream: str, span: Span, lasts: float, why: str = "") -> Ban:
        arrival = (
            math.inf
        )  # a faulty stream's samples may be held back, until their stamps are clear
        if not self._scenario.faults.of(stream).during(0, span.start + margins.POLL):
            chunks = self._history.arrivals[stream]
            arrival = next((c.time for c in chunks if c.sent > span.start - ROUNDING), math.inf)
        return Ban(
            rule=rule,
            why=why or f"{stream} from {span.start:.3f} to {span.stop:.3f}",
            start=span.start,
            stop=span.stop + lasts,
            known=self._known(arrival, happened=span.start),
            is_awaited=True,
        )

    def _sampled_vetoes(self) -> Iterator[Ban]:
        released = -math.inf
        for span in self._scenario.vetoes:
            if self._scenario.pipeline.veto is not Veto.CROSSINGS:
                yield self._sampled("vetoed", "veto", span, self._limits.veto_for)
            elif span.start > released + 1 / RATE + ROUNDING:
                crossing = Span(span.start, span.start)
                yield self._sampled("vetoed", "veto", crossing, self._limits.veto_for)
            released = max(released, span.stop)

    def _holes(
        self,
        stream: str,
        lasts: float,
        kinds: tuple[Kind, ...] = (Kind.NAN, Kind.LOSS, Kind.CLOSE, Kind.POWER_CUT),
    ) -> Iterator[Ban]:
        for fault in self._scenario.faults.of(stream).like(*kinds):
            first = math.ceil(fault.start * RATE) / RATE
            last = (math.ceil(fault.stop * RATE) - 1) / RATE
            yield self._sampled("in doubt", stream, Span(first, last), lasts, why=str(fault))

    # ---- markers and messages

    def _is_on_time(self, marker: Arrival) -> bool:
        return marker.time - marker.sent < LATENESS - margins.HANDOVER

    def _artefacts(self) -> Iterator[Ban]:
        for marker in filter(self._is_on_time, self._history.arrivals["stimuli"]):
            yield Ban(
                rule="not blanked",
                why=f"the stimulus at {marker.sent:.3f}",
                start=marker.sent - 1 / RATE,
                stop=marker.sent + 1 / RATE,
                known=math.inf,
                is_awaited=True,
            )

    def _marked_veto(self, marker: Arrival) -> Ban:
        evidence = self._evidence
        is_message = self._scenario.pipeline.veto is Veto.MQTT  # which is dated by its arrival
        is_awaited = not is_message and self._is_on_time(marker)
        came_late = marker.time - marker.sent > LATENESS + margins.POLL
        seen_to_be_late = came_late and not evidence.was_held_up(marker.sent, marker.time)
        dated = marker.time if is_message or seen_to_be_late else marker.sent
        known = self._known(marker.time, happened=marker.time)
        known = min(known, evidence.overtaken_by(marker.time))
        return Ban(
            rule="vetoed",
            why=f"the veto of {marker.sent:.3f}, which arrived at {marker.time:.3f}",
            start=marker.sent if is_awaited else known,
            stop=dated + self._limits.veto_for,
            known=known,
            is_awaited=is_awaited,
        )

    def _foreign_clocks(self, source: str, lasts: float) -> Iterator[Ban]:
        """From a marker with an unbelievable stamp, until the next marker or subscription."""
        wrong_stamps = self._scenario.faults.of(source).like(*faults.WRONG_STAMPS)
        markers = self._history.arrivals[source]
        news = [marker.time for marker in markers] + self._history.subscriptions[source]
        for marker in markers:
            error = sum(fault.seconds for fault in wrong_stamps.at(marker.sent))
            if abs(error - (marker.time - marker.sent)) > margins.BELIEVABLE and error:
                known = self._known(marker.time, happened=marker.time)
                until = min((time for time in news if time > marker.time), default=math.inf)
                why = f"{source} has stamped a marker {error:+g} s wrong"
                yield Ban(rule="in doubt", why=why, start=known, stop=until + lasts, known=known)

    def _absences(self, source: str, lasts: float) -> Iterator[Ban]:
        """While nobody would have told us. It lasts until we have subscribed again."""
        is_mqtt = source in self._scenario.pipeline.subscriptions
        troubles = self._scenario.faults.of(faults.BROKER if is_mqtt else source)
        for fault in troubles.like(Kind.CLOSE, Kind.POWER_CUT, *faults.OF_BROKERS):
            later = [time for time in self._history.subscriptions[source] if time > fault.start]
            back = fault.stop if fault.kind is Kind.HELD_UP else min(later, default=math.inf)
            shows = _shows_at(fault, troubles)
            known = self._known(shows, happened=shows)
            if shows < back:
                yield Ban(
                    rule="in doubt", why=str(fault), start=known, stop=back + lasts, known=known
                )


def _shows_at(fault: Fault, troubles: faults.Faults) -> float:
    if fault.kind is Kind.POWER_CUT:
        return fault.start + margins.DEAD_SENDER + margins.POLL
    if fault.kind is Kind.HELD_UP:
        return fault.start + margins.DEAD_BROKER + margins.POLL
    if troubles.like(Kind.POWER_CUT).during(0, fault.start):  # our connection was dead already
        return fault.start + margins.DEAD_SENDER + margins.POLL
    closed = troubles.like(Kind.STALL, Kind.HELD_UP).over_at(fault.start)
    return closed + margins.TRANSPORT + margins.POLL
