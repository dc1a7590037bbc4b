"""When a gate was certainly disarmed, or certainly only rehearsing."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from simulation import faults, margins
from simulation.checker.evidence import Evidence
from simulation.faults import Kind
from simulation.history import Arrival
from simulation.pipeline import CHUNK, RATE, Gate, Route


class Heard(NamedTuple):
    """A command, which took effect at some moment from `earliest` to `latest`."""

    text: str
    earliest: float
    latest: float


_FROM_THE_START = Heard("its config", -math.inf, -math.inf)


def why_forbidden(evidence: Evidence, gate: Gate, time: float) -> str:
    """Empty if a pulse may have been allowed at `time`."""
    heard = list(_commands_heard(evidence))

    def saying(*texts: str) -> list[Heard]:
        return [command for command in heard if command.text in texts]

    disarms = saying("disarm", f"disarm {gate.name}")
    if not gate.limits.armed:
        disarms.append(_FROM_THE_START)
    if gate.limits.disarm_on_fault:
        disarms += _faults_that_disarm(evidence, gate)
    if order := _in_force(disarms, saying("arm", f"arm {gate.name}"), time):
        return f"disarmed by {order.text}"

    rehearsals = saying(f"set {gate.name}.detect_only=true")
    if gate.limits.detect_only:
        rehearsals.append(_FROM_THE_START)
    if order := _in_force(rehearsals, saying(f"set {gate.name}.detect_only=false"), time):
        return f"detect only, by {order.text}"

    if time > evidence.history.stop_asked + margins.HANDOVER:
        return "the run was asked to stop"
    return ""


def _in_force(bans: list[Heard], permits: list[Heard], time: float) -> Heard | None:
    """A ban that has taken effect, and that no permit can have followed."""
    for ban in bans:
        can_follow = [p for p in permits if p.earliest <= time and p.latest >= ban.earliest]
        if ban.latest <= time and not can_follow:
            return ban
    return None


def _commands_heard(evidence: Evidence) -> Iterator[Heard]:
    history = evidence.history
    for order in history.orders:
        if order.text.startswith("disarm"):  # which waits for nothing
            yield Heard(order.text, order.given, order.given + margins.HANDOVER)
        else:
            yield Heard(order.text, order.given, evidence.handled_by(order.returned))
    oldest = {Route.MARKER: margins.OLDEST_COMMAND, Route.MQTT: margins.DEAD_BROKER}
    for route, longest_way in oldest.items():
        for arrival in history.arrivals[route.value]:
            latest = evidence.handled_by(arrival.time + margins.HANDOVER)
            if arrival.text.startswith("disarm"):
                latest = evidence.overtaken_by(arrival.time + margins.HANDOVER)
            if arrival.text.startswith("arm") or arrival.text.endswith("=false"):
                counts = arrival.time - arrival.sent <= longest_way
            else:
                counts = _is_sure_to_be_obeyed(evidence, route, arrival, latest)
            if counts:
                yield Heard(arrival.text, arrival.time, latest)


def _is_sure_to_be_obeyed(evidence: Evidence, route: Route, ban: Arrival, handled: float) -> bool:
    """What is unread when a connection breaks is lost. Only a disarm survives any other doubt."""
    troubles = evidence.scenario.faults.of(route.value if route is Route.MARKER else faults.BROKER)
    if ban.text.startswith("disarm"):
        return not troubles.like(Kind.CLOSE, Kind.DOWN, Kind.REFUSING).during(ban.sent, handled)
    return not troubles.during(0, handled) and not evidence.was_held_up(0, handled)


def _faults_that_disarm(evidence: Evidence, gate: Gate) -> Iterator[Heard]:
    """Gaps in the signal, and stalls that are too long to miss."""
    if evidence.scenario.pipeline.from_file:
        return
    unmissable = gate.limits.max_age + CHUNK / RATE + margins.POLL
    for fault in evidence.scenario.faults.of("lfp"):
        is_gap = fault.kind in (Kind.LOSS, Kind.CLOSE, Kind.POWER_CUT)
        is_stall = fault.kind is Kind.STALL and fault.stop - fault.start > unmissable
        if is_gap or (is_stall and not evidence.was_held_up(fault.start, fault.stop)):
            noticed = evidence.handled_by(fault.stop + margins.LOSS_SHOWS)
            yield Heard(f"a fault ({fault})", fault.start - CHUNK / RATE, noticed)
