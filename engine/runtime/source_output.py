"""The `Output` of a source in a running graph."""

import asyncio
import math
import threading
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from spectrode.engine.messages import Array, Message
from spectrode.engine.node import Source
from spectrode.engine.output import Output
from spectrode.engine.run_access import RunObserver
from spectrode.engine.runtime.port_checks import PortCheck
from spectrode.engine.runtime.stages import Stage
from spectrode.engine.streams import Info

_YIELD_EVERY = 0.005
"""Seconds for which a source that runs flat out may keep the event loop to itself."""
_QUICK_RETRIES = 3
"""A graph without room is asked again at once so many times, and then after each pause."""
_ROOM_PAUSE = 0.001


class SourceOutput(Output):
    """Checks and stamps a source's messages, and runs the graph on them under its lock."""

    def __init__(
        self,
        source: Source,
        *,
        stage: Stage,
        infos: Mapping[str, Info],
        graph_lock: "threading.RLock",
        observers: Sequence[RunObserver],
        has_room: Callable[[], bool],
        stop_time: float,
    ) -> None:
        self.paced = False
        """Whether the source has asked to go at a set speed."""
        self._source = source
        self._metrics = source.metrics
        self._wall_clock = source.timeline.wall_clock
        self._stage = stage
        self._graph_lock = graph_lock
        self._observers = observers
        self._has_room = has_room
        self._stop_time = stop_time
        self._checks = {port: PortCheck(info) for port, info in infos.items()}
        self._default_port = next(iter(infos), "")
        self._since = dict.fromkeys(infos, -math.inf if source.live else source.start_time)
        self._until = dict.fromkeys(infos, -math.inf)
        self._yielded_at = -math.inf

    def send(self, message: Message, port: str | None = None) -> None:
        port = port or self._default_port
        arrived = message.arrived or self._wall_clock.now()
        times = self._checks[port](message).times
        gap = message.gap

        until = message.until
        if len(times) and not until > -math.inf:
            until = float(times[-1])
        until = max(until, self._until[port])
        self._until[port] = until

        if message.since == math.inf:  # time passes, but the source cannot tell what happens
            self._since[port] = math.inf
        elif gap or math.isinf(self._since[port]):
            self._since[port] = min(float(times[0]), until) if len(times) else until
            self._metrics.gaps += gap

        if until >= self._stop_time:
            message = message.take(slice(int(np.searchsorted(times, self._stop_time))))
            until = math.nextafter(self._stop_time, -math.inf)
        message.stamped(self._since[port], until, gap, arrived)

        with self._graph_lock:
            if self._stage.ended:
                return
            for observer in self._observers:
                observer.source_sent(self._stage.name, port, message)
            self._metrics.calls += 1
            if port == self._default_port:
                self._metrics.until = until
                self._metrics.rows += len(message.times)
            self._stage.send(port, message)

    def note_raw(self, rows: Array, stamps: Array, offset: float) -> None:
        for observer in self._observers:
            observer.raw_samples_arrived(self._stage.name, rows, stamps, offset)

    async def pace(self, stream_time: float, speed: float | None = None) -> None:
        if min(self._until.values(), default=-math.inf) >= self._stop_time:
            raise asyncio.CancelledError
        clock = self._wall_clock
        if speed is not None:
            self.paced = True
            wait = self._source.timeline.wait_for(min(stream_time, self._stop_time), speed)
            await clock.sleep(max(wait, 0))
        elif clock.now() > self._yielded_at + _YIELD_EVERY:
            await clock.sleep(0)
            self._yielded_at = clock.now()
        retries = 0
        while not self._has_room():
            retries += 1
            await clock.sleep(0 if retries <= _QUICK_RETRIES else _ROOM_PAUSE)
