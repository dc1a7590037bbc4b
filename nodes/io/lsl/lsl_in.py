"""The `lsl_in` node."""

import asyncio
import dataclasses
import itertools
import math
import threading
import time
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Self

import numpy as np
import pylsl
from pydantic import NonNegativeFloat, NonNegativeInt, PositiveFloat, PositiveInt, model_validator

from spectrode.common.errors import SettingError
from spectrode.engine import NodeSettings, Output, Source
from spectrode.engine.streams import KINDS, Info
from spectrode.formats.stored import Kind
from spectrode.nodes._shared.units import short_unit
from spectrode.nodes.io.lsl import decoders
from spectrode.nodes.io.lsl.clock_offset import ClockOffset
from spectrode.nodes.io.lsl.metadata import Header, find_streams
from spectrode.recording.declarations import ReplaceableByFile, WantedStream

_LSL_TROUBLE = (pylsl.util.LostError, pylsl.util.TimeoutError)
_TICK = 0.005
"""Seconds between the messages by which a silent irregular stream advances."""
_STALL = 1.0
"""Seconds of silence after which a regular stream is reported as stalled."""
_NOTHING = np.empty(0)


class LslIn(Source, ReplaceableByFile):
    """Receives a signal, markers or spikes from LSL, on this computer's clock.

    It waits for a stream that is missing or lost, and refuses to choose between two that match.
    Jitter in a signal's stamps is smoothed; lost samples are counted and marked as a gap.
    """

    class Settings(NodeSettings):
        name: str | None = None
        """The stream's name."""
        stream_type: str | None = None
        """Its LSL type, such as `EEG`."""
        source_id: str | None = None
        """Its source id."""
        host: str | None = None
        """The computer that sends it."""
        kind: Kind | None = None
        """If unset, regular numbers are a signal and all else is events. Spikes at a regular rate
        are counts per bin. Events at a regular rate are the changes to a code other than 0."""
        unit_column: NonNegativeInt | list[NonNegativeInt] = 0
        """Irregular spikes: the channel that holds the unit, or several (electrode, unit)."""
        units: PositiveInt | list[str] | None = None
        """Irregular spikes: the units' codes (`"3/1"` with two columns), or n for 0 to n - 1."""
        unit: str | None = None
        """A signal's unit, where the stream gives none or a wrong one. Values are not scaled."""
        lateness: NonNegativeFloat = 0.05
        """Seconds for which nodes that merge or count wait for a marker or spike to arrive."""
        buffer: PositiveInt = 30
        """Seconds that may queue up while the graph is busy. Beyond that the oldest are lost."""
        timeout: PositiveFloat | None = None
        """Fail if the stream has not appeared after this many seconds. Wait for ever if unset."""
        reconnect: bool = True
        """Wait for a lost stream to return. Otherwise this source ends with it."""

        @model_validator(mode="after")
        def _names_a_stream(self) -> Self:
            if not (self.name or self.stream_type or self.source_id):
                raise ValueError("no stream is named.\nAdd `name`; `spectrode streams` lists them.")
            return self

    settings: Settings
    live = True
    clock = staticmethod(pylsl.local_clock)
    _inlet: Any = None

    @property
    def ports(self) -> Mapping[str, frozenset[str]]:
        return {"out": frozenset({self.settings.kind}) if self.settings.kind else KINDS}

    @classmethod
    def wanted_stream(cls, config: Mapping[str, Any]) -> WantedStream:
        return WantedStream(
            name=config.get("name"), kind=config.get("kind"), unit=config.get("unit")
        )

    async def open(self) -> Info:
        self._header, offset = await self._connect(self.settings.timeout)
        self._decoder = self._decoder_for(self._header)
        self._decoder.connected(offset)
        return self._decoder.info

    async def close(self) -> None:
        self._inlet = None

    async def _connect(self, timeout: float | None) -> tuple[Header, ClockOffset]:
        s, began = self.settings, time.monotonic()
        asked = {
            "name": s.name,
            "type": s.stream_type,
            "source_id": s.source_id,
            "hostname": s.host,
        }
        wanted = {key: value for key, value in asked.items() if value}
        title = ", ".join(f"{key} '{value}'" for key, value in wanted.items())
        self.metrics.state = "waiting"
        for attempt in itertools.count():
            streams = await asyncio.to_thread(find_streams)
            found = [x for x in streams if all(getattr(x, k)() == v for k, v in wanted.items())]
            if len(found) > 1:
                twins = "; ".join(f"source_id '{x.source_id()}' on {x.hostname()}" for x in found)
                raise ValueError(
                    f"{title} is ambiguous: it matches {len(found)} streams ({twins}).\n"
                    "Close the one left over, or add `source_id` or `host`."
                )
            if found:
                try:
                    return await asyncio.to_thread(self._attach, found[0])
                except _LSL_TROUBLE:
                    self.log.warning("the stream does not answer; is a firewall closing its ports?")
            seen = ", ".join(sorted({f"'{stream.name()}'" for stream in streams})) or "none"
            if timeout is not None and time.monotonic() > began + timeout:
                raise SettingError(
                    f"timeout: no stream with {title} appeared. In sight: {seen}.\nStart the "
                    "sender, and let UDP 16571 and TCP and UDP 16572-16603 through the firewall.",
                    setting="timeout",
                )
            if attempt % 10 == 0:
                self.log.warning("waiting for the LSL stream with %s; in sight: %s", title, seen)
        raise AssertionError

    def _attach(self, stream: Any) -> tuple[Header, ClockOffset]:
        # liblsl's own recovery would hide the loss, and accept a sender with another rate.
        # An irregular stream's buffer is given in hundreds of samples.
        length = self.settings.buffer * (1 if stream.nominal_srate() else 100)
        inlet = pylsl.StreamInlet(stream, max_buflen=length, recover=False, as_numpy=True)
        header = Header.of(described := inlet.info(5.0))
        self.raw_header = self.raw_header or described.as_xml()
        offset = ClockOffset(inlet, header.host, self.log)
        self._inlet = inlet
        self.log.info("found %s", header)
        return header, offset

    def _decoder_for(self, header: Header) -> decoders.Decoder:
        s, reporting = self.settings, (self.metrics, self.log)
        regular = header.rate > 0 and header.format != "string"
        kind = s.kind or ("signal" if regular else "spikes" if header.spike_units else "events")
        if kind == "events":
            return decoders.MarkerDecoder(header, s.lateness, *reporting)
        if regular:
            layout = decoders.SignalDecoder if kind == "signal" else decoders.CountsDecoder
            units = header.units if s.unit is None else [short_unit(s.unit)]
            return layout(dataclasses.replace(header, units=units), *reporting)
        if kind == "signal":
            raise SettingError(
                f"kind is signal, but {header} is no regular stream of numbers.\n"
                "Read it as events or spikes, or have the sender declare its rate.",
                setting="kind",
            )
        columns = [s.unit_column] if isinstance(s.unit_column, int) else s.unit_column
        if not columns or max(columns) >= header.count:
            raise SettingError(
                f"unit_column must be below {header.count}, the channels of {header}.",
                setting="unit_column",
            )
        if s.units is not None:
            codes = map(str, range(s.units)) if isinstance(s.units, int) else s.units
            names = {code: code for code in codes}
        elif not (names := {str(code): name for code, name in enumerate(header.spike_units)}):
            raise ValueError(
                f"{header} does not list its units.\nAdd `units`: their number, or their codes."
            )
        return decoders.SpikeDecoder(names, columns, s.lateness, *reporting)

    async def run(self, output: Output) -> None:
        while True:
            stop = threading.Event()
            with ThreadPoolExecutor(1, "spectrode-lsl") as thread:  # the shared pool is small
                reading = asyncio.wrap_future(thread.submit(self._read, output, stop))
                try:
                    await asyncio.shield(reading)
                finally:
                    stop.set()
                    await reading
            self._inlet = None
            if not self.settings.reconnect:
                self.log.info("the stream has ended")
                return
            self.log.warning("lost the stream %s", self._header)
            ticking = asyncio.create_task(self._tick(output))
            try:
                await self._reconnect()
            finally:
                ticking.cancel()

    async def _reconnect(self) -> None:
        before = self._header
        while True:
            try:
                header, offset = await self._connect(None)
            except ValueError as error:
                self.log.error("%s", error)
                continue
            for key in ("count", "rate", "format", "labels", "units", "spike_units"):
                if getattr(header, key) != getattr(before, key):
                    what = "channel count" if key == "count" else key
                    self.log.error("%s differs in its %s from before; not using it", header, what)
                    break
            else:
                self._decoder.connected(offset)
                return

    async def _tick(self, output: Output) -> None:
        """While markers are away, time goes on for the nodes that merge them; triggers hold."""
        while isinstance(self._decoder, decoders.MarkerDecoder):
            (message,) = self._decoder.decode(_NOTHING, _NOTHING, pylsl.local_clock(), True)
            message.since = math.inf
            output.send(message)
            await asyncio.sleep(_TICK)

    def _read(self, output: Output, stop: threading.Event) -> None:
        """Pull and process, on this thread, until asked to stop or the stream is lost."""
        decoder, header, metrics = self._decoder, self._header, self.metrics
        regular = not isinstance(decoder, decoders.IrregularDecoder)
        most = max(16, min(math.ceil(header.rate / 4) or 1024, 2**20 // header.count))
        stall = _STALL + (3 / header.rate if regular else math.inf)
        heard, now = time.perf_counter(), pylsl.local_clock()
        try:
            self._inlet.open_stream(5.0)
            metrics.state = "running"
            self.log.info("running")
            deadline = math.inf
            while True:
                if stop.is_set():
                    deadline = min(deadline, time.perf_counter() + 2)  # to work off a backlog
                wait = 0.0 if deadline < math.inf else 0.1 if regular else _TICK
                rows, stamps = self._inlet.pull_chunk(wait, most, min_samples=1)
                arrived = time.perf_counter()
                if len(stamps):
                    heard = arrived
                    if metrics.state == "stalled":
                        metrics.state = "running"
                        self.log.info("samples are coming again")
                elif arrived > heard + stall and metrics.state != "stalled":
                    metrics.state = "stalled"
                    self.log.warning("stalled: no samples for %.1f s", arrived - heard)
                final = metrics.state == "stalled" if regular else len(stamps) < most
                messages = decoder.decode(rows, stamps, pylsl.local_clock(), final)
                if len(stamps):
                    output.note_raw(rows, stamps, decoder.offset)
                for message in messages:
                    message.arrived = arrived
                    output.send(message)
                if arrived > deadline or (deadline < math.inf and len(stamps) < most):
                    break
        except _LSL_TROUBLE:
            pass
        if regular:
            for message in decoder.decode(np.empty((0, header.count)), _NOTHING, now, True):
                output.send(message)
