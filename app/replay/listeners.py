"""Hearing what the processors of a replayed graph send."""

from collections.abc import Callable
from typing import Any

from spectrode.engine import Graph, Processor
from spectrode.engine.config.wiring import Port, unused_id
from spectrode.nodes import Callback


class PortListener(Callback):
    """It is internal, so it also hears what is computed before `--start`."""

    internal = True


def processor_ports(graph: Graph) -> list[Port]:
    return [
        Port(name, port)
        for name, node in graph.nodes.items()
        if isinstance(node, Processor)
        for port in node.ports
    ]


def listen(graph: Graph, port: Port, take: Callable[[Any], object]) -> PortListener:
    return graph.add(unused_id("listener", graph.nodes), PortListener(take), str(port))
