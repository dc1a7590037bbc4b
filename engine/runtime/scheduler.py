"""Running a prepared graph: the order of starting and stopping, backpressure and failures.

Processing runs inline, on the thread of whichever source has a message, under one lock. A live
source's reader thread thus goes from its socket to the outlets without waking anything else.
"""

import asyncio
import contextlib
import math
import threading
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from spectrode.engine.errors import RunError, explain
from spectrode.engine.metrics import State
from spectrode.engine.run_access import DrivesRun, RunObserver, WatchesRun
from spectrode.engine.runtime.access import StageAccess
from spectrode.engine.runtime.alarms import Alarms
from spectrode.engine.runtime.chores import Chores
from spectrode.engine.runtime.errands import caught_up
from spectrode.engine.runtime.gate_links import GateLinks
from spectrode.engine.runtime.gate_stage import GateStage
from spectrode.engine.runtime.joining import Joining
from spectrode.engine.runtime.placement import place, urgent_stages_of
from spectrode.engine.runtime.preparation import PreparedGraph
from spectrode.engine.runtime.queues import Mailbox
from spectrode.engine.runtime.sinks import OpenSinks
from spectrode.engine.runtime.source_output import SourceOutput
from spectrode.engine.runtime.stages import SinkStage, Stage
from spectrode.engine.runtime.steering import StageSteering
from spectrode.engine.runtime.timelines import Timelines
from spectrode.engine.runtime.waiting import unless_stopped

_MOST_QUEUED = 16
"""Sources that can wait do so while this many messages are queued anywhere."""
_QUEUE_SHARE = 4
"""They also wait once a small queue could be one part in so many full."""


class _Failure(NamedTuple):
    node: str
    error: Exception


