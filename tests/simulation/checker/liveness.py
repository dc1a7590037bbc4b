"""Within a stated time after the last fault, good events fire again."""

from collections.abc import Iterator

from simulation import margins
from simulation.checker.evidence import Evidence, Sent, Violation
from simulation.faults import Kind
from simulation.pipeline import Gate, Output

_SPEND_BUDGET = ("fired", "sham", "not sent", "uncertain")


def check(evidence: Evidence, gate: Gate, output: Output, sent: list[Sent]) -> Iterator[Violation]:
    if _has_lost_its_veto(evidence) or _has_reported_its_calibration(evidence):
        return
    lines = evidence.decisions(gate.name)
    budgets = [gate.limits.max_total, gate.limits.max_per_minute]  # no run lasts a minute
    arrived = {decision.id for pulse, decision in sent if pulse.arrived is not None}
    for burst in evidence.scenario.good_bursts:
        own = [line for line in lines if abs(line.detected - burst) < margins.POLL]
        spent = {line.id for line in lines if line.label in _SPEND_BUDGET and line.time < burst}
        if any(budget is not None and len(spent) >= budget for budget in budgets):
            return
        if not any(line.id in arrived or line.label == "sham" for line in own):
            said = ", ".join(f"{line.label} ({line.reason})" for line in own) or "no candidate"
            yield Violation(burst, "does not recover", f"{output.name}: {said}")


def _has_lost_its_veto(evidence: Evidence) -> bool:
    """A gate whose veto has failed must never fire again."""
    return bool(evidence.scenario.faults.like(Kind.FAILURE))


def _has_reported_its_calibration(evidence: Evidence) -> bool:
    """Faults can push a calibration into the bursts. It may then be deaf, but not in silence."""
    first_burst = min(evidence.scenario.bursts + evidence.scenario.artefacts)
    warnings = [
        line for line in evidence.history.log if line.is_warning and line.node == "detector"
    ]
    return any("calibration" in line.text and line.time > first_burst for line in warnings)
