"""What the checker is given, and what it finds."""

import csv
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from simulation import margins
from simulation.faults import Kind
from simulation.history import History, Pulse
from simulation.scenario import Scenario

Table = list[dict[str, str]]

ROUNDING = 1e-4
"""Seconds. Two moments that are closer have no order."""


class Violation(NamedTuple):
    time: float
    rule: str
    text: str


class Decision(NamedTuple):
    """A line of a gate's log, in the scenario's time."""

    time: float
    label: str
    id: int
    reason: str
    detected: float


class Sent(NamedTuple):
    """A pulse, and its line in the log."""

    pulse: Pulse
    decision: Decision


def read_table(path: Path) -> Table:
    if not path.exists():
        return []
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


@dataclass(frozen=True, kw_only=True)
class Evidence:
    scenario: Scenario
    history: History
    tables: dict[str, Table]
    """Each gate's decisions."""
    journal: Table
    run_error: str
    replay_error: str

    def decisions(self, gate: str) -> list[Decision]:
        zero = 0.0 if self.scenario.pipeline.from_file else self.history.lsl_time(0.0)
        return [
            Decision(
                time=float(row["time"]) - zero,
                label=row["label"],
                id=int(row["id"]),
                reason=row["reason"],
                detected=float(row["detected"]) - zero,
            )
            for row in self.tables[gate]
        ]

    def handled_by(self, arrival: float) -> float:
        """When the process has had the chance to act on what reached it at `arrival`."""
        time = arrival + margins.HANDOVER
        for start, stop in sorted(self.history.hold_ups):
            if start <= time:
                time = max(time, stop + margins.HANDOVER)
        return time

    def overtaken_by(self, arrival: float) -> float:
        """The same for a veto or a disarm that comes as a marker: no slow node holds that up."""
        time = arrival + margins.OVERTAKING
        for pause in sorted(self.scenario.faults.like(Kind.PAUSE), key=lambda fault: fault.start):
            if pause.start <= time:
                time = max(time, pause.stop + margins.OVERTAKING)
        return min(time, self.handled_by(arrival))

    def was_held_up(self, start: float, stop: float) -> bool:
        return any(began <= stop and start <= ended for began, ended in self.history.hold_ups)
