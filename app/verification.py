"""Holding a replay against its recording: bit for bit, or for what fired."""

import math
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from spectrode.dsp.detection.scoring import match_events
from spectrode.engine import Graph, Processor
from spectrode.engine.messages import Message
from spectrode.nodes import Callback, Trigger
from spectrode.nodes.recording.digests import TOLERANCE, Digest, Digester, difference

_SAME_EVENT = 0.1
"""Seconds within which an event of a changed pipeline is the recorded one, moved."""


class _Listener(Callback):
    internal = True


def _processor_ports(graph: Graph) -> Iterator[tuple[str, frozenset[str]]]:
    for name, node in list(graph.nodes.items()):
        for port, kinds in node.ports.items() if isinstance(node, Processor) else ():
            yield f"{name}.{port}", kinds


def _listen(graph: Graph, port: str, take: Callable[[Any], object]) -> _Listener:
    return graph.add(f"listener-{len(graph.nodes)}", _Listener(take), port)


class Verifier:
    """Compares every port of every processor with the recorded digests, as the replay goes."""

    def __init__(self, graph: Graph, exact: bool) -> None:
        self._graph, self.exact = graph, exact
        self._recorded: defaultdict[str, deque[Digest]] = defaultdict(deque)
        self._replayed: dict[str, deque[Digest]] = {}
        self._digesters: dict[str, Digester] = {}
        self._listeners = {}
        self.rows: Counter[str] = Counter()
        self._differences: list[tuple[float, int, str]] = []
        for port, _ in _processor_ports(graph):
            self._replayed[port] = deque()
            self._listeners[port] = _listen(graph, port, lambda m, port=port: self._take(port, m))  # type: ignore[misc]

    def _take(self, port: str, message: Message) -> None:
        if port not in self._digesters:
            self._digesters[port] = Digester(self._listeners[port].info)
        self._replayed[port] += self._digesters[port].add(message)

    def _note(self, port: str, digest: Digest, text: str) -> None:
        time = digest["event"]["time"] if "event" in digest else digest["times"][0]
        nodes, name = list(self._graph.infos), port.partition(".")[0]
        order = 2 * nodes.index(name) + ("event" not in digest) if name in nodes else 0
        self._differences.append((time, order, f"{port}: {text}"))

    def on_page(self, page: dict[str, Any]) -> bool:
        for port, digests in page["digests"].items():
            self._recorded[port] += digests
        self._compare()
        return not self._differences

    def _compare(self) -> None:
        for port, recorded in self._recorded.items():
            if port not in self._replayed:
                self._note(port, recorded[0], "this pipeline has no such port")
            replayed = self._replayed.get(port, deque())
            while recorded and replayed:
                if text := difference(recorded[0], replayed[0], self.exact):
                    self._note(port, recorded[0], text)
                    break
                self.rows[port] += recorded.popleft().get("rows", 1)
                replayed.popleft()

    def finish(self, complete: bool) -> str | None:
        """The first difference, if any. Of a torn recording, only what it holds is compared."""
        if complete and not self._differences:
            for port, digester in self._digesters.items():
                self._replayed[port] += digester.finish()
            self._compare()
            for side, queues in (("recording", self._recorded), ("replay", self._replayed)):
                for port, left in queues.items():
                    if left and not self._differences:
                        time = (
                            left[0]["event"]["time"] if "event" in left[0] else left[0]["times"][0]
                        )
                        self._note(port, left[0], f"only the {side} has a result at {time:.4f} s")
        # Blocks of different ports begin at different times, and a cause comes before its effects.
        earliest = min((time for time, _, _ in self._differences), default=math.inf)
        near = [found for found in self._differences if found[0] <= earliest + 0.5]
        return min(near, key=lambda found: found[1])[2] if near else None

    def verdict(self) -> str:
        how = "bit-identical" if self.exact else f"equal within {TOLERANCE:g}"
        return f"Verified: all {self.rows.total():,} results on {len(self.rows)} ports are {how}."


class WhatIf:
    """What fired in the recording, and what fires now. Without a trigger, all events count."""

    def __init__(self, graph: Graph) -> None:
        gates = [
            f"{name}.triggers" for name, node in graph.nodes.items() if isinstance(node, Trigger)
        ]
        ports = gates or [port for port, kinds in _processor_ports(graph) if kinds == {"events"}]
        self.events: dict[str, tuple[list[Any], list[Any]]] = {port: ([], []) for port in ports}
        for port, (_, now) in self.events.items():
            _listen(graph, port, lambda events, now=now: now.extend(events.rows()))  # type: ignore[misc]

    def on_page(self, page: dict[str, Any]) -> bool:
        for port, (then, _) in self.events.items():
            then += [digest["event"] for digest in page["digests"].get(port, ())]
        return True

    def lines(self, origin: float, start: float, stop: float) -> Iterator[str]:
        for port, sides in self.events.items():
            then, now = ([e for e in side if start <= e["time"] - origin <= stop] for side in sides)
            changes, shifts = [], []
            for label in {event["label"] for event in then + now}:
                old, new = (
                    np.sort([e["time"] for e in side if e["label"] == label])
                    for side in (then, now)
                )
                matches = match_events(old, new, _SAME_EVENT)
                shifts += (new[matches[matches >= 0]] - old[matches >= 0]).tolist()
                changes += [(time, "- no longer", label) for time in old[matches < 0]]
                changes += [
                    (time, "+ now also", label) for time in np.delete(new, matches[matches >= 0])
                ]
            moved = [shift for shift in shifts if abs(shift) > 5e-4]
            summary = f"{port}: {len(then)} recorded, {len(now)} now; {len(shifts)} in both"
            yield summary + (
                f", of which {len(moved)} moved by {1000 * np.mean(moved):+.1f} ms on average"
                if moved
                else ""
            )
            for time, change, label in sorted(changes):
                yield f"  {change:<11} {time - origin:10.3f} s  {label}"
