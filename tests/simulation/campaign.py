"""Many seeds, and a count of what they met."""

import traceback
from collections import Counter
from dataclasses import dataclass, field

from simulation.regressions import REGRESSIONS, put_back
from simulation.trial import Trial, run_seed


@dataclass
class Tally:
    seeds: int = 0
    simulated_seconds: float = 0.0
    good_bursts: int = 0
    faults: Counter[str] = field(default_factory=Counter)
    pulses: Counter[str] = field(default_factory=Counter)
    """By the type of the output."""
    decisions: Counter[str] = field(default_factory=Counter)
    """By the reason for suppressing, or else by the label."""
    failures: dict[int, str] = field(default_factory=dict)
    """The first violation of each seed that has one."""

    def add(self, other: "Tally") -> None:
        self.seeds += other.seeds
        self.simulated_seconds += other.simulated_seconds
        self.good_bursts += other.good_bursts
        self.faults += other.faults
        self.pulses += other.pulses
        self.decisions += other.decisions
        self.failures |= other.failures


def is_caught(regression: str) -> bool:
    """Whether its seed breaks its rule with the fault put back, and no rule without."""
    seed = REGRESSIONS[regression].seed
    with put_back(regression):
        broken = [violation.rule for violation in run_seed(seed).violations]
    return REGRESSIONS[regression].rule in broken and not run_seed(seed).violations


def tally_seed(seed: int, regression: str | None = None) -> Tally:
    try:
        with put_back(regression):
            return _tally(run_seed(seed))
    except Exception:
        return Tally(seeds=1, failures={seed: traceback.format_exc()})


def _tally(trial: Trial) -> Tally:
    evidence = trial.evidence
    scenario = evidence.scenario
    tally = Tally(seeds=1, simulated_seconds=scenario.stop, good_bursts=len(scenario.good_bursts))
    tally.faults.update(str(fault.kind) for fault in scenario.faults.during(0, scenario.stop))
    for gate in scenario.pipeline.gates:
        for output in gate.outputs:
            tally.pulses[output.type] += len(evidence.history.pulses[output.name])
        for line in evidence.decisions(gate.name):
            tally.decisions[line.reason if line.label == "suppressed" else line.label] += 1
    if trial.violations:
        time, rule, text = trial.violations[0]
        tally.failures[scenario.seed] = f"{rule}, at {time:.3f} s: {text}"
    return tally
