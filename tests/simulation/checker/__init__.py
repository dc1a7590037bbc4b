"""Judges a run by what truly happened. It imports nothing of Spectrode."""

from collections.abc import Iterator

from simulation.checker import accounting, liveness, safety
from simulation.checker.evidence import Evidence, Violation
from simulation.faults import Kind

__all__ = ["Violation", "check"]


def check(evidence: Evidence) -> list[Violation]:
    """In order of time."""
    found = list(_check_ending(evidence))
    for gate in evidence.scenario.pipeline.gates:
        found += accounting.check_log(evidence, gate)
        for output in gate.outputs:
            ledger = accounting.match(evidence, gate, output)
            found += safety.check(evidence, gate, output, ledger.sent)
            found += ledger.violations
            found += liveness.check(evidence, gate, output, ledger.sent)
    return sorted(found)


def _check_ending(evidence: Evidence) -> Iterator[Violation]:
    end = evidence.scenario.stop
    failing = [fault.part for fault in evidence.scenario.faults.like(Kind.FAILURE)]
    expected = tuple(f"node '{node}' failed" for node in failing)
    if any(not line.startswith(expected) for line in evidence.run_error.splitlines()):
        yield Violation(end, "run fails", evidence.run_error)
    if evidence.replay_error:
        yield Violation(end, "replay differs", evidence.replay_error)
