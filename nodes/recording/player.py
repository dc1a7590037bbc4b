"""Putting a tape's steps through a graph again, with the clock as it was."""

import asyncio
import contextlib
import math
import time
from collections import defaultdict, deque
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from spectrode.engine import ConfigError, Output, Processor, Source
from spectrode.engine.messages import Message
from spectrode.engine.streams import Info
from spectrode.engine.timeline import Timeline
from spectrode.engine.wiring import Port
from spectrode.nodes.recording.manifest import info_from
from spectrode.nodes.recording.tape import Step, TapeReader, is_rows

_ALARM_SLACK = 0.002
"""Seconds for which an alarm of a changed pipeline waits to be rung by a recorded one."""


class Recorded(Source):
    """Stands for a source of the recorded run. The `Player` sends its messages."""

    passive = True

    def __init__(self, recorded: Mapping[str, Any]) -> None:
        super().__init__()
        self.was_live: bool = recorded["live"]
        self.infos = {port: info_from(info) for port, info in recorded["ports"].items()}

    @property
    def ports(self) -> Mapping[str, frozenset[str]]:
        return {port: frozenset({info.kind}) for port, info in self.infos.items()}

    async def open(self) -> Mapping[str, Info]:
        return self.infos

    async def run(self, output: Output) -> None:
        await asyncio.Event().wait()


@dataclass
class Playing:
    """How to play. Times count from the start of the recording."""

    exact: bool
    """Whether the pipeline is the recorded one, so that only recorded alarms ring."""
    start: float = 0.0
    stop: float = math.inf
    speed: float | None = None
    pinned: set[str] = field(default_factory=set)
    """Settings, as `id.key`, whose recorded changes are passed over."""
    on_page: Callable[[dict[str, Any]], bool] = lambda page: True
    """Told of each page once it has been played. False ends the replay."""


