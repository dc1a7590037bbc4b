"""Taking notes on the trigger path, and writing them out later on another thread."""

import json
import time
from collections import defaultdict, deque
from collections.abc import Callable
from typing import Any
from xml.etree import ElementTree

import numpy as np

from spectrode.engine import Processor, Signal, Source
from spectrode.engine.messages import Array, Message
from spectrode.engine.scheduler import Scheduler
from spectrode.engine.steering import Entry
from spectrode.engine.wiring import Port
from spectrode.formats.xdf import TAPE_TYPE
from spectrode.formats.xdf_writer import XdfWriter
from spectrode.nodes.recording import tape
from spectrode.nodes.recording.digests import Digest, Digester
from spectrode.nodes.recording.manifest import manifest

_OFFSET_EVERY, _BOUNDARY_EVERY = 5.0, 10.0
_JOURNAL = Port("journal", "")


class Scribe:
    """The run's `Witness`. `write_page` turns the notes so far into chunks of the file."""

    def __init__(self, run: Scheduler, writer: XdfWriter, chosen: set[Port]) -> None:
        self._run, self._graph, self._writer = run, run.graph, writer
        self.notes: deque[tuple[Any, ...]] = deque()
        self.noted = self.handled = 0
        """Bytes of arrays that the notes have held, and have let go of."""
        self._streams: dict[Port, int] = {}
        self._offsets: dict[int, tuple[float, float]] = {}  # when last written, and what
        self._raw: defaultdict[str, tape.RowQueue] = defaultdict(tape.RowQueue)
        self._digesters: dict[Port, Digester] = {}
        self._stored, self._pages, self._boundary = set(chosen), 0, -np.inf
        clocks = [
            node.clock
            for node in self._graph.nodes.values()
            if isinstance(node, Source) and node.live
        ]
        self._epoch = clocks[0]() - time.perf_counter() if clocks else None

        header = tape.header_xml("Spectrode tape", TAPE_TYPE, ["page"], 0, "string")
        ElementTree.SubElement(header[-1], "manifest").text = json.dumps(manifest(self._graph))
        writer.add_stream(ElementTree.tostring(header, "unicode"))
        self._begin_page()
        for name, node in self._graph.nodes.items():
            for port_name, info in self._graph.infos[name].items():
                port = Port(name, port_name)
                if isinstance(node, Processor):
                    self._digesters[port] = Digester(info)
                    self._stored |= {port} if info.kind == "events" else set()
                    run.stages[name].listen(port_name, self._listener(port))
                elif isinstance(node, Source) and node.raw_header is not None:
                    self._streams[port] = writer.add_stream(node.raw_header)
                    self._inputs += [self._streams[port]] if info.kind == "signal" else []
        run.witnesses.append(self)
        run.steering.listeners.append(lambda entry: self.notes.append((self._steered, entry)))

    # ---- on the trigger path

    def _listener(self, port: Port) -> Callable[[Message | None], None]:
        def computed(message: Message | None) -> None:
            if message is not None and len(message.times):
                self.noted += _size(message)
                self.notes.append((self._computed, port, message))

        return computed

    def pulled(self, source: str, rows: Array, stamps: Array, offset: float) -> None:
        self.noted += rows.nbytes
        self.notes.append((self._pulled, source, rows, stamps, offset))

    def sent(self, source: str, port: str, message: Message) -> None:
        self.noted += _size(message)
        self.notes.append((self._sent, Port(source, port), message))

    def ended(self, source: str, failed: bool) -> None:
        self.notes.append((self._step, "end", time.perf_counter(), source, failed))

    def rang(self, node: str) -> None:
        self.notes.append((self._step, "ring", time.perf_counter(), node))

    def read_clock(self, node: str, time: float) -> None:
        self.notes.append((self._clock, node, time))

    # ---- on the writing thread

    def _begin_page(self) -> None:
        self._steps: list[tape.Step] = []
        self._digests: defaultdict[str, list[Digest]] = defaultdict(list)
        self._samples: defaultdict[int, list[tuple[Array, Array]]] = defaultdict(list)
        self._inputs: list[int] = []

    def _step(self, kind: str, moment: float, *details: Any) -> None:
        self._steps.append([kind, None if self._epoch is None else moment + self._epoch, *details])

    def _clock(self, node: str, time: float) -> None:
        self._steps.append(["clock", time, node])

    def _steered(self, entry: Entry) -> None:
        if entry.label == "set":
            self._steps.append(
                [
                    "set",
                    None if self._epoch is None else entry.time,
                    entry.node,
                    entry.setting,
                    json.loads(entry.value),
                ]
            )
        if _JOURNAL not in self._streams:
            header = tape.header_xml(
                "Spectrode journal", "Markers", ["label", "text", "origin"], 0, "string"
            )
            self._streams[_JOURNAL] = self._writer.add_stream(
                ElementTree.tostring(header, "unicode")
            )
        row = np.array(
            [[text.encode() for text in (entry.label, entry.text, entry.origin)]], object
        )
        self._keep(self._streams[_JOURNAL], np.array([entry.time]), row)

    def _keep(self, stream: int, stamps: Array, rows: Array, offset: float = 0.0) -> None:
        self._samples[stream].append((stamps, rows))
        self._note_offset(stream, float(stamps[-1]), offset)

    def _note_offset(self, stream: int, stamp: float, offset: float) -> None:
        when, before = self._offsets.get(stream, (-np.inf, 0.0))
        if abs(stamp - when) >= _OFFSET_EVERY or abs(offset - before) > 0.1:
            self._offsets[stream] = stamp, offset
            self._writer.clock_offset(stream, stamp, offset)

    def _store(self, port: Port, message: Message) -> None:
        if port not in self._streams:
            infos = self._graph.infos[port.node]
            name = port.node if len(infos) == 1 else ".".join(port)
            self._streams[port] = self._writer.add_stream(
                tape.stream_xml(name, infos[port.name], message)
            )
            if port not in self._digesters and isinstance(message, Signal):
                self._inputs.append(self._streams[port])
        self._keep(self._streams[port], message.times, tape.as_samples(message))

    def _pulled(self, source: str, rows: Array, stamps: Array, offset: float) -> None:
        self.handled += rows.nbytes
        port = Port(source, next(iter(self._graph.infos[source])))
        self._keep(self._streams[port], stamps, rows, offset)
        if self._graph.infos[source][port.name].kind == "signal":
            self._raw[source].add(stamps)

    def _sent(self, port: Port, message: Message) -> None:
        self.handled += _size(message)
        source, stamps = self._graph.nodes[port.node], None
        assert isinstance(source, Source)
        if len(message) and source.raw_header is None:
            self._store(port, message)
        elif len(message) and isinstance(message, Signal):
            stamps = self._raw[port.node].take(len(message))[0]
        content = tape.content_of(message, self._streams.get(port, 0), stamps)
        bounds = float(message.since), float(message.until), bool(message.gap)
        self._step("send", message.arrived, *port, *bounds, content)

    def _computed(self, port: Port, message: Message) -> None:
        self.handled += _size(message)
        self._digests[".".join(port)] += self._digesters[port].add(message)
        if port in self._stored:
            self._store(port, message)

    def write_page(self, last: bool = False) -> None:
        """Samples go first, so that a torn file never has a step without its samples."""
        with self._run.lock:  # so that a page ends between two steps
            count, now = len(self.notes), self._run.now()
        for _ in range(count):
            handle, *details = self.notes.popleft()
            handle(*details)
        for port, digester in self._digesters.items() if last else ():
            self._digests[".".join(port)] += digester.finish()
        for stream, parts in self._samples.items():
            self._writer.samples(stream, *map(np.concatenate, zip(*parts, strict=True)))
        if self._steps or self._digests or self._inputs or last:
            self._pages += 1
            digests = {port: found for port, found in self._digests.items() if found}
            page = {"number": self._pages, "steps": self._steps, "digests": digests}
            text = json.dumps(
                page | {"inputs": self._inputs, "last": last}, separators=(",", ":"), default=str
            )
            self._note_offset(1, now, 0.0)
            self._writer.samples(1, np.array([now]), [[text.encode()]])
        if now >= self._boundary + _BOUNDARY_EVERY:
            self._boundary = now
            self._writer.boundary()
        self._begin_page()


def _size(message: Message) -> int:
    return 200 + (message.data.nbytes if type(message) is Signal else 0)
