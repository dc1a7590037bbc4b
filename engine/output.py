"""Where a source puts its messages."""

import asyncio
import math
import threading
import time
from collections.abc import Callable, Mapping

import numpy as np

from spectrode.engine.messages import Array, Message
from spectrode.engine.node import Source
from spectrode.engine.stages import Stage
from spectrode.engine.step import Checker
from spectrode.engine.streams import Info


class Output:
    """A source's way into the graph."""

    def __init__(
        self,
        stage: Stage,
        source: Source,
        infos: Mapping[str, Info],
        lock: "threading.RLock",
        has_room: Callable[[str], bool],
        stop_time: float,
    ) -> None:
        self._stage, self._source, self._metrics = stage, source, source.metrics
        self._lock, self._has_room, self._stop_time = lock, has_room, stop_time
        self._checkers = {port: Checker(info) for port, info in infos.items()}
        self._default = next(iter(infos), "")
        self._since = dict.fromkeys(infos, -math.inf if source.live else source.start_time)
        self._until = dict.fromkeys(infos, -math.inf)
        self._yielded = 0.0
        self._witnesses = source.run_by.witnesses
        self.paced = False

    def send(self, message: Message, port: str | None = None) -> None:
        """Run the graph on `message`, now and on this thread. Any thread may call it.

        Set `until` on spikes and events, and send empty ones while nothing happens; without it
        a message is complete up to its last row. Set `gap` after a loss.
        """
        port = port or self._default
        arrived = message.arrived or time.perf_counter()
        times = self._checkers[port](message).times
        until = message.until if message.until > -math.inf or not len(times) else float(times[-1])
        until = self._until[port] = max(until, self._until[port])
        if message.since == math.inf:  # time passes, but the source cannot tell what happens
            self._since[port] = math.inf
        elif message.gap or math.isinf(self._since[port]):
            self._since[port] = min(float(times[0]), until) if len(times) else until
            self._metrics.gaps += message.gap
        gap = message.gap
        if until >= self._stop_time:
            message = message.take(slice(int(np.searchsorted(times, self._stop_time))))
            until = math.nextafter(self._stop_time, -math.inf)
        message.stamped(self._since[port], until, gap, arrived)
        with self._lock:
            if self._stage.ended:
                return
            for witness in self._witnesses:
                witness.sent(self._stage.name, port, message)
            self._metrics.calls += 1
            if port == self._default:
                self._metrics.until = until
                self._metrics.rows += len(message.times)
            self._stage.send(port, message)

    def note_raw(self, rows: Array, stamps: Array, offset: float) -> None:
        """Show any recorder the samples as they came. Send a signal's rows only afterwards."""
        for witness in self._witnesses:
            witness.pulled(self._stage.name, rows, stamps, offset)

    async def pace(self, stream_time: float, speed: float | None = None) -> None:
        """Wait until the graph has room for more, and `stream_time` is due at `speed`.

        Sources that are not live call this before each chunk. It is their backpressure.
        """
        if min(self._until.values(), default=-math.inf) >= self._stop_time:
            raise asyncio.CancelledError
        if speed is not None:
            self.paced = True
            due = self._source.timeline.wait_for(min(stream_time, self._stop_time), speed)
            await asyncio.sleep(max(due, 0))
        elif time.perf_counter() > self._yielded + 0.005:
            await asyncio.sleep(0)
            self._yielded = time.perf_counter()
        turns = 0
        while not self._has_room(self._stage.name):
            turns += 1
            await asyncio.sleep(0 if turns < 4 else 0.001)
