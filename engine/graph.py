"""The graph: nodes and their inputs, from Python or from a config."""

import asyncio
import contextlib
import logging
import re
from collections.abc import Iterator
from typing import NamedTuple, TypeVar

from spectrode.engine.clock import SYSTEM_CLOCK, Clock
from spectrode.engine.config.wiring import Input, wire
from spectrode.engine.errors import ConfigError, RunError, as_config_error
from spectrode.engine.node import Node
from spectrode.engine.runtime.commands import Change, changes_of, is_disarming, split_command
from spectrode.engine.runtime.log_relay import relaying_logs
from spectrode.engine.runtime.preparation import PreparedGraph
from spectrode.engine.runtime.process import promptness, run_main
from spectrode.engine.runtime.scheduler import Scheduler
from spectrode.engine.runtime.waiting import all_unless_stopped
from spectrode.engine.steering import Steering
from spectrode.engine.streams import Info

AnyNode = TypeVar("AnyNode", bound=Node)


class _StopSwitch(NamedTuple):
    """How another thread reaches a run."""

    loop: asyncio.AbstractEventLoop
    stopping: asyncio.Event


class Graph:
    """A pipeline. It takes nodes by `add`, and gives its results to those that are sinks.

    Nodes keep state, so a graph runs once.
    """

    def __init__(self) -> None:
        self.nodes: dict[str, Node] = {}
        """Each node by its id. A node's counters are its `metrics`."""
        self.inputs: dict[str, Input] = {}
        """Each node's `input`, as it was given."""
        self.infos: dict[str, dict[str, Info]] = {}
        """The description of each node's ports, once the run or a check has resolved it.

        A node that waits for a missing stream has none yet."""
        self.places: dict[tuple[str, str | None], str] = {}
        """Where in a config each node, and each of its keys, was written."""
        self.interrupted = False
        """Whether a stop was asked for, by `stop` or by a signal."""
        self.wall_clock: Clock = SYSTEM_CLOCK
        """What the run goes by. Tests replace it; it is no part of the public contract."""
        self._steering: Steering | None = None
        self._stop_switch: _StopSwitch | None = None

    def add(self, name: str, node: AnyNode, input: Input = None) -> AnyNode:
        """Add a node. `input` is `id`, `id.port`, or a mapping from role to either."""
        if not re.fullmatch(r"[\w-]+", name):
            raise ConfigError("this is no usable id.\nUse letters, digits, _ and -.", name)
        if name in self.nodes or node in self.nodes.values():
            raise ConfigError("it is in the graph already.\nEach node needs its own id.", name)
        self.nodes[name] = node
        self.inputs[name] = input
        node.name = name
        node.log = logging.getLogger(f"spectrode.node.{name}")
        return node

    def upstream_of(self, *names: str) -> "Graph":
        """A graph of the same nodes, reduced to `names` and what feeds them."""
        with self.locating():
            wiring = wire(self.nodes, self.inputs)
        needed = set(names)
        for other in reversed(list(wiring)):
            if other in needed:
                needed.update(port.node for port in wiring[other].values())
        part = Graph()
        part.places = self.places
        part.wall_clock = self.wall_clock
        for other in wiring:
            if other in needed:
                part.add(other, self.nodes[other], self.inputs[other])
        return part

    @contextlib.contextmanager
    def locating(self, name: str | None = None) -> Iterator[None]:
        """Turn bad values and missing files into a `ConfigError` that says where."""
        try:
            yield
        except (ValueError, OSError) as cause:
            error = as_config_error(cause)
            error.node = error.node or name
            if error.node is not None and error.place is None:
                place_of_node = self.places.get((error.node, None))
                error.place = self.places.get((error.node, error.key), place_of_node)
            raise error from (error.__cause__ if error is cause else cause)

    def run(self, duration: float | None = None) -> None:
        """Run until the sources end, `duration` is over, `stop` is called, or Ctrl-C or SIGTERM.

        `duration` is in seconds of stream time; with a live source, of the wall clock. Live
        streams that are there do not wait for those that are missing, which join when they come.
        """
        run_main(self.run_async(duration), self.stop)

    async def run_async(self, duration: float | None = None) -> None:
        """Like `run`, inside a running event loop, and without handling signals."""
        if self._stop_switch is not None:
            raise RunError("this graph has run before.\nBuild or load it again.")
        stopping = asyncio.Event()
        self._stop_switch = _StopSwitch(asyncio.get_running_loop(), stopping)
        if self.interrupted:
            stopping.set()
        async with contextlib.AsyncExitStack() as stack:
            await stack.enter_async_context(relaying_logs(node.log for node in self.nodes.values()))
            prepared = await self._prepare(stack, duration, stopping, is_eager=True)
            if stopping.is_set():
                return
            if not prepared.can_start():
                raise RunError(f"node '{prepared.missing[0]}' found no stream in {duration:g} s.")
            prepared.prepare_watchers()
            scheduler = Scheduler(prepared, self.stop)
            self._steering = scheduler.steering
            with self.locating():
                opening = [scheduler.open_sinks(stack)]
                await all_unless_stopped(opening, stopping, self.wall_clock, timeout=None)
            if any(source.live for source in prepared.sources.values()):
                stack.enter_context(promptness)
            if not stopping.is_set():
                await scheduler.run(duration, stopping)
        scheduler.raise_failures()

    def stop(self) -> None:
        """Ask for a clean stop: what has arrived is processed and written, but no trigger leaves.

        Any thread may call it.
        """
        self.interrupted = True
        for node in list(self.nodes.values()):
            node.interlock.stopping = True
        if (switch := self._stop_switch) is not None:
            with contextlib.suppress(RuntimeError):  # the run is over
                switch.loop.call_soon_threadsafe(switch.stopping.set)

    def change(self, name: str, key: str, value: object, origin: str = "Python") -> None:
        """Change a `Live` setting of the running graph. Any thread may call it.

        A value that is refused raises `ConfigError`, and leaves everything as it was.
        """
        if not self._disarms_early([Change(name, key, value)]):
            self.steering.change(name, key, value, origin)

    def command(self, text: str, origin: str = "Python") -> str:
        """Obey `arm [ID]`, `disarm [ID]`, `set ID.KEY=VALUE` or `note TEXT`, and say what was done.

        Any thread may call it. Until a node's streams are there, it only takes a `disarm`.
        """
        verb, _argument = split_command(text)
        is_early = self._steering is None and verb != "note"
        if is_early and self._disarms_early(changes_of(text, self.nodes)):
            return "it will start disarmed"
        return self.steering.command(text, origin)

    def _disarms_early(self, changes: list[Change]) -> bool:
        """Whether these only disarm, and were taken for a run that has not started."""
        if not all(is_disarming(change, self.nodes) for change in changes):
            return False
        for change in changes:  # first, since the run may be starting at this very moment
            self.nodes[change.node].interlock.disarm()
        return self._steering is None

    @property
    def steering(self) -> Steering:
        """The commands and the journal of the running graph."""
        if self._steering is None:
            raise ConfigError(
                "the graph is not running yet.\nTry again once its streams are there."
            )
        return self._steering

    def check(self, wait: float = 3.0) -> list[str]:
        """Validate the graph, without running it or writing anything.

        Returns the nodes that could not be fully checked, since a live stream that they depend on
        did not appear within `wait` seconds.
        """

        async def prepare() -> None:
            async with contextlib.AsyncExitStack() as stack:
                await self._prepare(stack, wait, asyncio.Event(), is_eager=False)

        run_main(prepare(), stop=None)
        return [name for name in self.nodes if name not in self.infos]

    async def _prepare(
        self,
        stack: contextlib.AsyncExitStack,
        wait: float | None,
        stopping: asyncio.Event,
        is_eager: bool,
    ) -> PreparedGraph:
        """Open the sources, and resolve descriptions as far as they were found."""
        self.infos.clear()
        with self.locating():
            wiring = wire(self.nodes, self.inputs)
        prepared = PreparedGraph(
            nodes=self.nodes,
            wiring=wiring,
            wall_clock=self.wall_clock,
            infos=self.infos,
            locating=self.locating,
        )
        await prepared.prepare(stack, wait, stopping, is_eager)
        return prepared