class Scheduler:
    """One run of a graph."""

    def __init__(self, graph: PreparedGraph, stop: Callable[[], None]) -> None:
        self._graph = graph
        self._stop = stop
        self._lock = threading.RLock()  # a node may steer the graph from inside it
        self._observers: list[RunObserver] = []
        self._alarms = Alarms(graph.wall_clock, self._lock)
        self._chores = Chores(graph.wall_clock, self._lock)
        self._outputs: list[SourceOutput] = []
        self._failures: list[_Failure] = []
        self._has_run_out = False
        """Whether the run came to its end without being stopped."""

        self._sources = graph.sources
        active = [name for name, source in self._sources.items() if not source.passive]
        self._leading = active or list(self._sources)
        """The sources with whose end the run ends."""
        self._timekeeper = next(name for name in self._leading if name in graph.infos)
        self._is_live = any(self._sources[name].live for name in self._leading)
        starts = [source.start_time for source in self._sources.values() if not source.live]
        self._origin = min(starts, default=0.0)

        self._placed = place(graph, self._failed)
        self._stages = self._placed.stages
        self._sinks = [stage for stage in self._stages.values() if isinstance(stage, SinkStage)]
        self._queues: list[Mailbox] = [*self._placed.workers]
        self._queues += [sink.inbox for sink in self._sinks if sink.inbox is not None]
        shares = [max(1, queue.capacity // _QUEUE_SHARE) for queue in self._queues]
        self._most_queued = min([_MOST_QUEUED, *shares])

        self.steering = StageSteering(
            self._stages,
            graph_lock=self._lock,
            chores=self._chores,
            observers=self._observers,
            now=self._now,
            wall_clock=graph.wall_clock,
        )
        self._links = GateLinks(
            self._stages,
            graph.wiring,
            graph.infos,
            chores=self._chores,
            observers=self._observers,
            journal=self.steering.note_unsent,
        )
        self._open_sinks = OpenSinks()
        self._joining = Joining(
            graph=graph,
            stages=self._stages,
            graph_lock=self._lock,
            observers=self._observers,
            steering=self.steering,
            links=self._links,
            sinks=self._open_sinks,
            on_failure=self._failed,
            stop=stop,
        )
        self._equip_nodes()

    def _equip_nodes(self) -> None:
        """Give each node as much of the run as it has declared that it needs."""
        access = StageAccess(
            self._graph,
            stages=self._stages,
            graph_lock=self._lock,
            observers=self._observers,
            steering=self.steering,
            now=self._now,
        )
        for sink in self._sinks:
            if not sink.waits:
                self._links.tie(sink)
        timelines = Timelines(
            origin=self._origin,
            wall_clock=self._graph.wall_clock,
            alarms=self._alarms,
            observers=self._observers,
        )
        for name, node in self._graph.nodes.items():
            sources = [self._sources[one] for one in sorted(self._placed.sources_of[name])]
            node.timeline = timelines.of(self._stages[name], sources)
            node.steering = self.steering
            if isinstance(node, WatchesRun):
                node.run_view = access
            if isinstance(node, DrivesRun):
                node.run_controls = access

    def _now(self) -> float:
        """The present, in the stream time of the leading source."""
        source = self._sources[self._timekeeper]
        return source.clock() if source.live else max(source.metrics.until, self._origin)

    async def open_sinks(self, stack: contextlib.AsyncExitStack) -> None:
        """Open all sinks that need not wait; `stack` closes them, and those that join later."""
        stack.callback(self._chores.close)
        stack.push_async_callback(self._open_sinks.close)
        await self._open_sinks.open_all(sink for sink in self._sinks if not sink.waits)

    async def run(self, duration: float | None, stopping: asyncio.Event) -> None:
        """Run until the sources end, `duration` is over or `stopping` is set; then drain."""
        clock = self._graph.wall_clock
        self._joining.announce()
        for node in self._graph.nodes.values():
            if node.metrics.state == State.NEW:
                node.metrics.state = State.RUNNING
        for worker in self._placed.workers:
            worker.start()
        self._open_sinks.serve()
        self.steering.keep_disarmed(name for name, one in self._stages.items() if not one.waits)
        started = clock.now()
        for node in self._graph.nodes.values():
            node.timeline.started = started

        # Passive sources go first, so that they miss nothing of the others.
        order = sorted(self._sources, key=lambda name: name in self._leading)
        running = {name: asyncio.create_task(self._run_source(name, duration)) for name in order}
        try:
            leading_end = asyncio.wait([running[name] for name in self._leading])
            timeout = duration if self._is_live else None
            await unless_stopped(leading_end, stopping, clock, timeout)
            self._has_run_out = not stopping.is_set()
        finally:
            if not all(running[name].done() for name in self._leading):
                for node in self._graph.nodes.values():
                    node.interlock.stopping = True
            self._chores.do_all()  # while the journal is still there
            for task in running.values():
                task.cancel()
            await asyncio.wait(running.values())
            self._alarms.close()
            self._joining.give_up()
            for name in self._sources:
                self._end_source(name)
            await self._drain()
            self._joining.tidy_up()

    async def _drain(self) -> None:
        """The outputs go first, since the logs must still hear of what those do not send."""
        serving = self._open_sinks.serving
        for worker in self._placed.workers:
            await caught_up(worker)
        await asyncio.gather(*(task for sink, task in serving.items() if sink.ended))
        outputs = [sink.node for sink in self._sinks if sink.is_output and not sink.waits]
        await asyncio.gather(*(node.settle() for node in outputs), return_exceptions=True)
        with self._lock:
            self._chores.do_all()
            for stage in self._stages.values():
                if isinstance(stage, GateStage):
                    stage.end_logs()
        for worker in self._placed.workers:
            await worker.drain()
        for sink in self._sinks:
            sink.end()
        await asyncio.gather(*serving.values())

    async def _run_source(self, name: str, duration: float | None) -> None:
        if self._stages[name].waits and not await self._joining.join(name):
            return
        source = self._sources[name]
        stop_time = math.inf
        if duration is not None and not (source.live or source.passive):
            stop_time = self._origin + duration
        output = SourceOutput(
            source,
            stage=self._stages[name],
            infos=self._graph.infos[name],
            graph_lock=self._lock,
            observers=self._observers,
            has_room=partial(self._has_room, name),
            stop_time=stop_time,
            fed_timelines=[
                node.timeline
                for other, node in self._graph.nodes.items()
                if name in self._placed.sources_of[other]
            ],
            urgent_stages=urgent_stages_of(name, self._graph, self._placed),
        )
        self._outputs.append(output)
        try:
            await source.run(output)
        except Exception as error:
            self._end_source(name, error)
        finally:
            self._end_source(name)

    def _has_room(self, source: str) -> bool:
        """False while queues fill, or while the source is ahead of one that it merges with."""
        if not all(sink.waits or sink.node.has_room() for sink in self._sinks):
            return False
        if sum(map(len, self._queues)) >= self._most_queued:
            return False
        reached = self._sources[source].metrics.until
        return all(
            self._stages[partner].ended or reached <= self._sources[partner].metrics.until
            for partner in self._placed.partners[source]
        )

    def _end_source(self, name: str, error: Exception | None = None) -> None:
        stage = self._stages[name]
        with self._lock:
            if not stage.ended:
                for observer in self._observers:
                    observer.source_ended(name, failed=error is not None)
            if error is None:
                stage.end()
            else:
                stage.fail(error)

    def _failed(self, stage: Stage, error: Exception) -> None:
        self._failures.append(_Failure(stage.name, error))
        unexpected = not isinstance(error, ValueError | OSError)
        stage.node.log.error("failed: %s", explain(error), exc_info=error if unexpected else None)
        # A recording can be run again. An experiment cannot, so it goes on while it has a use.
        in_real_time = self._is_live or any(output.paced for output in self._outputs)
        if not in_real_time or not any(sink.is_fed for sink in self._sinks):
            self._stop()

    def raise_failures(self) -> None:
        """A stream that never came is one too, unless the user has stopped the wait for it."""
        lines = [f"node '{node}' failed: {explain(error)}" for node, error in self._failures]
        if self._has_run_out:
            lines += map(self._joining.report_on, self._joining.never_came)
        timed_out = self._joining.timed_out
        if timed_out is not None and not lines:
            raise timed_out
        if timed_out is not None:
            lines.append(str(timed_out))
        if lines:
            raise RunError("\n".join(lines)) from next((one.error for one in self._failures), None)
