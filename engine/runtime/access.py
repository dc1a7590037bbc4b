"""The narrow view of a running graph that its recorder, monitor and player are given."""

import threading
from collections.abc import Callable, Collection, Mapping
from contextlib import AbstractContextManager
from functools import partial
from typing import Any

from spectrode.engine.config.wiring import Port
from spectrode.engine.interlock import Unsent
from spectrode.engine.messages import Message
from spectrode.engine.run_access import Held, Listener, RunObserver
from spectrode.engine.runtime import observing, repeating
from spectrode.engine.runtime.commands import Change
from spectrode.engine.runtime.entrance import Entrance
from spectrode.engine.runtime.gate_stage import GateStage
from spectrode.engine.runtime.preparation import PreparedGraph
from spectrode.engine.runtime.stages import ProcessorStage, SinkStage, Stage
from spectrode.engine.runtime.steering import StageSteering
from spectrode.engine.timeline import Action


class StageAccess:
    """The `RunView` and the `RunControls` of one run, which document its methods."""

    def __init__(
        self,
        graph: PreparedGraph,
        *,
        stages: Mapping[str, Stage],
        graph_lock: "threading.RLock",
        observers: list[RunObserver],
        steering: StageSteering,
        now: Callable[[], float],
    ) -> None:
        self.nodes = graph.nodes
        self.wiring = graph.wiring
        self.infos = graph.infos
        workers = observing.workers_of_processors(stages)
        self.workers = {name: worker.name for name, worker in workers.items()}
        self._stages = stages
        self._graph_lock = graph_lock
        self._observers = observers
        self._steering = steering
        self._now = now

    def now(self) -> float:
        return self._now()

    def between_messages(self) -> AbstractContextManager[object]:
        return self._graph_lock

    def listen(self, port: Port, listener: Listener) -> None:
        self._stages[port.node].listen(port.name, listener)

    def observe(self, observer: RunObserver) -> None:
        self._observers.append(observer)
        observing.watch_stages(self._stages, observer)

    def is_heard(self, port: Port) -> bool:
        return port.node in self._stages and self._stages[port.node].is_heard(port.name)

    def send(self, port: Port, message: Message) -> None:
        stage = self._stages[port.node]
        stage.node.metrics.rows += len(message)
        stage.node.metrics.gaps += message.gap
        stage.send(port.name, message)

    def end(self, source: str, failed: bool) -> None:
        self._stages[source].end(broken=failed)

    def schedule(self, node: str, action: Action) -> None:
        self._stages[node].schedule(action)

    def notify(self, node: str, notice: Unsent) -> None:
        stage = self._stages.get(node)
        if isinstance(stage, GateStage):
            stage.notify(notice)

    def repeat_change(self, node: str, key: str, value: Any) -> None:
        self._steering.repeat(Change(node, key, value))

    def mute_sinks(self, muted: bool) -> None:
        for stage in self._stages.values():
            if isinstance(stage, SinkStage):
                stage.muted = muted and not stage.node.internal

    def hold_input(self, node: str, role: str) -> Held:
        return repeating.hold_input(self._stages[node], role)

    def bar_input(self, node: str, role: str, memory: float) -> Callable[[], None]:
        return self._stages[node].reroute(role, partial(Entrance, memory=memory)).open

    def listen_after(self, port: Port, earlier: Collection[str], listener: Listener) -> None:
        repeating.listen_after(self._stages[port.node], port.name, earlier, listener)

    def failing(self, node: str, calls: int) -> AbstractContextManager[None]:
        stage = self._stages[node]
        assert isinstance(stage, ProcessorStage)
        return repeating.failing(stage, calls)
