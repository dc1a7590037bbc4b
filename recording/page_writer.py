"""Turning what a run did into XDF streams and pages of tape, away from the trigger path."""

import math
from collections import defaultdict
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from spectrode.engine import EventsInfo, Processor, Signal, SignalInfo, Source
from spectrode.engine.config.wiring import Port
from spectrode.engine.messages import Array, Message
from spectrode.engine.run_access import RunView
from spectrode.engine.steering import JournalEntry
from spectrode.formats.writers.xdf import XdfWriter
from spectrode.recording import xdf_streams
from spectrode.recording.contents import content_of
from spectrode.recording.digests import Digester
from spectrode.recording.manifest import Manifest
from spectrode.recording.pages import TAPE_STREAM, Page
from spectrode.recording.row_queue import RowQueue
from spectrode.recording.steps import Change, ClockReading, End, Ring, Send

_OFFSET_EVERY = 5.0
_OFFSET_JUMP = 0.1
"""A clock offset that has changed by more than this many seconds is written at once."""
_BOUNDARY_EVERY = 10.0
_NO_STREAM = 0


class _ClockOffset(NamedTuple):
    stamp: float
    offset: float


class _Samples(NamedTuple):
    stamps: Array
    rows: Array


class PageWriter:
    """Collects one page at a time. A `wall_time` is a reading of the run's wall clock."""

    def __init__(
        self, run: RunView, file: XdfWriter, kept: Collection[Port], wall_to_stream: float | None
    ) -> None:
        """`wall_to_stream` leads from the wall clock to that of the live sources, if any."""
        self._run = run
        self._file = file
        self._wall_to_stream = wall_to_stream
        self._kept = set(kept)
        """The processors' ports that get an XDF stream. The others only leave digests."""
        self._page = Page(number=1)
        self._samples: defaultdict[int, list[_Samples]] = defaultdict(list)
        """Of this page, by XDF stream."""
        self._streams: dict[Port, int] = {}
        self._journal_stream: int | None = None
        self._written_offsets: dict[int, _ClockOffset] = {}
        self._raw_stamps: defaultdict[str, RowQueue] = defaultdict(RowQueue)
        """Of each live source's samples that it has not yet sent."""
        self._digesters: dict[Port, Digester] = {}
        self._last_boundary = -math.inf

        file.add_stream(xdf_streams.tape_header(Manifest.of(run).as_json()))
        for name in run.nodes:
            for port_name in run.infos[name]:
                self._add_port(Port(name, port_name))

    def _add_port(self, port: Port) -> None:
        node = self._run.nodes[port.node]
        info = self._run.infos[port.node][port.name]
        if isinstance(node, Processor):
            self._digesters[port] = Digester(info)
            if isinstance(info, EventsInfo):
                self._kept.add(port)
        elif isinstance(node, Source) and node.raw_header is not None:
            self._streams[port] = self._file.add_stream(node.raw_header)
            if isinstance(info, SignalInfo):
                self._page.inputs.append(self._streams[port])

    @property
    def computed_ports(self) -> Collection[Port]:
        """Those whose messages `add_result` must be given."""
        return self._digesters.keys()

    def add_raw_samples(self, source: str, rows: Array, stamps: Array, offset: float) -> None:
        port_name, info = next(iter(self._run.infos[source].items()))
        self._add_samples(self._streams[Port(source, port_name)], stamps, rows, offset)
        if isinstance(info, SignalInfo):
            self._raw_stamps[source].add(stamps)

    def add_send(self, port: Port, message: Message) -> None:
        source = self._run.nodes[port.node]
        assert isinstance(source, Source)
        raw_stamps = None
        if len(message) and source.raw_header is None:
            self._store(port, message)
        elif len(message) and isinstance(message, Signal):
            (raw_stamps,) = self._raw_stamps[port.node].take(len(message))
        step = Send(
            moment=self._moment(message.arrived),
            source=port.node,
            port=port.name,
            since=float(message.since),
            until=float(message.until),
            gap=bool(message.gap),
            content=content_of(message, self._streams.get(port, _NO_STREAM), raw_stamps),
        )
        self._page.steps.append(step)

    def add_result(self, port: Port, message: Message) -> None:
        self._page.digests[str(port)] += self._digesters[port].add(message)
        if port in self._kept:
            self._store(port, message)

    def add_end(self, wall_time: float, source: str, failed: bool) -> None:
        self._page.steps.append(End(self._moment(wall_time), source, failed))

    def add_ring(self, wall_time: float, node: str) -> None:
        self._page.steps.append(Ring(self._moment(wall_time), node))

    def add_clock_reading(self, node: str, reading: float) -> None:
        self._page.steps.append(ClockReading(reading, node))

    def add_change(self, wall_time: float, node: str, setting: str, value: object) -> None:
        self._page.steps.append(Change(self._moment(wall_time), node, setting, value))

    def add_journal_entry(self, entry: JournalEntry) -> None:
        if self._journal_stream is None:
            self._journal_stream = self._file.add_stream(xdf_streams.journal_header())
        sample = xdf_streams.journal_sample(entry)
        self._add_samples(self._journal_stream, np.array([entry.time]), sample)

    def finish_page(self, now: float, last: bool) -> None:
        """Samples go first, so that a torn file never has a step without its samples."""
        page = self._page
        page.last = last
        if last:
            for port, digester in self._digesters.items():
                page.digests[str(port)] += digester.finish()
        for stream, parts in self._samples.items():
            stamps = np.concatenate([part.stamps for part in parts])
            rows = np.concatenate([part.rows for part in parts])
            self._file.samples(stream, stamps, rows)
        self._samples.clear()
        if not page.is_empty:
            self._write_offset(TAPE_STREAM, now, offset=0.0)
            self._file.samples(TAPE_STREAM, np.array([now]), [[page.encode()]])
            self._page = Page(number=page.number + 1)
        if now >= self._last_boundary + _BOUNDARY_EVERY:
            self._last_boundary = now
            self._file.boundary()

    def _moment(self, wall_time: float) -> float | None:
        return None if self._wall_to_stream is None else wall_time + self._wall_to_stream

    def _store(self, port: Port, message: Message) -> None:
        """Put a message into its port's XDF stream, which begins with the first."""
        if port not in self._streams:
            infos = self._run.infos[port.node]
            name = port.node if len(infos) == 1 else str(port)
            header = xdf_streams.port_header(name, infos[port.name], message)
            self._streams[port] = self._file.add_stream(header)
            if isinstance(self._run.nodes[port.node], Source) and isinstance(message, Signal):
                self._page.inputs.append(self._streams[port])
        self._add_samples(self._streams[port], message.times, xdf_streams.as_samples(message))

    def _add_samples(self, stream: int, stamps: Array, rows: Array, offset: float = 0.0) -> None:
        self._samples[stream].append(_Samples(stamps, rows))
        self._write_offset(stream, float(stamps[-1]), offset)

    def _write_offset(self, stream: int, stamp: float, offset: float) -> None:
        """Write it if one is due."""
        written = self._written_offsets.get(stream)
        if (
            written is None
            or abs(stamp - written.stamp) >= _OFFSET_EVERY
            or abs(offset - written.offset) > _OFFSET_JUMP
        ):
            self._written_offsets[stream] = _ClockOffset(stamp, offset)
            self._file.clock_offset(stream, stamp, offset)
