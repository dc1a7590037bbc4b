"""What fired in a recording, beside what fires with other settings."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from spectrode.app.replay.listeners import listen, processor_ports
from spectrode.dsp.detection.scoring import match_events
from spectrode.engine import Events, EventsInfo, Graph
from spectrode.engine.config.wiring import Port
from spectrode.nodes import Trigger
from spectrode.recording.digests import EventDigest
from spectrode.recording.pages import Page

_SAME_EVENT = 0.1
"""Seconds within which an event of a changed pipeline is the recorded one, moved."""
_NOTICEABLE_SHIFT = 5e-4

_Event = dict[str, Any]


@dataclass
class _BothRuns:
    """The events of one port."""

    recorded: list[_Event] = field(default_factory=list)
    replayed: list[_Event] = field(default_factory=list)

    def hear(self, events: Events) -> None:
        self.replayed += events.rows()


class _Change(NamedTuple):
    time: float
    words: str
    label: str


class WhatIf:
    """Compares the triggers. Without a trigger, all events count."""

    def __init__(self, graph: Graph) -> None:
        self._ports: dict[str, _BothRuns] = {}
        for port in _compared_ports(graph):
            runs = _BothRuns()
            self._ports[str(port)] = runs
            listen(graph, port, runs.hear)

    def on_page(self, page: Page) -> bool:
        for port, runs in self._ports.items():
            digests = page.digests.get(port, ())
            runs.recorded += [digest.event for digest in digests if isinstance(digest, EventDigest)]
        return True

    def lines(self, origin: float, start: float, stop: float) -> Iterator[str]:
        """The report on the events from `start` to `stop`, in seconds after `origin`."""

        def within(events: list[_Event]) -> list[_Event]:
            return [event for event in events if start <= event["time"] - origin <= stop]

        for port, runs in self._ports.items():
            recorded = within(runs.recorded)
            replayed = within(runs.replayed)
            shifts, changes = _compare(recorded, replayed)
            summary = (
                f"{port}: {len(recorded)} recorded, {len(replayed)} now; {len(shifts)} in both"
            )
            if moved := [shift for shift in shifts if abs(shift) > _NOTICEABLE_SHIFT]:
                mean_shift = 1000 * np.mean(moved)
                summary += f", of which {len(moved)} moved by {mean_shift:+.1f} ms on average"
            yield summary
            for change in sorted(changes):
                yield f"  {change.words:<11} {change.time - origin:10.3f} s  {change.label}"


def _compared_ports(graph: Graph) -> list[Port]:
    gates = [name for name, node in graph.nodes.items() if isinstance(node, Trigger)]
    if gates:
        return [Port(name, next(iter(Trigger.ports))) for name in gates]
    return [
        port
        for port in processor_ports(graph)
        if graph.nodes[port.node].ports[port.name] == {EventsInfo.kind}
    ]


def _compare(
    recorded: Sequence[_Event], replayed: Sequence[_Event]
) -> tuple[list[float], list[_Change]]:
    """By how much each event that is in both runs has moved, and those that are in one only."""
    shifts: list[float] = []
    changes: list[_Change] = []
    for label in {event["label"] for event in (*recorded, *replayed)}:
        old = np.sort([event["time"] for event in recorded if event["label"] == label])
        new = np.sort([event["time"] for event in replayed if event["label"] == label])
        partners = match_events(old, new, _SAME_EVENT)  # for each old one: a new one's index, or -1
        in_both = partners >= 0
        shifts += (new[partners[in_both]] - old[in_both]).tolist()
        changes += [_Change(time, "- no longer", label) for time in old[~in_both]]
        changes += [
            _Change(time, "+ now also", label) for time in np.delete(new, partners[in_both])
        ]
    return shifts, changes
