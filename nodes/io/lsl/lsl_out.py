"""The `lsl_out` node."""

import asyncio
import functools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import pylsl
from pydantic import Field

from spectrode.engine import Events, NodeSettings, Signal, SignalInfo, Sink, Spikes
from spectrode.engine.metrics import State
from spectrode.engine.streams import TIME_VALUES, EventsInfo, Info
from spectrode.nodes._shared.delivery import deadlines, report_unsent, why_withheld
from spectrode.nodes.io.lsl.outlet_header import outlet_header
from spectrode.recording.declarations import OpensFromRecordedConfig

_LINGER = 0.5
"""Seconds that an outlet outlives its last sample. It has no flush, and drops what is queued."""
_BUFFER_BYTES = 2**28
"""At most this much waits for one consumer; then its oldest samples are dropped."""
_LONGEST_BUFFER = 360
"""Seconds. It is liblsl's default."""
_BYTES_PER_VALUE = 8
_CONSUMER_POLL = 0.02
_CONSUMER_WATCH = 0.25
"""Seconds between looks for the first consumer of triggers, which may leave before any is sent."""
_OTHER_SUBSCRIPTIONS = 0.2
"""Seconds for the first consumer to subscribe to this run's other outlets too."""
_CLOCK_READINGS = 5


@functools.lru_cache
def _clock_difference(lsl_clock: Callable[[], float], wall_clock: Callable[[], float]) -> float:
    """Measured once, so that all outlets of a run shift a recording's times alike."""
    return min((lsl_clock() - wall_clock() for _ in range(_CLOCK_READINGS)), key=abs)


def _buffer_seconds(info: Info) -> int:
    if not isinstance(info, SignalInfo):
        return _LONGEST_BUFFER
    bytes_per_second = _BYTES_PER_VALUE * math.prod(info.shape) * info.rate
    if not bytes_per_second:
        return _LONGEST_BUFFER
    return max(1, min(_LONGEST_BUFFER, int(_BUFFER_BYTES / bytes_per_second)))


class LslOut(Sink, OpensFromRecordedConfig):
    """Publishes a stream over LSL, with its labels, units and source timestamps.

    Further axes are flattened into channels such as `C3/gamma`. Events are string markers, and
    spikes an irregular channel of unit numbers. Times from a file or the simulator are shifted
    onto the LSL clock, so that they start now. A trigger counts as not sent if all who were
    listening have gone.
    """

    class Settings(NodeSettings):
        name: str = Field(min_length=1)
        """The stream's name."""
        stream_type: str | None = None
        """Its LSL type. If unset: `LFP`, `Features`, `Spikes` or `Markers`."""
        source_id: str | None = None
        """Its LSL source id; made of the host and the name if unset."""
        values: bool = False
        """Events only: send their values, as further string channels after the label."""
        double: bool = False
        """Signals only: send 64-bit floats instead of 32-bit ones."""
        wait: bool = False
        """Hold back the start of the run until somebody listens."""

    settings: Settings
    lsl_clock = staticmethod(pylsl.local_clock)
    """The clock onto which the times of a source that is not live are shifted."""

    _info: Info
    _value_names: Sequence[str]
    """Of events: the values that are sent after the label."""
    _carries_triggers: bool
    _outlet: Any = None
    _had_consumer: bool = False
    _warned_of_no_consumer: bool = False
    _consumer_watch: asyncio.Task[None] | None = None
    _wall_to_lsl: float
    """Seconds to add to the wall clock, to get the LSL clock."""

    @classmethod
    def settings_for_replay(cls, name: str, recorded: Mapping[str, Any]) -> dict[str, Any]:
        # A stream's name that came from the environment was not recorded.
        return {"name": name, **recorded, "wait": False}

    def prepare(self, stream: Info) -> None:
        self._info = stream
        self._carries_triggers = isinstance(stream, EventsInfo) and "expires" in stream.values
        self._value_names = ()
        if isinstance(stream, EventsInfo) and self.settings.values:
            self._value_names = stream.values

    async def open(self) -> None:
        settings = self.settings
        self._wall_to_lsl = _clock_difference(self.lsl_clock, self.timeline.wall_clock.now)
        header = outlet_header(
            self._info,
            name=settings.name,
            stream_type=settings.stream_type,
            source_id=settings.source_id,
            value_names=self._value_names,
            double=settings.double,
        )
        self._outlet = pylsl.StreamOutlet(header, max_buffered=_buffer_seconds(self._info))
        if self._carries_triggers:
            self._consumer_watch = asyncio.create_task(self._watch_for_consumer())
        if settings.wait:
            await self._wait_for_consumer()

    def _has_consumer(self) -> bool:
        connected = bool(self._outlet.have_consumers())
        if connected:
            self._had_consumer = True
        return connected

    async def _watch_for_consumer(self) -> None:
        while not self._has_consumer():
            await self.timeline.wall_clock.sleep(_CONSUMER_WATCH)

    async def _wait_for_consumer(self) -> None:
        self.metrics.state = State.WAITING
        self.log.info("waiting for a consumer of '%s'", self.settings.name)
        while not self._has_consumer():
            await self.timeline.wall_clock.sleep(_CONSUMER_POLL)
        await self.timeline.wall_clock.sleep(_OTHER_SUBSCRIPTIONS)
        self.metrics.state = State.RUNNING

    def write(self, message: Signal | Spikes | Events) -> None:
        timeline = self.timeline
        shift = 0.0
        if timeline.clock is None:  # no live source: the origin becomes the moment of the start
            shift = timeline.started + self._wall_to_lsl - timeline.origin
        stamps = [stamp + shift for stamp in message.times.tolist()]
        if isinstance(message, Signal):
            self._outlet.push_chunk(message.data.reshape(len(stamps), -1), stamps)
        elif isinstance(message, Spikes):
            self._outlet.push_chunk(message.units, stamps)
        else:
            self._write_events(message, stamps, shift)

    def _write_events(self, events: Events, stamps: list[float], shift: float) -> None:
        send_by = deadlines(self, events)
        for row, event in enumerate(events.rows()):
            if shift:
                for name in TIME_VALUES & event.keys():
                    event[name] += shift
            cells = [str(event[name]) for name in ("label", *self._value_names)]
            unheard = self._carries_triggers and not self._has_consumer()
            if why := why_withheld(self, send_by[row]):
                report_unsent(self, events, row, why)
                continue
            self._outlet.push_sample(cells, stamps[row])
            if unheard:
                self._report_unheard(events, row)

    def _report_unheard(self, events: Events, row: int) -> None:
        if self._has_consumer():
            return  # it subscribed during the push
        if self._had_consumer:
            report_unsent(self, events, row, "its consumer has gone")
        elif not self._warned_of_no_consumer:
            self._warned_of_no_consumer = True
            self.log.warning(
                "nobody is listening to '%s', so its triggers reach no one; "
                "`wait: true` holds the run until somebody does",
                self.settings.name,
            )

    async def close(self) -> None:
        if self._consumer_watch is not None:
            self._consumer_watch.cancel()
        if self._outlet is not None and self._outlet.have_consumers():
            await self.timeline.wall_clock.sleep(_LINGER)
        self._outlet = None
