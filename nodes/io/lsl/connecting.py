"""Waiting for the one LSL stream that was asked for, and making an inlet for it."""

import asyncio
import dataclasses
import functools
import logging
import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import pylsl

from spectrode.common.errors import SettingError
from spectrode.engine.clock import Clock
from spectrode.nodes.io.lsl.clock_offset import ClockOffset
from spectrode.nodes.io.lsl.metadata import Header, find_streams
from spectrode.nodes.io.lsl.restamping import Restamper
from spectrode.nodes.io.lsl.sender_watch import OutletProbe

NO_ANSWER = (pylsl.util.LostError, pylsl.util.TimeoutError)
"""What an inlet raises when its sender is gone or out of reach."""
ANSWER_TIMEOUT = 5.0
"""Seconds for which a sender may leave a request unanswered."""
_SEARCHES_PER_WARNING = 10
_DECLARED_RATE = re.compile(r"(?<=<nominal_srate>)[^<]*")
_IRREGULAR_BUFFER_FACTOR = 100
"""liblsl takes an irregular stream's buffer in hundreds of samples. This allows 10,000 a second."""


@dataclass(frozen=True, kw_only=True)
class StreamQuery:
    """What a stream must match. A field that is None or empty matches any."""

    name: str | None
    type: str | None
    source_id: str | None
    hostname: str | None

    def _conditions(self) -> dict[str, str]:
        return {field: value for field, value in vars(self).items() if value}

    def matches(self, stream: Any) -> bool:
        """Each field is named after the method of `pylsl.StreamInfo` that gives it."""
        conditions = self._conditions().items()
        return all(getattr(stream, field)() == value for field, value in conditions)

    def __str__(self) -> str:
        return ", ".join(f"{field} '{value}'" for field, value in self._conditions().items())


@dataclass(kw_only=True)
class Connection:
    """A stream that has answered. Its inlet has not subscribed to the samples yet."""

    inlet: Any
    """None once it has been released."""
    new_inlet: Callable[[], Any]
    """Makes another inlet for the same outlet."""
    uid: str
    """The outlet's. A sender that restarts has another."""
    probe: OutletProbe
    header: Header
    header_xml: str
    offset: ClockOffset

    def replace_inlet(self, inlet: Any) -> None:
        """pylsl closes an inlet when the last reference to it goes, so only these two hold one."""
        self.inlet = inlet
        self.offset.inlet = inlet

    def release(self) -> None:
        self.replace_inlet(None)


@dataclass(frozen=True, kw_only=True)
class Connector:
    """Connects to the stream that `query` describes, as often as it is asked to."""

    query: StreamQuery
    buffer_seconds: int
    rate: float | None = None
    """If given, it takes the place of the declared rate, in the header and in its XML."""
    restamper: Restamper | None = None
    local_clock: Callable[[], float]
    """Reads this computer's LSL clock."""
    wall_clock: Clock
    log: logging.Logger

    async def connect(self, timeout: float | None) -> Connection:
        """Search until one stream matches and answers. Two that match raise ValueError."""
        deadline = math.inf if timeout is None else self.wall_clock.now() + timeout
        searches = 0
        while True:
            streams = await asyncio.to_thread(find_streams)
            match = self._only_match(streams)
            if match is not None:
                try:
                    return await asyncio.to_thread(self._attach, match)
                except NO_ANSWER:
                    self.log.warning("the stream does not answer; is a firewall closing its ports?")
            in_sight = ", ".join(sorted({f"'{stream.name()}'" for stream in streams})) or "none"
            if self.wall_clock.now() > deadline:
                raise SettingError(
                    f"timeout: no stream with {self.query} appeared. In sight: {in_sight}.\n"
                    "Start the sender, and let UDP 16571 and TCP and UDP 16572-16603 through the "
                    "firewall.",
                    setting="timeout",
                )
            if searches % _SEARCHES_PER_WARNING == 0:
                self.log.warning(
                    "waiting for the LSL stream with %s; in sight: %s", self.query, in_sight
                )
            searches += 1

    def _only_match(self, streams: list[Any]) -> Any:
        """None if there is none."""
        matches = [stream for stream in streams if self.query.matches(stream)]
        if len(matches) > 1:
            twins = "; ".join(
                f"source_id '{stream.source_id()}' on {stream.hostname()}" for stream in matches
            )
            raise ValueError(
                f"{self.query} is ambiguous: it matches {len(matches)} streams ({twins}).\n"
                "Close the one left over, or add `source_id` or `host`."
            )
        return matches[0] if matches else None

    def _attach(self, stream: Any) -> Connection:
        buffer_length = self.buffer_seconds
        if not stream.nominal_srate():
            buffer_length *= _IRREGULAR_BUFFER_FACTOR
        # liblsl's own recovery would hide the loss, and accept a sender with another rate.
        new_inlet = functools.partial(
            pylsl.StreamInlet, stream, max_buflen=buffer_length, recover=False, as_numpy=True
        )
        inlet = new_inlet()
        described = inlet.info(ANSWER_TIMEOUT)
        header = Header.of(described)
        header_xml = described.as_xml()
        offset = ClockOffset(
            inlet,
            host=header.host,
            local_clock=self.local_clock,
            log=self.log,
            restamper=self.restamper,
        )
        self.log.info("found %s", header)
        if self.rate is not None:
            header = dataclasses.replace(header, rate=self.rate)
            header_xml = _DECLARED_RATE.sub(repr(self.rate), header_xml, count=1)
        return Connection(
            inlet=inlet,
            new_inlet=new_inlet,
            uid=stream.uid(),
            probe=OutletProbe(stream),
            header=header,
            header_xml=header_xml,
            offset=offset,
        )
