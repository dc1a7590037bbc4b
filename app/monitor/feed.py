"""From the graph's ports to the frames for each page."""

import json
import math
import struct
import time
from collections import defaultdict, deque
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from spectrode.app.monitor.health import ChannelCheck, Health
from spectrode.app.monitor.panels import Panel, View
from spectrode.app.monitor.stills import Still, host_of
from spectrode.engine import Events, Graph, Signal, SignalInfo, Sink, Source
from spectrode.engine.config.wiring import Port
from spectrode.engine.messages import Message
from spectrode.engine.run_access import WatchesRun
from spectrode.engine.steering import JournalEntry
from spectrode.engine.streams import Info

_MOST_MESSAGES, _MOST_EVENTS = 1024, 100
_STALL = 1.0


def _keep(still: Still, message: Message | None) -> None:
    if isinstance(message, Signal) and len(message.times):
        still.keep(message)


class Feed(Sink, WatchesRun):
    """Listens to every port. While no page is open, it only holds on to the latest results."""

    needs_input = False
    internal = True

    def __init__(self, graph: Graph) -> None:
        super().__init__()
        self._graph, self._health = graph, Health(graph)
        self.watched = False
        self.live = any(isinstance(node, Source) and node.live for node in graph.nodes.values())
        self.panels: dict[str, Panel] = {}
        self._stills: dict[str, Still] = {}
        self._inbox: deque[tuple[str, Message]] = deque(maxlen=_MOST_MESSAGES)
        self._journal: deque[JournalEntry] = deque(maxlen=_MOST_EVENTS)
        self._checks: dict[str, ChannelCheck] = {}
        self._heard: dict[str, float] = {}
        self._now = -math.inf

    def prepare(self, **outputs: Info) -> None:
        """It takes no input of its own."""

    def write(self, message: Message) -> None:
        """See `prepare`."""

    async def open(self) -> None:
        panels = {}
        for node, ports in self._graph.infos.items():
            for port, info in ports.items():
                name = node if len(ports) == 1 else f"{node}.{port}"
                host, part = host_of(port, ports)
                if isinstance(info, SignalInfo):
                    still = Still(info, name if part == "value" else f"{node}.{host}", part)
                    if still.kind or part != "value":
                        self._stills[name] = still
                        self.run_view.listen(Port(node, port), partial(_keep, still))
                if part != "value":
                    continue
                panels[name] = Panel(name, info)
                if panels[name].kind != "still":
                    self.run_view.listen(Port(node, port), self._listener(name))
                if isinstance(self._graph.nodes[node], Source) and panels[name].kind == "traces":
                    assert isinstance(info, SignalInfo)
                    self._checks[name] = ChannelCheck(info)
        self.steering.listeners.append(self._journal.append)
        self.panels = panels

    def describe(self) -> list[dict[str, Any]]:
        stills = {name: still.describe() for name, still in self._stills.items()}
        return [
            panel.describe() | {"still": stills.get(name)} for name, panel in self.panels.items()
        ]

    def _listener(self, name: str) -> Callable[[Message | None], None]:
        def take(message: Message | None) -> None:
            if self.watched and message is not None and len(message.times):
                self._inbox.append((name, message))

        return take

    def take(self) -> dict[str, list[Any]]:
        """What has come since the last call, by port."""
        taken, now = defaultdict(list), time.monotonic()
        for _ in range(len(self._inbox)):
            name, message = self._inbox.popleft()
            taken[name].append(message)
        for name, messages in taken.items():
            if self.panels[name].kind != "events":
                self._now = max(self._now, float(messages[-1].times[-1]))
            if name in self._checks:
                self._heard[name] = now
                self._checks[name].add(messages)
        return taken

    def watch(self, watched: bool) -> None:
        if watched != self.watched:
            self._inbox.clear()
            self._heard.clear()
        self.watched = watched

    def events(self, taken: dict[str, list[Any]]) -> list[dict[str, Any]]:
        found = [
            {
                "time": row["time"],
                "label": str(row["label"])[:200],
                "port": name,
                "reason": row.get("reason", ""),
            }
            for name, messages in taken.items()
            for message in messages
            if isinstance(message, Events) and "origin" not in message.values
            for row in message.rows()[-_MOST_EVENTS:]
        ]
        for entry in (self._journal.popleft() for _ in range(len(self._journal))):
            found.append(
                {"time": entry.time, "label": entry.text, "port": entry.label, "reason": ""}
            )
        return [event | {"reason": str(event["reason"])} for event in found[-_MOST_EVENTS:]]

    def frame(self, taken: dict[str, list[Any]], events: list[dict[str, Any]], view: View) -> bytes:
        """A JSON header after its length, then the arrays that it lists.

        A still is rows of float64. A piece is float64 times, then rows of float32.
        """
        stills, pieces, arrays = [], [], []
        for name, still in self._stills.items():
            if (count := still.count) != view.seen.get(name, 0) and still.host not in view.hidden:
                view.seen[name], rows = count, still.rows(view.channel)
                stills.append([still.host, still.part, *rows.shape])
                arrays.append(np.ascontiguousarray(rows, "<f8").tobytes())
        for name, messages in taken.items():
            if self.panels[name].kind != "events" and name not in view.hidden:
                for part, times, rows in self.panels[name].pieces(messages, view):
                    pieces.append([name, part, *rows.shape])
                    values = np.ascontiguousarray(rows, "<f4").tobytes()
                    arrays += [times.astype("<f8").tobytes(), values, bytes(-len(values) % 8)]
        now = self._now if self._now > -math.inf else None
        content: dict[str, Any] = {"now": now, "channel": view.channel, "events": events}
        content |= {"stills": stills, "pieces": pieces}
        header = json.dumps(content).encode()
        header += b" " * (-(len(header) + 4) % 8)
        return b"".join([struct.pack("<I", len(header)), header, *arrays])

    def health(self) -> dict[str, Any]:
        now, stalled = time.monotonic(), []
        for name in self._checks:
            info = self.panels[name].info
            assert isinstance(info, SignalInfo)
            if now - self._heard.setdefault(name, now) > _STALL + 3 / info.rate:
                stalled.append(name)
        faults = {name: check.faults for name, check in self._checks.items()}
        return {"nodes": self._health.nodes(), "stalled": stalled, "channels": faults}
