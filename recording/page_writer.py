"""Turning what a run did into XDF streams and pages of tape, away from the trigger path."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from spectrode.engine import Events, EventsInfo, Processor, Signal, SignalInfo, Source, Spikes
from spectrode.engine.config.wiring import Port
from spectrode.engine.messages import Array, Message
from spectrode.engine.run_access import RunView
from spectrode.engine.steering import JournalEntry
from spectrode.formats.writers.xdf import XdfWriter
from spectrode.recording import xdf_streams
from spectrode.recording.contents import content_of
from spectrode.recording.digests import Digester
from spectrode.recording.manifest import Arrival, Manifest, SourceFacts
from spectrode.recording.omissions import Omissions
from spectrode.recording.pages import TAPE_STREAM, Page, Pause
from spectrode.recording.row_queue import RowQueue
from spectrode.recording.seals import SealedFile
from spectrode.recording.steps import Detail, Inside, Push, Send, Step

_OFFSET_EVERY = 5.0
_OFFSET_JUMP = 0.1
"""A clock offset that has changed by more than this many seconds is written at once."""
_BOUNDARY_EVERY = 10.0
_NO_STREAM = 0


class Caller(NamedTuple):
    """An inline sink that is writing, and so is the cause of any step that begins meanwhile."""

    node: str
    time: float
    """Of the first row that it is writing."""


class _ClockOffset(NamedTuple):
    stamp: float
    offset: float


class _Samples(NamedTuple):
    stamps: Array
    rows: Array


class PageWriter:
    """Collects one page at a time. A `wall_time` is a reading of the run's wall clock."""

    def __init__(
        self,
        run: RunView,
        file: XdfWriter,
        kept: Collection[Port],
        wall_to_stream: float | None,
    ) -> None:
        """`wall_to_stream` leads from the wall clock to that of the live sources, if any."""
        self.omissions = Omissions()
        self._run = run
        self._file = SealedFile(file)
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
        self._worker_steps: list[Step] = []
        """They wait for the end of the inline step, so as not to part it from its details."""
        self._is_stepwise = False
        """Whether a page has said so. Once is enough."""

        self._file.add_stream(xdf_streams.tape_header(Manifest.of(run).as_json()))
        self._add_ports_of(name for name in run.nodes if name in run.infos)

    def add_arrival(self, source: str, nodes: Sequence[str]) -> None:
        self._page.arrivals.append(Arrival(source, SourceFacts.of(source, self._run), list(nodes)))
        self._add_ports_of([source, *nodes])

    def _add_ports_of(self, names: Iterable[str]) -> None:
        for name in names:
            for port_name in self._run.infos[name]:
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

    def add_raw_samples(self, source: str, rows: Array, stamps: Array, offset: float) -> None:
        port_name, info = next(iter(self._run.infos[source].items()))
        self._add_samples(self._streams[Port(source, port_name)], stamps, rows, offset)
        if isinstance(info, SignalInfo):
            self._raw_stamps[source].add(stamps)

    def add_send(self, port: Port, message: Message, caller: Caller | None) -> None:
        source = self._run.nodes[port.node]
        assert isinstance(source, Source)
        raw_stamps = None
        if len(message) and source.raw_header is None:
            self._store(port, message)
        elif len(message) and isinstance(message, Signal):
            (raw_stamps,) = self._raw_stamps[port.node].take(len(message))
        step = Send(
            moment=self.moment(message.arrived),
            source=port.node,
            port=port.name,
            since=float(message.since),
            until=float(message.until),
            gap=bool(message.gap),
            content=content_of(message, self._streams.get(port, _NO_STREAM), raw_stamps),
            unknown=_unknown_stretches(message),
        )
        self.add_push(step, caller)

    def add_result(self, port: Port, message: Message) -> None:
        self._page.digests[str(port)] += self._digesters[port].add(message)
        if port in self._kept:
            self._store(port, message)

    def add_push(self, step: Push, caller: Caller | None) -> None:
        if caller is None:
            self._place_worker_steps()
            self._page.steps.append(step)
        else:
            self._page.steps.append(Inside(caller.node, caller.time, step))
            self.demand_stepwise()

    def add_detail(self, detail: Detail) -> None:
        self._page.steps.append(detail)

    def add_worker_step(self, step: Push, details: Sequence[Detail]) -> None:
        self._worker_steps += [step, *details]

    def _place_worker_steps(self) -> None:
        self._page.steps += self._worker_steps
        self._worker_steps.clear()

    def add_pause(self, pause: Pause) -> None:
        self._page.pauses.append(pause)

    def demand_stepwise(self) -> None:
        if not self._is_stepwise:
            self._is_stepwise = True
            self._page.stepwise = True

    def add_journal_entry(self, entry: JournalEntry) -> None:
        if self._journal_stream is None:
            self._journal_stream = self._file.add_stream(xdf_streams.journal_header())
        sample = xdf_streams.journal_sample(entry)
        self._add_samples(self._journal_stream, np.array([entry.time]), sample)

    def finish_page(self, now: float, last: bool) -> None:
        """Samples go first, so that a torn file never has a step without its samples."""
        self._place_worker_steps()
        page = self._page
        page.last = last
        if last:
            for port, digester in self._digesters.items():
                with self.omissions:
                    page.digests[str(port)] += digester.finish()
        for stream, parts in self._samples.items():
            with self.omissions:
                stamps = np.concatenate([part.stamps for part in parts])
                rows = np.concatenate([part.rows for part in parts])
                self._file.samples(stream, stamps, rows)
        self._samples.clear()
        if any(self._run.nodes[port.node].metrics.dropped for port in self._digesters):
            self.demand_stepwise()  # a queue counts messages, not rows
        if page.is_empty and not self._file.has_unsealed_chunks:
            return
        self._write_offset(TAPE_STREAM, now, offset=0.0)
        if now >= self._last_boundary + _BOUNDARY_EVERY:
            self._last_boundary = now
            self._file.boundary()
        self._file.page(now, page.encode())
        self._page = Page(number=page.number + 1)

    def moment(self, wall_time: float) -> float | None:
        """In the stream time of the live sources. Any thread may ask."""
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
        """Write it if one is due. It is NaN while the source has not found it yet."""
        if math.isnan(offset):
            return
        written = self._written_offsets.get(stream)
        if (
            written is None
            or abs(stamp - written.stamp) >= _OFFSET_EVERY
            or abs(offset - written.offset) > _OFFSET_JUMP
        ):
            self._written_offsets[stream] = _ClockOffset(stamp, offset)
            self._file.clock_offset(stream, stamp, offset)


def _unknown_stretches(message: Message) -> Sequence[Sequence[float]]:
    if isinstance(message, Spikes):
        return [(int(unit), float(start), float(stop)) for unit, start, stop in message.unknown]
    if not isinstance(message, Events):
        return []
    return [(float(start), float(stop)) for start, stop in message.unknown]
