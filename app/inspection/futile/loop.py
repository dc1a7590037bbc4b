"""A gate, and what feeds it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from spectrode.engine import Graph
from spectrode.engine.config.wiring import Port, Wiring
from spectrode.engine.node import Node
from spectrode.engine.streams import Info
from spectrode.nodes._shared.gate.inputs import CANDIDATES
from spectrode.nodes._shared.gate.terms import GateSettings


class Flaw(NamedTuple):
    """Why a loop cannot fire as it is meant to."""

    node: str
    cause: str
    cure: str

    def __str__(self) -> str:
        return f"{self.node}: {self.cause}\n{self.cure}"


@dataclass(frozen=True)
class Loop:
    """The streams of its graph may be described already, or some, or none."""

    graph: Graph
    wiring: Wiring
    gate: str

    @property
    def settings(self) -> GateSettings:
        settings: GateSettings = self.graph.nodes[self.gate].settings
        return settings

    @property
    def candidates(self) -> Port:
        return self.wiring[self.gate][CANDIDATES]

    def upstream(self) -> Iterator[tuple[str, Node]]:
        """The nodes that feed any input of the gate, each after those that feed it."""
        needed = {self.gate}
        for name in reversed(list(self.wiring)):
            if name in needed:
                needed.update(port.node for port in self.wiring[name].values())
        for name in self.wiring:
            if name in needed and name != self.gate:
                yield name, self.graph.nodes[name]

    def readers(self, name: str) -> list[tuple[str, str]]:
        """The id and the role by which the gate, or a node that feeds it, reads a node."""
        members = [*dict(self.upstream()), self.gate]
        return [
            (reader, role)
            for reader in members
            for role, port in self.wiring[reader].items()
            if port.node == name
        ]

    def first_input(self, name: str) -> Port:
        first_role = next(iter(self.graph.nodes[name].roles()))
        return self.wiring[name][first_role]

    def first_info(self, name: str) -> Info | None:
        """The description of a node's first port, if that is known yet."""
        return next(iter(self.graph.infos.get(name, {}).values()), None)
