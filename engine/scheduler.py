"""Running a prepared graph: who runs where, and the order of starting and stopping.

Processing runs inline, on the thread of whichever source has a message, under one lock. A live
source's reader thread thus goes from its socket to the outlets without waking anything else.
"""

import asyncio
import contextlib
import math
import threading
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

from spectrode.engine.alarms import Alarms
from spectrode.engine.errors import ConfigError, RunError, explain
from spectrode.engine.node import Node, Processor, Sink, Source
from spectrode.engine.output import Output
from spectrode.engine.queues import Mailbox, Worker
from spectrode.engine.stages import ProcessorStage, SinkStage, Stage
from spectrode.engine.steering import Steering
from spectrode.engine.step import Step
from spectrode.engine.streams import Info
from spectrode.engine.timeline import Timeline
from spectrode.engine.wiring import Port
from spectrode.engine.witness import Witness

_PENDING = 16
"""Sources that can wait do so while this many messages are queued anywhere."""


@dataclass
class Prepared:
    """A graph whose streams are described and whose kernels are warm."""

    nodes: Mapping[str, Node]
    wiring: Mapping[str, Mapping[str, Port]]
    infos: dict[str, dict[str, Info]]
    steps: dict[str, Step]


class Scheduler:
    """One run of a graph."""

    def __init__(self, graph: Prepared, stop: Callable[[], None]) -> None:
        self.graph, self._stop = graph, stop
        self.lock = threading.RLock()  # a node may steer the graph from inside it
        self.witnesses: list[Witness] = []
        self._alarms = Alarms(self.lock, self.witnesses)
        self._outputs: list[Output] = []
        self._failures: list[tuple[str, Exception]] = []
        self._sources = {n: node for n, node in graph.nodes.items() if isinstance(node, Source)}
        starts = [source.start_time for source in self._sources.values() if not source.live]
        self._origin = min(starts, default=0.0)
        self._leading = [name for name, source in self._sources.items() if not source.passive]
        self._leading = self._leading or list(self._sources)
        self._live = any(self._sources[name].live for name in self._leading)
        self.stages: dict[str, Stage] = {}
        self.steering = Steering(self.stages, self.lock, self.now)
        self._workers: list[Worker] = []
        self._partners: dict[str, set[str]] = {name: set() for name in self._sources}
        self._build()
        self._sinks = [stage for stage in self.stages.values() if isinstance(stage, SinkStage)]
        self._room_checks = [n.has_room for n in graph.nodes.values() if isinstance(n, Sink)]
        self._queues: list[Mailbox] = [*self._workers]
        self._queues += [sink.inbox for sink in self._sinks if sink.inbox is not None]
        self._limit = min([_PENDING, *(max(1, queue.capacity // 4) for queue in self._queues)])

    def _build(self) -> None:
        lanes: dict[str, int] = {}  # 0 is inline; n is the nth worker
        feeders: dict[str, set[str]] = {}
        for name, inputs in self.graph.wiring.items():
            node = self.graph.nodes[name]
            stage: Stage
            if isinstance(node, Processor):
                stage = ProcessorStage(name, node, inputs, self._failed, self.graph.steps[name])
            elif isinstance(node, Sink):
                stage = SinkStage(name, node, inputs, self._failed)
            else:
                stage = Stage(name, node, inputs, self._failed)
            self.stages[name] = stage

            # A node joins its latest worker, so messages only ever move on to later workers.
            lane = max((lanes[port.node] for port in inputs.values()), default=0)
            if node.settings.thread:
                self._workers.append(Worker(name, node.settings.queue))
                lane = len(self._workers)
            lanes[name], stage.worker = lane, self._workers[lane - 1] if lane else None
            for role, port in inputs.items():
                queue = None if lanes[port.node] == lane else stage.worker
                self.stages[port.node].connect(port.name, stage, role, queue)

            feeders[name] = {s for port in inputs.values() for s in feeders[port.node]}
            feeders[name] |= {name} & set(self._sources)
            for source in feeders[name] if isinstance(node, Processor) else ():
                self._partners[source] |= feeders[name] - {source}
            clocks = [
                self._sources[s].clock for s in sorted(feeders[name]) if self._sources[s].live
            ]
            node.timeline, node.steering, node.run_by = Timeline(self._origin), self.steering, self
            if clocks:
                watched = partial(self._read_clock, name, clocks[0])
                node.timeline.clock = watched if isinstance(node, Processor) else clocks[0]
                node.timeline.set_alarm = partial(self._alarms.set, stage, clocks[0])

    def _read_clock(self, name: str, clock: Callable[[], float]) -> float:
        now = clock()
        for witness in self.witnesses:
            witness.read_clock(name, now)
        return now

    def mute_sinks(self, muted: bool) -> None:
        for stage in self._sinks:
            stage.muted = muted and not stage.node.internal

    def _end_source(self, name: str, error: Exception | None = None) -> None:
        with self.lock:
            if not self.stages[name].ended:
                for witness in self.witnesses:
                    witness.ended(name, error is not None)
            if error is None:
                self.stages[name].end()
            else:
                self.stages[name].fail(error)

    def now(self) -> float:
        """The present, in the stream time of the leading source."""
        source = self._sources[self._leading[0]]
        return source.clock() if source.live else max(source.metrics.until, self._origin)

    def _has_room(self, source: str) -> bool:
        """False while queues fill, or while the source is ahead of one that it merges with."""
        reached = self._sources[source].metrics.until
        if not all(has_room() for has_room in self._room_checks):
            return False
        return sum(map(len, self._queues)) < self._limit and all(
            self.stages[other].ended or reached <= self._sources[other].metrics.until
            for other in self._partners[source]
        )

    def _failed(self, stage: Stage, error: Exception) -> None:
        self._failures.append((stage.name, error))
        unexpected = not isinstance(error, ValueError | OSError)
        stage.node.log.error("failed: %s", explain(error), exc_info=error if unexpected else None)
        # A recording can be run again. An experiment cannot, so it goes on while it has a use.
        in_real_time = self._live or any(output.paced for output in self._outputs)
        if not in_real_time or all(sink.ended for sink in self._sinks):
            self._stop()

    async def open_sinks(self, stack: contextlib.AsyncExitStack) -> None:
        """Open all sinks at once; `stack` closes them."""

        async def open_one(stage: SinkStage, sink: Sink) -> None:
            try:
                await sink.open()
            except (ValueError, OSError) as error:
                raise ConfigError(explain(error), stage.name) from error

        async def close_one(stage: SinkStage, sink: Sink) -> None:
            try:
                await sink.close()
            except Exception as error:
                stage.fail(error)

        async def close_all() -> None:
            await asyncio.gather(*(close_one(*pair) for pair in pairs))

        pairs = [(stage, stage.node) for stage in self._sinks if isinstance(stage.node, Sink)]
        stack.push_async_callback(close_all)
        try:
            async with asyncio.TaskGroup() as group:
                for pair in pairs:
                    group.create_task(open_one(*pair))
        except ExceptionGroup as errors:
            raise errors.exceptions[0] from errors.exceptions[0].__cause__

    async def run(self, duration: float | None, stopping: asyncio.Event) -> None:
        """Run until the sources end, `duration` is over or `stopping` is set; then drain."""
        for node in self.graph.nodes.values():
            if node.metrics.state == "new":
                node.metrics.state = "running"
        for worker in self._workers:
            worker.start()
        serving = [
            asyncio.create_task(sink.serve(sink.inbox))
            for sink in self._sinks
            if sink.inbox is not None
        ]
        started = time.perf_counter()
        for node in self.graph.nodes.values():
            node.timeline.started = started
        # Passive sources go first, so that they miss nothing of the others.
        order = sorted(self._sources, key=lambda name: name in self._leading)
        tasks = [asyncio.create_task(self._run_source(name, duration)) for name in order]
        leading = asyncio.wait(tasks[-len(self._leading) :])
        ends = [asyncio.create_task(leading), asyncio.create_task(stopping.wait())]
        try:
            timeout = duration if self._live else None
            await asyncio.wait(ends, timeout=timeout, return_when=asyncio.FIRST_COMPLETED)
        finally:
            for task in (*tasks, *ends):
                task.cancel()
            await asyncio.wait([*tasks, *ends])
            self._alarms.close()
            for name in self._sources:
                self._end_source(name)
            for worker in self._workers:
                await worker.drain()
            await asyncio.gather(*serving)

    async def _run_source(self, name: str, duration: float | None) -> None:
        source, stage = self._sources[name], self.stages[name]
        stop_time = (
            math.inf
            if duration is None or source.live or source.passive
            else self._origin + duration
        )
        infos = self.graph.infos[name]
        self._outputs.append(Output(stage, source, infos, self.lock, self._has_room, stop_time))
        try:
            await source.run(self._outputs[-1])
        except Exception as error:
            self._end_source(name, error)
        finally:
            self._end_source(name)

    def raise_failures(self) -> None:
        if self._failures:
            lines = [f"node '{name}' failed: {explain(error)}" for name, error in self._failures]
            raise RunError("\n".join(lines)) from self._failures[0][1]
