"""The graph: nodes and their inputs, from Python or from a config."""

import asyncio
import contextlib
import logging
import re
from collections.abc import Awaitable, Iterator, Mapping, Sequence
from typing import TypeVar

from spectrode.engine.errors import ConfigError, RunError, explain
from spectrode.engine.node import Node, Processor, Sink, Source
from spectrode.engine.process import promptness, run_main
from spectrode.engine.scheduler import Prepared, Scheduler
from spectrode.engine.steering import Steering
from spectrode.engine.step import Step, by_port
from spectrode.engine.streams import Info
from spectrode.engine.wiring import Input, check_kind, wire

AnyNode = TypeVar("AnyNode", bound=Node)


class Graph:
    """A pipeline. Nodes keep state, so a graph runs once."""

    def __init__(self) -> None:
        self.nodes: dict[str, Node] = {}
        """Each node by its id. A node's counters are its `metrics`."""
        self.inputs: dict[str, Input] = {}
        self.infos: dict[str, dict[str, Info]] = {}
        """The description of each node's ports, once the run or a check has resolved it."""
        self.places: dict[tuple[str, str | None], str] = {}
        """Where in a config each node, and each of its keys, was written."""
        self._steering: Steering | None = None
        self.interrupted = False
        """Whether a stop was asked for, by `stop` or by a signal."""
        self._stopping: tuple[asyncio.AbstractEventLoop, asyncio.Event] | None = None

    def add(self, name: str, node: AnyNode, input: Input = None) -> AnyNode:
        """Add a node. `input` is `id`, `id.port`, or a mapping from role to either."""
        if not re.fullmatch(r"[\w-]+", name):
            raise ConfigError("this is no usable id.\nUse letters, digits, _ and -.", name)
        if name in self.nodes or node in self.nodes.values():
            raise ConfigError("it is in the graph already.\nEach node needs its own id.", name)
        self.nodes[name], self.inputs[name] = node, input
        node.name, node.log = name, logging.getLogger(f"spectrode.node.{name}")
        return node

    def upstream_of(self, *names: str) -> "Graph":
        """A graph of the same nodes, reduced to `names` and what feeds them."""
        with self.locating():
            wiring = wire(self.nodes, self.inputs)
        needed = set(names)
        for other in reversed(wiring):
            if other in needed:
                needed.update(port.node for port in wiring[other].values())
        part = Graph()
        part.places = self.places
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
            error = cause if isinstance(cause, ConfigError) else ConfigError(explain(cause))
            node = error.node = error.node or name
            if node is not None and error.place is None:
                # Messages start with the setting that they are about, where there is one.
                key = error.key or re.split(r"\W", error.message, maxsplit=1)[0]
                error.place = self.places.get((node, key), self.places.get((node, None)))
            raise error from (error.__cause__ if error is cause else cause)

    def run(self, duration: float | None = None) -> None:
        """Run until the sources end, `duration` is over, `stop` is called, or Ctrl-C or SIGTERM.

        `duration` is in seconds of stream time; with a live source, of the wall clock.
        """
        run_main(self.run_async(duration), self.stop)

    async def run_async(self, duration: float | None = None) -> None:
        """Like `run`, inside a running event loop, and without handling signals."""
        if self._stopping is not None:
            raise RunError("this graph has run before.\nBuild or load it again.")
        stopping = asyncio.Event()
        self._stopping = asyncio.get_running_loop(), stopping
        if self.interrupted:
            stopping.set()
        async with contextlib.AsyncExitStack() as stack:
            prepared = await self._prepare(stack, duration, stopping)
            if stopping.is_set():
                return
            if missing := [name for name in self._sources if name not in self.infos]:
                raise RunError(f"node '{missing[0]}' found no stream in {duration:g} s.")
            scheduler = Scheduler(prepared, self.stop)
            self._steering = scheduler.steering
            with self.locating():
                await _unless(stopping, [scheduler.open_sinks(stack)], None)
            if any(source.live for source in self._sources.values()):
                stack.enter_context(promptness)
            if not stopping.is_set():
                await scheduler.run(duration, stopping)
        scheduler.raise_failures()

    def stop(self) -> None:
        """Ask for a clean stop: what has arrived is processed and written. Any thread may call."""
        self.interrupted = True
        if self._stopping is not None:
            with contextlib.suppress(RuntimeError):  # the run is over
                self._stopping[0].call_soon_threadsafe(self._stopping[1].set)

    def change(self, name: str, key: str, value: object, origin: str = "Python") -> None:
        """Change a `Live` setting of the running graph. Any thread may call it.

        A value that is refused raises `ConfigError`, and leaves everything as it was.
        """
        self.steering.change(name, key, value, origin)

    @property
    def steering(self) -> Steering:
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
                await self._prepare(stack, wait, asyncio.Event())

        run_main(prepare(), None)
        return [name for name in self.nodes if name not in self.infos]

    @property
    def _sources(self) -> Mapping[str, Source]:
        return {name: node for name, node in self.nodes.items() if isinstance(node, Source)}

    async def _prepare(
        self, stack: contextlib.AsyncExitStack, wait: float | None, stopping: asyncio.Event
    ) -> Prepared:
        """Open the sources, and resolve descriptions as far as they were found."""
        self.infos.clear()
        with self.locating():
            prepared = Prepared(self.nodes, wire(self.nodes, self.inputs), self.infos, {})

        async def open_source(name: str, source: Source) -> None:
            stack.push_async_callback(source.close)
            with self.locating(name):
                self.infos[name] = by_port(source, await source.open())

        for live in (False, True):  # a bad file fails before the wait for a stream begins
            opening = [open_source(*pair) for pair in self._sources.items() if pair[1].live == live]
            await _unless(stopping, opening, wait if live else None)
            for name, inputs in prepared.wiring.items():
                known = name not in self._sources and all(
                    p.node in self.infos for p in inputs.values()
                )
                if known and name not in self.infos:
                    with self.locating(name):
                        self._prepare_node(name, prepared)
        return prepared

    def _prepare_node(self, name: str, prepared: Prepared) -> None:
        node, inputs = self.nodes[name], {}
        for role, port in prepared.wiring[name].items():
            inputs[role] = self.infos[port.node][port.name]
            check_kind(type(node), role, frozenset({inputs[role].kind}), f"'{port.node}'")
        if isinstance(node, Processor):
            prepared.steps[name] = Step(node, inputs)
            self.infos[name] = prepared.steps[name].infos
        elif isinstance(node, Sink):
            node.prepare(**inputs)
            self.infos[name] = {}


async def _unless(
    stopping: asyncio.Event, work: Sequence[Awaitable[None]], wait: float | None
) -> None:
    """Await all `work`. A stop, the first error or the end of `wait` cancels the rest."""
    if not work:
        return
    tasks = [asyncio.ensure_future(item) for item in work]
    finished = asyncio.create_task(asyncio.wait(tasks, return_when=asyncio.FIRST_EXCEPTION))
    ends = [finished, asyncio.create_task(stopping.wait())]
    try:
        await asyncio.wait(ends, timeout=wait, return_when=asyncio.FIRST_COMPLETED)
    finally:
        for task in (*tasks, *ends):
            task.cancel()
        results = await asyncio.gather(*tasks, *ends, return_exceptions=True)
    for result in results:
        if isinstance(result, Exception):
            raise result