class Player(Source):
    """Drives all `Recorded` sources of its graph, in the recorded order."""

    internal = True

    def __init__(self, reader: TapeReader, playing: Playing) -> None:
        super().__init__()
        self._reader, self._playing = reader, playing
        self._readings: defaultdict[str, deque[float]] = defaultdict(deque)
        self._alarms: dict[str, tuple[float, Callable[[], Any]]] = {}
        self._now = -math.inf
        self.stop_time = 1.0  # its progress is the share of the file
        self.origin = self.reached = math.nan
        """The stream times at which the recording starts, and to which it has been played."""
        self.complete = False
        """Whether it was played to a proper end."""

    @property
    def ports(self) -> Mapping[str, frozenset[str]]:
        return {}

    async def open(self) -> Mapping[str, Info]:
        return {}

    def _clock(self, node: str) -> float:
        readings = self._readings[node]
        self._now = max(self._now, now := readings.popleft() if readings else self._now)
        return now

    def _set_alarm(self, node: str, when: float, action: Callable[[], Any]) -> None:
        self._alarms[node] = when, action

    def _take_over(self) -> None:
        graph, live = self.run_by.graph, set()
        for name, inputs in graph.wiring.items():
            node = graph.nodes[name]
            if getattr(node, "was_live", False) or any(
                port.node in live for port in inputs.values()
            ):
                live.add(name)
                if isinstance(node, Processor):
                    node.timeline = Timeline(
                        clock=partial(self._clock, name), set_alarm=partial(self._set_alarm, name)
                    )
        self._used = {
            port
            for name, stage in self.run_by.stages.items()
            for port in map(partial(Port, name), stage.heard)
        }
        processors = [node for node in graph.nodes.values() if isinstance(node, Processor)]
        # Chunking never shows in the library's nodes, so they may take larger, faster pieces.
        self._joining = self._playing.speed is None and all(
            type(node).__module__.startswith("spectrode.")
            and (self._playing.exact or "armed" not in node.Settings.live())
            for node in processors
        )

    async def run(self, output: Output) -> None:
        self._take_over()
        playing, began = self._playing, False
        self.run_by.mute_sinks(True)
        for page in self._reader.pages():
            for step, message, readings in self._steps(page["steps"]):
                moment = (
                    step[1]
                    if step[1] is not None
                    else message.until
                    if message is not None
                    else self.reached
                )
                if math.isnan(self.origin) and math.isfinite(moment):
                    self.origin = min([moment, *(message.times[:1] if message is not None else ())])
                if moment - self.origin > playing.stop:
                    return
                if not began and moment - self.origin >= playing.start:
                    began = self._begin(self.origin + playing.start)
                await output.pace(moment, playing.speed if began else None)
                with self.run_by.lock:
                    self._play(step, message, readings)
                self.reached = moment
            self.metrics.until, self.complete = self._reader.share, page["last"]
            if not playing.on_page(page):
                return

    def _begin(self, origin: float) -> bool:
        self.run_by.mute_sinks(False)
        started = time.perf_counter()
        for node in self.run_by.graph.nodes.values():
            node.timeline.origin, node.timeline.started = origin, started
        return True

    def _steps(self, steps: list[Step]) -> Iterator[tuple[Step, Message | None, list[Step]]]:
        """Each step with its message, and the readings of the clock that it led to."""
        groups: list[tuple[Step, list[Step], list[Step]]] = []
        joining = self._joining and self._playing.start == 0 and self._playing.stop == math.inf
        for step in steps:
            if step[0] == "send" and (step[2], step[3]) not in self._used:
                self._reader.skip(step[-1])
                continue
            previous, sends, readings = groups[-1] if groups else ([None], [], [])
            if step[0] == "clock":
                readings.append(step)
            elif (
                joining
                and step[0] == previous[0] == "send"
                and not readings
                and _continues(previous, step)
            ):
                groups[-1] = step, [*sends, step], readings
            else:
                groups.append((step, [step] if step[0] == "send" else [], []))
        for step, sends, readings in groups:
            if (
                len(sends) > 1 and readings
            ):  # what made a node read the clock stays a step of its own
                yield sends[-2], self._message(sends[:-1]), []
                sends = sends[-1:]
            yield step, self._message(sends) if sends else None, readings

    def _message(self, sends: list[Step]) -> Message | None:
        _, _, name, port, since, until, _, _ = sends[-1]
        source = self.run_by.graph.nodes[name]
        assert isinstance(source, Recorded)
        message = self._reader.message(source.infos[port], [send[-1] for send in sends])
        message.freeze()
        return message.stamped(since, until, sends[0][6], 0.0)

    def _play(self, step: Step, message: Message | None, readings: list[Step]) -> None:
        kind, now, name = step[:3]
        stages = self.run_by.stages
        if now is not None:
            self._ring_overdue(now)
            self._now = max(self._now, now)
        self._readings.clear()
        for _, reading, node in readings:
            self._readings[node].append(reading)
        if message is not None:
            message.arrived = time.perf_counter()
            stages[name].node.metrics.rows += len(message)
            stages[name].node.metrics.gaps += message.gap
            stages[name].send(step[3], message)
        elif kind == "end":
            stages[name].end(broken=step[3])
        elif kind == "ring" and name in self._alarms:
            if self._playing.exact or self._alarms[name][0] <= now + _ALARM_SLACK:
                stages[name].schedule(self._alarms.pop(name)[1])
        elif kind == "set" and name in stages and f"{name}.{step[3]}" not in self._playing.pinned:
            with contextlib.suppress(ConfigError):  # it has been logged
                self.steering.change(name, step[3], step[4], "recorded")

    def _ring_overdue(self, now: float) -> None:
        while not self._playing.exact and self._alarms:
            name = min(self._alarms, key=lambda key: self._alarms[key][0])
            if self._alarms[name][0] + _ALARM_SLACK >= now:
                return
            self._readings.clear()
            when, action = self._alarms.pop(name)
            self._now = max(self._now, when)
            self.run_by.stages[name].schedule(action)


def _continues(previous: Step, step: Step) -> bool:
    """Whether both bring rows of one signal, without a gap between."""
    return (
        is_rows(previous[-1]) and is_rows(step[-1]) and previous[2:5] == step[2:5] and not step[6]
    )
