"""Tying each sink to the gates before it."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

from spectrode.engine.config.wiring import Wiring
from spectrode.engine.gating import TRIGGERS
from spectrode.engine.interlock import Unsent
from spectrode.engine.node import Node
from spectrode.engine.run_access import RunObserver
from spectrode.engine.runtime.chores import Chores
from spectrode.engine.runtime.gate_stage import GateStage
from spectrode.engine.runtime.stages import SinkStage, Stage
from spectrode.engine.settings import ARMED, is_gate


class _Link:
    """The `GateLink` of a sink in a running graph."""

    def __init__(self, gates: Sequence[Node], report: Callable[[Unsent], None]) -> None:
        self._gates = gates
        self._report = report

    def why_closed(self) -> str:
        for gate in self._gates:
            if gate.interlock.disarmed or not getattr(gate.settings, ARMED):
                return f"{gate.name} has been disarmed"
            if gate.interlock.stopping:
                return "the run is stopping"
        return ""

    def report(self, unsent: Unsent) -> None:
        self._report(unsent)


class GateLinks:
    """Carries the sinks' reports to their gates; without a gate, to the journal."""

    def __init__(
        self,
        stages: Mapping[str, Stage],
        wiring: Wiring,
        *,
        chores: Chores,
        observers: Sequence[RunObserver],
        journal: Callable[[Unsent], None],
    ) -> None:
        self._stages = stages
        self._wiring = wiring
        self._chores = chores
        self._observers = observers
        self._journal = journal

    def tie(self, sink: SinkStage) -> None:
        gates = self._gates_before(sink.name)
        nearest = gates[0] if gates else None
        keeper = nearest if isinstance(nearest, GateStage) else None
        if keeper is not None and sink.is_output:
            keeper.outputs += 1
            keeper.node.has_outputs = True
        nodes = [gate.node for gate in gates]
        sink.node.gate_link = _Link(nodes, partial(self._report, keeper))

    def _gates_before(self, name: str) -> list[Stage]:
        """Those whose triggers reach this node through a chain of single inputs, nearest first."""
        gates = []
        while len(self._wiring[name]) == 1:
            (port,) = self._wiring[name].values()
            stage = self._stages[port.node]
            if isinstance(stage, GateStage) and port.name != TRIGGERS:
                break
            if is_gate(stage.node.Settings):
                gates.append(stage)
            name = port.node
        return gates

    def _report(self, gate: GateStage | None, unsent: Unsent) -> None:
        if gate is None or unsent["id"] is None:
            self._journal(unsent)
        elif not gate.take_at_once(unsent):
            self._chores.later(partial(self._notify, gate, unsent))

    def _notify(self, gate: GateStage, unsent: Unsent) -> None:
        for observer in self._observers:
            observer.was_notified(gate.name, unsent)
        gate.notify(unsent)
