"""The `lsl_out` node."""

import asyncio
import math
import time
from collections.abc import Mapping
from typing import Any

import pylsl
from pydantic import Field

from spectrode.engine import Events, NodeSettings, Signal, SignalInfo, Sink, Spikes
from spectrode.engine.streams import TIME_VALUES, EventsInfo, Info
from spectrode.nodes._shared.expiry import deadlines, report_expired
from spectrode.nodes.io.lsl.metadata import outlet_header
from spectrode.recording.declarations import OpensFromRecordedConfig

_LINGER = 0.5
"""Seconds that an outlet outlives its last sample. It has no flush, and drops what is queued."""
_BUFFER_BYTES = 2**28
"""At most this much waits for one consumer; then its oldest samples are dropped."""

# Measured once, so that all outlets of a run shift a recording's times alike.
_CLOCK_DIFFERENCE = min((pylsl.local_clock() - time.perf_counter() for _ in range(5)), key=abs)


class LslOut(Sink, OpensFromRecordedConfig):
    """Publishes a stream over LSL, with its labels, units and source timestamps.

    Further axes are flattened into channels such as `C3/gamma`. Events are string markers, and
    spikes an irregular channel of unit numbers. Times from a file or the simulator are shifted
    onto the LSL clock, so that they start now.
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
    _outlet: Any = None

    @classmethod
    def settings_for_replay(cls, name: str, recorded: Mapping[str, Any]) -> dict[str, Any]:
        # A stream's name that came from the environment was not recorded.
        return {"name": name, **recorded, "wait": False}

    def prepare(self, stream: Info) -> None:
        self._info = stream
        wanted = isinstance(stream, EventsInfo) and self.settings.values
        self._values = stream.values if isinstance(stream, EventsInfo) and wanted else ()

    async def open(self) -> None:
        s, info = self.settings, self._info
        header = outlet_header(info, s.name, s.stream_type, s.source_id, s.values, s.double)
        per_second = 8 * math.prod(info.shape) * info.rate if isinstance(info, SignalInfo) else 1
        seconds = max(1, min(360, int(_BUFFER_BYTES / (per_second or 1))))
        self._outlet = pylsl.StreamOutlet(header, max_buffered=seconds)
        if s.wait:
            self.metrics.state = "waiting"
            self.log.info("waiting for a consumer of '%s'", s.name)
            while not self._outlet.have_consumers():
                await asyncio.sleep(0.02)
            await asyncio.sleep(0.2)  # it may be subscribing to this run's other outlets too
            self.metrics.state = "running"

    def write(self, message: Signal | Spikes | Events) -> None:
        timeline = self.timeline
        shift = 0.0 if timeline.clock else timeline.started + _CLOCK_DIFFERENCE - timeline.origin
        stamps = [stamp + shift for stamp in message.times.tolist()]
        if isinstance(message, Signal):
            self._outlet.push_chunk(message.data.reshape(len(stamps), -1), stamps)
        elif isinstance(message, Spikes):
            self._outlet.push_chunk(message.units, stamps)
        else:
            self._write_events(message, stamps, shift)

    def _write_events(self, events: Events, stamps: list[float], shift: float) -> None:
        for row, (event, deadline) in enumerate(
            zip(events.rows(), deadlines(self, events), strict=True)
        ):
            for name in TIME_VALUES & event.keys() if shift else ():
                event[name] += shift
            cells = [str(event[name]) for name in ("label", *self._values)]
            if time.perf_counter() > deadline:
                report_expired(self, events, row)
            else:
                self._outlet.push_sample(cells, stamps[row])

    async def close(self) -> None:
        if self._outlet is not None and self._outlet.have_consumers():
            await asyncio.sleep(_LINGER)
        self._outlet = None
