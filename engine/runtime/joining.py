"""Letting a source that was found late join the run, with the nodes that waited for it."""

import asyncio
import logging
import threading
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial

from spectrode.engine.errors import ConfigError
from spectrode.engine.metrics import State
from spectrode.engine.run_access import MayWait, RunObserver, WatchesRun
from spectrode.engine.runtime.entrance import Entrance
from spectrode.engine.runtime.errands import run_on
from spectrode.engine.runtime.gate_links import GateLinks
from spectrode.engine.runtime.looking_back import memory_for, with_dependants
from spectrode.engine.runtime.preparation import PreparedGraph
from spectrode.engine.runtime.process import promptness
from spectrode.engine.runtime.sinks import OpenSinks
from spectrode.engine.runtime.stages import OnFailure, ProcessorStage, SinkStage, Stage
from spectrode.engine.runtime.steering import StageSteering
from spectrode.engine.settings import is_gate

log = logging.getLogger("spectrode")

_TIMEOUT = "timeout"
"""The setting of a source by which the user limits the wait of the whole run."""
_NEVER_CAME = "never came"
_NEVER_RAN = "never ran"


@dataclass(kw_only=True)
class Joining:
    """Every node has its stage from the start. One that `waits` is given nothing."""

    graph: PreparedGraph
    stages: dict[str, Stage]
    graph_lock: "threading.RLock"
    observers: Sequence[RunObserver]
    steering: StageSteering
    links: GateLinks
    sinks: OpenSinks
    on_failure: OnFailure
    stop: Callable[[], None]

    never_came: list[str] = field(default_factory=list)
    """The sources that were still missing at the end."""
    timed_out: ConfigError | None = None
    """The error of a source whose time limit has ended the run."""
    _entrances: dict[str, dict[str, Entrance]] = field(default_factory=dict)
    """By node and role."""
    _one_at_a_time: asyncio.Lock = field(default_factory=asyncio.Lock)

    def __post_init__(self) -> None:
        """Bar each input that may begin before its node has joined."""
        wiring = self.graph.wiring
        waiting_for = [with_dependants({source}, wiring) for source in self.graph.missing]
        for target in self._waiting():
            self._entrances[target.name] = {}
            for role, port in wiring[target.name].items():
                if any(target.name in nodes and port.node not in nodes for nodes in waiting_for):
                    memory = memory_for(target, role, self.stages, wiring)
                    entrance = target.reroute(role, partial(Entrance, memory=memory))
                    self._entrances[target.name][role] = entrance

    def announce(self) -> None:
        """At the start: say what is missing."""
        for stage in self._waiting():
            stage.node.metrics.state = State.WAITING
        for source in self.graph.missing:
            waiting = _listed(self._dependants(source))
            log.info("starting without '%s'%s", source, waiting and f"; waiting for it: {waiting}")

    async def join(self, source: str) -> bool:
        """Wait for its stream, and have it join. False if it has failed instead."""
        try:
            infos = await self.graph.searches[source]
        except Exception as error:
            self._search_failed(self.stages[source], error)
            return False
        async with self._one_at_a_time:
            self.graph.infos[source] = infos
            joining = [self.stages[source], *await self._prepare_dependants()]
            sinks = [stage for stage in joining if isinstance(stage, SinkStage)]
            for sink in sinks:  # one that has failed too, so that its gate logs what is not sent
                self.links.tie(sink)
            await asyncio.gather(*(self._open(sink) for sink in sinks if not sink.ended))
            self._let_in([stage for stage in joining if not stage.ended])
        return True

    def give_up(self) -> None:
        """At the end, before the sources are ended: what still waits will never run."""
        for source in self.graph.missing:
            if not self.stages[source].ended:
                self.never_came.append(source)
                self.stages[source].node.log.warning("%s", self._absence_of(source))
                self.stages[source].abandon(_NEVER_CAME)
        for stage in self._waiting():
            stage.abandon(_NEVER_RAN)

    def report_on(self, source: str) -> str:
        """For the error with which a run ends, if this source `never_came`."""
        return (
            f"node '{source}' found no stream by the end of the run. The other streams were "
            "processed.\nStart its sender earlier; `spectrode streams` lists what is in sight."
        )

    def _absence_of(self, source: str) -> str:
        idle = _listed(self._dependants(source))
        return "its stream never came" + (idle and f", so these did not run: {idle}")

    def tidy_up(self) -> None:
        """After the run: tell the nodes that were left out."""
        for stage in self.stages.values():
            if stage.waits and stage not in self.sinks.stages and isinstance(stage.node, MayWait):
                try:
                    stage.node.was_left_out()
                except OSError as error:
                    stage.fail(error)

    def _waiting(self) -> list[Stage]:
        return [stage for stage in self.stages.values() if stage.waits and not stage.ended]

    def _dependants(self, name: str) -> list[Stage]:
        """Those that have not joined."""
        names = with_dependants({name}, self.graph.wiring) - {name}
        return [stage for stage in self.stages.values() if stage.name in names and stage.waits]

    async def _prepare_dependants(self) -> list[Stage]:
        """Returns those whose turn it was, even if they failed."""
        prepared = []
        for stage in self._waiting():
            if not self.graph.is_next(stage.name):
                continue
            prepared.append(stage)
            preparing = asyncio.ensure_future(
                asyncio.to_thread(self.graph.prepare_node, stage.name)
            )
            try:
                await asyncio.shield(preparing)
            except Exception as error:
                self._fail(stage, error)
            finally:  # a thread cannot be cancelled
                await asyncio.gather(preparing, return_exceptions=True)
        return prepared

    async def _open(self, sink: SinkStage) -> None:
        try:
            with self.graph.locating(sink.name):
                await self.sinks.open(sink)
        except Exception as error:
            self._fail(sink, error)

    def _let_in(self, stages: Sequence[Stage]) -> None:
        names = [stage.name for stage in stages]
        for stage in self.stages.values():
            if isinstance(stage.node, WatchesRun) and not stage.waits:
                stage.node.nodes_join(names)
        with promptness, self.graph_lock:  # what preparing has made is kept from the collector
            for observer in self.observers:
                observer.nodes_joined(names)
            for stage in stages:
                if isinstance(stage, ProcessorStage):
                    stage.driver = self.graph.drivers[stage.name]
                if stage.node.metrics.state == State.WAITING:
                    stage.node.metrics.state = State.RUNNING
                stage.waits = False
            self.steering.keep_disarmed(names)
            for stage in stages:
                for role in self._entrances[stage.name]:
                    self._admit(stage.name, role)
        self.sinks.serve()
        others = _listed(stages[1:])
        stages[0].node.log.info("joined the run%s", others and f", with {others}")

    def _admit(self, name: str, role: str) -> None:
        """Open an entrance, between two messages of its feeder."""
        entrance = self._entrances[name][role]
        feeder = self.stages[self.graph.wiring[name][role].node]

        def tell() -> None:
            for observer in self.observers:
                observer.input_admitted(feeder.name, name, role, entrance.memory)

        if feeder.worker is None:
            tell()
            entrance.open()
        else:  # a worker's step is told when it is over
            run_on(feeder.worker, entrance.open)
            run_on(feeder.worker, tell)

    def _search_failed(self, source: Stage, error: Exception) -> None:
        if isinstance(error, ConfigError) and error.key == _TIMEOUT:
            self.timed_out = self.timed_out or error
            self.stop()
        else:
            self._fail(source, error)

    def _fail(self, stage: Stage, error: Exception) -> None:
        stage.abandon(State.FAILED)
        for dependant in self._dependants(stage.name):
            dependant.abandon(State.CUT_OFF)
        if isinstance(error, ConfigError):  # the report names the node
            error = ValueError(": ".join(filter(None, [error.place, error.message])))
        self.on_failure(stage, error)
        self._disarm_gates_before(stage)

    def _disarm_gates_before(self, failed: Stage) -> None:
        """At the start, a gate would not have run without its log or an output."""
        for stage in self._waiting():
            if is_gate(stage.node.Settings) and failed in self._dependants(stage.name):
                stage.node.interlock.disarm()
                stage.node.log.warning(
                    "it starts disarmed, since '%s' has failed; arm it to go on without that",
                    failed.name,
                )


def _listed(stages: Iterable[Stage]) -> str:
    return ", ".join(stage.name for stage in stages if not stage.node.internal)
