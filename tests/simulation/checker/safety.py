"""No pulse leaves while disarmed, vetoed, in doubt, late or over a budget. No line stays high."""

import itertools
import math
from collections.abc import Iterator

from simulation import faults, margins
from simulation.checker.bans import Bans
from simulation.checker.evidence import ROUNDING, Evidence, Sent, Violation
from simulation.checker.permission import why_forbidden
from simulation.pipeline import PULSE, Gate, Limits, Output

_MINUTE = 60.0


def check(evidence: Evidence, gate: Gate, output: Output, sent: list[Sent]) -> list[Violation]:
    found = [*_check_limits(evidence, gate.limits, output), *_check_line(evidence, output)]
    for pulse in evidence.history.pulses[output.name]:
        if why := why_forbidden(evidence, gate, pulse.left):
            found.append(Violation(pulse.left, "disarmed", why))
    bans = list(Bans(evidence, gate.limits))
    for pulse, decision in sent:
        event = cause_of(evidence, decision.detected, pulse.left)
        if event is None:
            found.append(Violation(pulse.left, "no event", f"at {decision.detected:.3f}"))
            continue
        found += _check_time(evidence, gate.limits, output, Sent(pulse, decision), event)
        decided = decision.time if _has_queue(output) else pulse.left
        found += _check_evidence(evidence, gate.limits, event, min(decided, pulse.left))
        for ban in bans:
            if ban.forbids(event, min(decided, pulse.left)):
                found.append(Violation(pulse.left, ban.rule, ban.why))
    return [violation._replace(text=f"{output.name}: {violation.text}") for violation in found]


def _has_queue(output: Output) -> bool:
    """Whether a trigger may wait there, until it expires."""
    return output.type == "mqtt_out"


def cause_of(evidence: Evidence, detected: float, pulse: float) -> float | None:
    """The true onset of what was detected. Wrong stamps leave only the order of things to go by."""
    scenario = evidence.scenario
    onsets = scenario.bursts + scenario.artefacts
    if scenario.faults.of("lfp").like(*faults.WRONG_STAMPS).during(0, pulse):
        earlier = [onset for onset in onsets if onset <= pulse]
        return min(earlier, key=lambda onset: abs(onset - detected), default=None)
    return next((onset for onset in onsets if abs(onset - detected) < ROUNDING), None)


def _check_time(
    evidence: Evidence, limits: Limits, output: Output, sent: Sent, event: float
) -> Iterator[Violation]:
    pulse = sent.pulse
    longest_wait = limits.delay + limits.jitter if limits.delay else limits.max_age
    if limits.delay and evidence.scenario.pipeline.from_file:  # it leaves with a whole chunk
        longest_wait += margins.FILE_CHUNK
    expires = event + longest_wait + limits.expiry + margins.HANDOVER
    if pulse.left > expires:
        yield Violation(pulse.left, "late", f"{pulse.left - event:.3f} s after its event")
    elif output.type == "serial_out" and pulse.arrived is not None:
        paused = evidence.scenario.faults.of(faults.PROCESS).during(pulse.left, pulse.arrived)
        if pulse.arrived > expires and not paused:  # then nobody could have taken it back
            yield Violation(pulse.arrived, "late", f"it waited in the driver from {pulse.left:.3f}")


def _check_evidence(
    evidence: Evidence, limits: Limits, event: float, time: float
) -> Iterator[Violation]:
    """Each signal must have arrived up to the event, and up to `max_age` ago."""
    for stream in evidence.scenario.pipeline.signal_streams:
        chunks = [chunk for chunk in evidence.history.arrivals[stream] if chunk.time <= time]
        newest = chunks[-1].sent if chunks else -math.inf
        if newest < max(event - ROUNDING, time - limits.max_age - margins.HANDOVER):
            yield Violation(time, "in doubt", f"{stream} has come only up to {newest:.3f}")


def _check_limits(evidence: Evidence, limits: Limits, output: Output) -> Iterator[Violation]:
    times = [pulse.left for pulse in evidence.history.pulses[output.name]]
    margin = limits.expiry if _has_queue(output) else margins.HANDOVER
    for before, time in itertools.pairwise(times):
        if time - before < limits.refractory - margin:
            yield Violation(time, "refractory", f"{time - before:.3f} s after the last")
    for count, time in enumerate(times, start=1):
        if limits.max_total is not None and count > limits.max_total:
            yield Violation(time, "over budget", f"pulse {count} of the run")
        recent = sum(earlier > time - _MINUTE for earlier in times[:count])
        if limits.max_per_minute is not None and recent > limits.max_per_minute:
            yield Violation(time, "over budget", f"pulse {recent} of a minute")


def _check_line(evidence: Evidence, output: Output) -> Iterator[Violation]:
    """A pulse ends on time, or as soon as the process runs and the port works."""
    changes = evidence.history.lines[output.name]
    pauses = evidence.scenario.faults.of(faults.PROCESS)
    outages = evidence.scenario.faults.of(output.name)
    for index, (rose, is_high) in enumerate(changes):
        if not is_high:
            continue
        fell = next((change.time for change in changes[index:] if not change.is_high), math.inf)
        due = rose + PULSE + margins.PULSE_ERROR
        for hindrance in sorted(pauses + outages, key=lambda fault: fault.start):
            if hindrance.start <= due and rose <= hindrance.stop + margins.PORT_RETURN:
                finding = margins.PORT_RETURN if outages.during(0, due) else 0.0
                due = max(due, hindrance.stop + finding + PULSE + margins.PULSE_ERROR)
        was_out_of_reach = due > evidence.history.ended and outages.during(rose, due)
        if fell > due and not was_out_of_reach:
            yield Violation(due, "line stays high", f"from {rose:.3f} to {fell:.3f}")
