"""Holding a replay against its recording, result by result."""

from collections import Counter, defaultdict, deque
from collections.abc import Collection
from functools import partial
from typing import NamedTuple

from spectrode.app.replay.listeners import PortListener, listen, processor_ports
from spectrode.engine import Graph, Processor
from spectrode.engine.config.registry import Registry
from spectrode.engine.config.wiring import Port
from spectrode.engine.messages import Message
from spectrode.recording.declarations import HasCorrectedPorts
from spectrode.recording.digests import TOLERANCE, BlockDigest, Digest, Digester, difference
from spectrode.recording.manifest import Manifest
from spectrode.recording.pages import Page

_SAME_CAUSE = 0.5
"""Seconds after the earliest difference within which another may be its cause, since the blocks
of different ports begin at different times."""


class _Difference(NamedTuple):
    time: float
    rank: int
    """Lower for a node further up, whose difference causes those after it."""
    text: str


class Verifier:
    """Compares every port of every processor with the recorded digests, as the replay goes.

    Ports go by `id.port`, as on the tape.
    """

    def __init__(
        self, graph: Graph, manifest: Manifest, exact: bool, newer_ports: Collection[Port]
    ) -> None:
        """The recording has nothing to compare the `newer_ports` with."""
        self._graph = graph
        self._threads = manifest.threads
        self._exact = exact
        self._recorded: defaultdict[str, deque[Digest]] = defaultdict(deque)
        self._replayed: dict[str, deque[Digest]] = {}
        self._digesters: dict[str, Digester] = {}
        self._listeners: dict[str, PortListener] = {}
        self._verified_rows: Counter[str] = Counter()
        self._differences: list[_Difference] = []
        self._passed_over: list[str] = []
        self._newer_ports = newer_ports
        for port in processor_ports(graph):
            if port in newer_ports:
                continue
            node = graph.nodes[port.node]
            corrected = node.corrected_ports if isinstance(node, HasCorrectedPorts) else {}
            if manifest.version < corrected.get(port.name, 0):
                self._passed_over.append(str(port))
                continue
            self._replayed[str(port)] = deque()
            self._listeners[str(port)] = listen(graph, port, partial(self._digest, str(port)))

    def on_page(self, page: Page) -> bool:
        """False once there is a difference."""
        for port, digests in page.digests.items():
            if port not in self._passed_over:
                self._recorded[port] += digests
        self._compare()
        if not page.last:
            self._note_unmatched_so_far()
        return not self._differences

    def finish(self, complete: bool) -> str | None:
        """The first difference, if any. Of a torn recording, only what it holds is compared."""
        if complete and not self._differences:
            for port, digester in self._digesters.items():
                self._replayed[port] += digester.finish()
            self._compare()
            self._note_leftovers("recording", self._recorded)
            self._note_leftovers("replay", self._replayed)
        if not self._differences:
            return None
        earliest = min(found.time for found in self._differences)
        near = [found for found in self._differences if found.time <= earliest + _SAME_CAUSE]
        return min(near, key=lambda found: found.rank).text

    @property
    def results(self) -> int:
        """How many rows, spikes and events were found to be the same."""
        return self._verified_rows.total()

    def verdict(self) -> str:
        if not self.results:
            return "The recording holds no results to compare."
        how = "bit-identical" if self._exact else f"equal within {TOLERANCE:g}"
        ports = len(self._verified_rows)
        verdict = f"Verified: all {self.results:,} results on {ports} ports are {how}."
        if self._passed_over:
            listed = ", ".join(self._passed_over)
            verdict += f"\nNot compared, since a later release has corrected it: {listed}."
        if self._newer_ports:
            listed = ", ".join(map(str, self._newer_ports))
            verdict += f"\nNot compared, since the release that recorded it gave none: {listed}."
        return verdict

    def _digest(self, port: str, message: Message) -> None:
        if port not in self._digesters:
            self._digesters[port] = Digester(self._listeners[port].info)
        self._replayed[port] += self._digesters[port].add(message)

    def _compare(self) -> None:
        for port, recorded in self._recorded.items():
            if port not in self._replayed:
                self._note(port, recorded[0], "this pipeline has no such port")
                continue
            replayed = self._replayed[port]
            while recorded and replayed:
                if text := difference(recorded[0], replayed[0], self._exact):
                    self._note(port, recorded[0], text)
                    break
                self._verified_rows[port] += recorded.popleft().rows
                replayed.popleft()

    def _note_unmatched_so_far(self) -> None:
        """A page ends between two steps, so only a worker can be ahead of it, or behind."""
        threads = self._threads
        inline = [port for port in self._replayed if threads.get(_node_of(port)) == ""]
        # Format version 1 does not say which nodes were inline, but none can have been ahead.
        never_ahead = inline if threads else list(self._replayed)
        recorded = {port: self._recorded[port] for port in never_ahead}
        self._note_leftovers("recording", recorded)
        self._note_leftovers("replay", {port: self._replayed[port] for port in inline})

    def _note_leftovers(self, side: str, unmatched: dict[str, deque[Digest]]) -> None:
        for port, digests in unmatched.items():
            if digests and not self._differences:
                first = digests[0]
                self._note(port, first, f"only the {side} has a result at {first.start:.4f} s")

    def _note(self, port: str, digest: Digest, text: str) -> None:
        order = list(self._graph.infos)
        node = _node_of(port)
        rank = 0
        if node in order:  # of one node's ports, events tell more than blocks
            rank = 2 * order.index(node) + isinstance(digest, BlockDigest)
        self._differences.append(_Difference(digest.start, rank, f"{port}: {text}"))


def missing_processors(graph: Graph, manifest: Manifest) -> list[str]:
    """Those of the recorded run that `graph` lacks."""
    recorded = [name for name in manifest.threads if name not in manifest.waiting]
    if manifest.version == 1:  # it tells only by the type
        registry = Registry()
        for name, config in manifest.nodes.items():
            is_known = config["type"] in registry.built_in
            if is_known and issubclass(registry.get(config["type"]), Processor):
                recorded.append(name)
    return [name for name in recorded if not isinstance(graph.nodes.get(name), Processor)]


def _node_of(port: str) -> str:
    return port.partition(".")[0]
