"""Before the first sample: opening the sources, and describing every stream that follows."""

import asyncio
import contextlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from spectrode.engine.clock import Clock
from spectrode.engine.config.wiring import Wiring, check_kind
from spectrode.engine.node import Node, Processor, Sink, Source
from spectrode.engine.runtime.driver import Driver
from spectrode.engine.runtime.port_checks import infos_by_port
from spectrode.engine.runtime.waiting import all_unless_stopped
from spectrode.engine.streams import Info


@dataclass
class PreparedGraph:
    """A graph whose streams are described and whose kernels are warm, once `prepare` is done."""

    nodes: Mapping[str, Node]
    wiring: Wiring
    wall_clock: Clock
    infos: dict[str, dict[str, Info]]
    """Filled in as each node is prepared, so that a status display can follow."""
    locating: Callable[[str], contextlib.AbstractContextManager[None]]
    """Given a node's id: a block whose errors come to say where in the config that node is."""
    drivers: dict[str, Driver] = field(default_factory=dict)

    @property
    def sources(self) -> dict[str, Source]:
        return {name: node for name, node in self.nodes.items() if isinstance(node, Source)}

    async def prepare(
        self, stack: contextlib.AsyncExitStack, wait: float | None, stopping: asyncio.Event
    ) -> None:
        """Open the sources, which `stack` closes, and prepare all whose inputs were found.

        Live sources have `wait` seconds to find their streams.
        """
        for node in self.nodes.values():
            node.timeline.wall_clock = self.wall_clock
        for live in (False, True):  # a bad file fails before the wait for a stream begins
            opening = [
                self._open_source(name, source, stack)
                for name, source in self.sources.items()
                if source.live == live
            ]
            timeout = wait if live else None
            await all_unless_stopped(opening, stopping, self.wall_clock, timeout)
            for name in self.wiring:
                if self._is_next(name):
                    with self.locating(name):
                        self._prepare_node(name)

    async def _open_source(
        self, name: str, source: Source, stack: contextlib.AsyncExitStack
    ) -> None:
        stack.push_async_callback(source.close)
        with self.locating(name):
            self.infos[name] = infos_by_port(source, await source.open())

    def _is_next(self, name: str) -> bool:
        """Whether it has still to be prepared, and all its inputs are described."""
        if name in self.infos or isinstance(self.nodes[name], Source):
            return False
        return all(port.node in self.infos for port in self.wiring[name].values())

    def _prepare_node(self, name: str) -> None:
        node = self.nodes[name]
        inputs = {}
        for role, port in self.wiring[name].items():
            inputs[role] = self.infos[port.node][port.name]
            check_kind(type(node), role, frozenset({inputs[role].kind}), f"'{port.node}'")
        if isinstance(node, Processor):
            self.drivers[name] = Driver(node, inputs)
            self.infos[name] = self.drivers[name].infos
        elif isinstance(node, Sink):
            node.prepare(**inputs)
            self.infos[name] = {}
