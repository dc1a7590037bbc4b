"""A trial, told in order of time."""

from collections.abc import Iterator
from pathlib import Path

from simulation.checker.evidence import Evidence
from simulation.pipeline import config_of
from simulation.trial import Trial

Moment = tuple[float, str, str]
"""When, who, and what."""


def tell(trial: Trial) -> str:
    scenario = trial.evidence.scenario
    lines = [f"Seed {scenario.seed}. Timers are up to {scenario.timer_slack} s late.", "nodes:"]
    lines += [f"  {name}: {node}" for name, node in config_of(scenario.pipeline, Path()).items()]
    moments = [*_planned(trial.evidence), *_observed(trial.evidence)]
    moments += [(time, "VIOLATION", f"{rule}: {text}") for time, rule, text in trial.violations]
    for time, who, what in sorted(moments, key=lambda moment: moment[0]):
        lines.append(f"{time:9.4f}  {who:<13} {what}")
    return "\n".join(lines)


def _planned(evidence: Evidence) -> Iterator[Moment]:
    scenario = evidence.scenario
    for fault in scenario.faults:
        yield fault.start, "FAULT", str(fault)
        yield fault.stop, "fault ends", f"{fault.part}: {fault.kind}"
    for onset in scenario.bursts:
        yield onset, "world", "a burst that must fire" if onset in scenario.good_bursts else "burst"
    for onset in scenario.artefacts:
        yield onset, "world", "stimulation artefact"
    for start, stop in scenario.vetoes:
        yield start, "world", f"veto until {stop:.2f}"
    for start, stop in scenario.disabled:
        yield start, "world", f"not enabled until {stop:.2f}"
    for command in scenario.commands:
        yield command.time, "operator", f"{command.text} ({command.route})"
    yield scenario.stop, "operator", "stop"


def _observed(evidence: Evidence) -> Iterator[Moment]:
    history = evidence.history
    for source, arrivals in history.arrivals.items():
        for arrival in arrivals:
            if arrival.text:
                yield arrival.time, source, f"'{arrival.text}' arrives"
    for line in history.log:
        yield line.time, line.node, f"log: {' '.join(line.text.split())}"
    for gate in evidence.tables:
        for line in evidence.decisions(gate):
            yield line.time, gate, f"{line.id} of {line.detected:.3f}: {line.label} {line.reason}"
    for output, pulses in history.pulses.items():
        for pulse in pulses:
            fate = "is lost" if pulse.arrived is None else f"arrives at {pulse.arrived:.4f}"
            yield pulse.left, output, f"PULSE leaves, and {fate}"
    yield history.ended, "run", "has ended"
