"""The node that the monitor adds to a graph, and through which it hears every port."""

import math
from collections import defaultdict, deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from spectrode.app.monitor.channel_check import ChannelCheck
from spectrode.app.monitor.event_log import EventLog
from spectrode.app.monitor.frames import Piece, encode_frame
from spectrode.app.monitor.reductions.results import KeptMessages
from spectrode.app.monitor.streams import Stream, display_of
from spectrode.app.monitor.view import View
from spectrode.engine import EventsInfo, SignalInfo, Sink, Source, SpikesInfo
from spectrode.engine.config.wiring import Port
from spectrode.engine.display import Part
from spectrode.engine.messages import Message
from spectrode.engine.metrics import State
from spectrode.engine.run_access import WatchesRun
from spectrode.engine.streams import Info

_MOST_MESSAGES = 1024
"""Between two frames. Beyond that the oldest are dropped, and show as a gap."""


@dataclass(frozen=True, kw_only=True)
class News:
    """What has come since the last frame. It is the same for all pages."""

    messages: Mapping[str, list[Any]]
    """By the name of their stream."""
    events: list[dict[str, Any]]


class MonitorTap(Sink, WatchesRun):
    """Listens to every port. While no page is open, it only holds on to the latest results.

    Its listeners run on the graph's threads, and only append. The server's thread does the rest.
    """

    needs_input = False
    internal = True
    outlives_inputs = True

    streams: dict[str, Stream]
    """By name. It is replaced as a whole, when the run starts and when streams join it."""
    checks: dict[str, ChannelCheck]
    """For the plain signals of the sources, by name. It too is replaced, and never changed."""
    _watched = False
    _inbox: deque[tuple[str, Message]]
    """Each message, after the name of its stream."""
    _event_log: EventLog
    _now = -math.inf
    """The newest time in any timed stream."""

    def __init__(self) -> None:
        super().__init__()
        self.streams = {}
        self.checks = {}
        self._checked_sources: dict[str, Source] = {}
        self._inbox = deque(maxlen=_MOST_MESSAGES)
        self._event_log = EventLog()

    def prepare(self, **outputs: Info) -> None:
        """It takes no input of its own."""

    def write(self, message: Message) -> None:
        """See `prepare`."""

    async def open(self) -> None:
        self.steering.listeners.append(self._event_log.journal.append)
        self.nodes_join(list(self.run_view.infos))

    def nodes_join(self, names: Sequence[str]) -> None:
        streams = [stream for node in names for stream in self._tap_node(node)]
        if streams:  # a page builds its panels anew for each new dictionary
            self.streams = self.streams | {stream.name: stream for stream in streams}

    def _tap_node(self, node_id: str) -> list[Stream]:
        """Listen to the ports of a node. Returns those that have panels of their own."""
        infos = self.run_view.infos[node_id]
        displays = {port: display_of(self.run_view.nodes[node_id], port) for port in infos}
        streams: dict[str, Stream] = {}
        for port_name, info in infos.items():
            port = Port(node_id, port_name)
            name = node_id if len(infos) == 1 else str(port)
            if isinstance(info, EventsInfo):
                if self._event_log.admit(name, info, displays[port_name]):
                    self._forward(port, name)
            elif displays[port_name].drawn_on is None:
                streams[port_name] = self._tap_stream(port, name, info)
        for port_name, info in infos.items():
            display = displays[port_name]
            if display.drawn_on in streams and isinstance(info, SignalInfo):
                host = streams[display.drawn_on]
                host.kept[display.part] = self._keep(Port(node_id, port_name), info)
        return list(streams.values())

    def _tap_stream(self, port: Port, name: str, info: SignalInfo | SpikesInfo) -> Stream:
        node = self.run_view.nodes[port.node]
        stream = Stream(name, info, node, port.name)
        if stream.timed_reductions:
            self._forward(port, name)
        if isinstance(info, SignalInfo):
            if stream.result_reductions:
                stream.kept[Part.VALUE] = self._keep(port, info)
            if isinstance(node, Source) and ChannelCheck.suits(info):
                self._checked_sources[name] = node
                self.checks = self.checks | {name: ChannelCheck(info)}
        return stream

    def stalled(self) -> list[str]:
        """The sources' signals that have fallen silent. One that has ended is not among them."""
        return [
            name
            for name, check in self.checks.items()
            if check.is_stalled() and self._checked_sources[name].metrics.state != State.DONE
        ]

    def _forward(self, port: Port, name: str) -> None:
        def put_in_inbox(message: Message | None) -> None:
            if self._watched and message is not None and len(message.times):
                self._inbox.append((name, message))

        self.run_view.listen(port, put_in_inbox)

    def _keep(self, port: Port, info: SignalInfo) -> KeptMessages:
        kept = KeptMessages(info)
        self.run_view.listen(port, kept.keep)
        return kept

    def set_watched(self, watched: bool) -> None:
        """Say whether any page is open."""
        if watched != self._watched:
            self._inbox.clear()
            for check in self.checks.values():
                check.forget_silence()
        self._watched = watched

    def take(self) -> News:
        """What has come since the last call."""
        arrived: dict[str, list[Any]] = defaultdict(list)
        for _ in range(len(self._inbox)):
            name, message = self._inbox.popleft()
            arrived[name].append(message)
        for name, messages in arrived.items():
            if name in self.streams:
                self._now = max(self._now, float(messages[-1].times[-1]))
            if name in self.checks:
                self.checks[name].add(messages)
        return News(messages=dict(arrived), events=self._event_log.take(arrived))

    def frame(self, news: News, view: View) -> bytes:
        """The `news`, and any new results, as one page wants them."""
        pieces: list[Piece] = []
        for name, stream in self.streams.items():
            pieces += stream.result_pieces(view)
            pieces += stream.timed_pieces(news.messages.get(name, []), view)
        now = self._now if self._now > -math.inf else None
        return encode_frame({"now": now, "channel": view.channel, "events": news.events}, pieces)
