"""Who runs where: a stage for each node, connected inline or through a worker's queue."""

from dataclasses import dataclass, field

from spectrode.engine.gating import ActsAtOnce, KeepsDecisions
from spectrode.engine.node import Processor, Sink, Source
from spectrode.engine.runtime.gate_stage import GateStage
from spectrode.engine.runtime.preparation import PreparedGraph
from spectrode.engine.runtime.queues import Worker
from spectrode.engine.runtime.stages import OnFailure, ProcessorStage, SinkStage, Stage
from spectrode.engine.settings import is_gate
from spectrode.engine.streams import EventsInfo

_INLINE = 0
"""The lane of the sources' own threads. Lane n is the nth worker."""


@dataclass
class Placement:
    stages: dict[str, Stage] = field(default_factory=dict)
    workers: list[Worker] = field(default_factory=list)
    sources_of: dict[str, set[str]] = field(default_factory=dict)
    """For each node, the sources that feed it. A source feeds itself."""
    partners: dict[str, set[str]] = field(default_factory=dict)
    """For each source, the others that some processor merges it with."""


def place(graph: PreparedGraph, on_failure: OnFailure) -> Placement:
    placed = Placement(partners={name: set() for name in graph.sources})
    lanes: dict[str, int] = {}
    for name, inputs in graph.wiring.items():
        node = graph.nodes[name]
        stage = _stage_for(graph, name, on_failure)
        placed.stages[name] = stage
        stage.waits = name not in graph.infos
        if isinstance(stage, ProcessorStage) and not stage.waits:
            stage.driver = graph.drivers[name]
        if isinstance(node, Source) and stage.waits:
            stage.is_table = False
        elif isinstance(node, Source):
            infos = graph.infos[name].values()
            stage.is_table = node.is_stored and all(isinstance(info, EventsInfo) for info in infos)
        else:
            stage.is_table = all(placed.stages[port.node].is_table for port in inputs.values())

        # A node joins its latest worker, so messages only ever move on to later workers.
        lane = max((lanes[port.node] for port in inputs.values()), default=_INLINE)
        if node.settings.thread:
            placed.workers.append(Worker(name, node.settings.queue))
            lane = len(placed.workers)
        lanes[name] = lane
        if lane != _INLINE:
            stage.worker = placed.workers[lane - 1]
            stage.worker.tells_losses_at_once |= is_gate(node.Settings)
        for role, port in inputs.items():
            queue = None if lanes[port.node] == lane else stage.worker
            placed.stages[port.node].connect(port.name, stage, role, queue)

        sources = {name} if isinstance(node, Source) else set()
        for port in inputs.values():
            sources |= placed.sources_of[port.node]
        placed.sources_of[name] = sources
        if isinstance(node, Processor):
            for source in sources:
                placed.partners[source] |= sources - {source}
    return placed


def urgent_stages_of(
    source: str, graph: PreparedGraph, placed: Placement
) -> dict[str, list[Stage]]:
    """For each of a source's ports, the nodes that take commands or vetoes straight from it."""
    by_port: dict[str, list[Stage]] = {}
    for name, node in graph.nodes.items():
        if not isinstance(node, ActsAtOnce):
            continue
        port = graph.wiring[name].get(node.urgent_role)
        if port and port.node == source and isinstance(graph.infos[source][port.name], EventsInfo):
            by_port.setdefault(port.name, []).append(placed.stages[name])
    return by_port


def _stage_for(graph: PreparedGraph, name: str, on_failure: OnFailure) -> Stage:
    node = graph.nodes[name]
    if isinstance(node, KeepsDecisions):
        return GateStage(name, node, on_failure)
    if isinstance(node, Processor):
        return ProcessorStage(name, node, on_failure)
    if isinstance(node, Sink):
        return SinkStage(name, node, on_failure)
    return Stage(name, node, on_failure)
