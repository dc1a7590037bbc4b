"""Waiting for the one LSL stream that was asked for, and making an inlet for it."""

import asyncio
import copy
import dataclasses
import functools
import logging
import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import pylsl

from spectrode.common.errors import SettingError
from spectrode.engine.clock import Clock
from spectrode.formats.foreign_xml import printable, well_formed
from spectrode.nodes.io.lsl.clock_offset import ClockOffset
from spectrode.nodes.io.lsl.connection import ANSWER_TIMEOUT, NO_ANSWER, Connection
from spectrode.nodes.io.lsl.leftovers import Leftovers
from spectrode.nodes.io.lsl.metadata import Header, find_streams
from spectrode.nodes.io.lsl.restamping import Restamper
from spectrode.nodes.io.lsl.sender_watch import OutletProbe

_SEARCHES_PER_WARNING = 10
_DECLARED_RATE = re.compile(r"(?<=<nominal_srate>)[^<]*")
_IRREGULAR_BUFFER_FACTOR = 100
"""liblsl takes an irregular stream's buffer in hundreds of samples. This allows 10,000 a second."""
_LEAST_BUFFER_SAMPLES = 100
_JUST_NOW = 5.0
"""Seconds within which a search finds a new outlet. No computer restarts so quickly."""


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
        return all(
            printable(getattr(stream, field)()) == printable(value)
            for field, value in self._conditions().items()
        )

    def __str__(self) -> str:
        return ", ".join(f"{field} '{value}'" for field, value in self._conditions().items())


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
        """Search until one stream matches and answers.

        Two that match at once raise ValueError. Later a run may be under way, so it waits.
        """
        deadline = math.inf if timeout is None else self.wall_clock.now() + timeout
        searches = 0
        reported = ""
        while True:
            streams = await asyncio.to_thread(find_streams)
            try:
                match = self._only_match(streams)
            except ValueError as ambiguity:
                if not searches:
                    raise
                if str(ambiguity) != reported:
                    reported = str(ambiguity)
                    self.log.error("%s", reported)
                match = None
            if match is not None:
                try:
                    return await asyncio.to_thread(self.attach, match)
                except NO_ANSWER:
                    self.log.warning("the stream does not answer; is a firewall closing its ports?")
            if self.wall_clock.now() > deadline:
                raise SettingError(
                    f"timeout: no stream with {self.query} appeared. "
                    f"In sight: {_names(streams)}.\n"
                    "Start the sender, and let UDP 16571 and TCP and UDP 16572-16603 through the "
                    "firewall.",
                    setting="timeout",
                )
            self.say_waiting(streams, searches)
            searches += 1

    def say_waiting(self, streams: list[Any], searches: int) -> None:
        """Now and then. `searches` have gone before the one that found these `streams`."""
        if searches % _SEARCHES_PER_WARNING == 0:
            self.log.warning(
                "waiting for the LSL stream with %s; in sight: %s", self.query, _names(streams)
            )

    def ambiguity(self, matches: Sequence[Header]) -> str:
        twins = "; ".join(f"source_id '{one.source_id}' on {one.host}" for one in matches)
        return (
            f"{self.query} is ambiguous: it matches {len(matches)} streams ({twins}).\n"
            "Close the one left over, or add `source_id` or `host`."
        )

    def _only_match(self, streams: list[Any]) -> Any:
        """None if there is none. Of one sender's outlets of markers, it is the newest."""
        matches = [stream for stream in streams if self.query.matches(stream)]
        if len(matches) < 2:
            return matches[0] if matches else None
        headers = [Header.of(stream) for stream in matches]
        senders = {(header.source_id, header.host) for header in headers}
        is_one_sender = len(senders) == 1 and bool(headers[0].source_id)
        if not is_one_sender or any(header.has_regular_numbers for header in headers):
            raise ValueError(self.ambiguity(headers))
        self.log.warning("its sender has %d outlets open; taking the newest", len(matches))
        return max(matches, key=lambda stream: Header.of(stream).created_at or 0.0)

    def attach(self, stream: Any, former: Connection | None = None) -> Connection:
        """A new outlet on the clock of a `former` one need not wait for that to be measured."""
        # liblsl's own recovery would hide the loss, and accept a sender with another rate.
        new_inlet = functools.partial(
            pylsl.StreamInlet,
            stream,
            max_buflen=self._buffer_length(stream.nominal_srate()),
            recover=False,
            as_numpy=True,
        )
        inlet = new_inlet()
        described = inlet.info(ANSWER_TIMEOUT)
        header = Header.of(described)
        header_xml = well_formed(described.as_xml())
        created_at = None if former is None else self._just_made_beside(former, header)
        if former is not None and created_at is not None:
            offset = copy.copy(former.offset)
            offset.inlet = inlet
        else:
            offset = ClockOffset(
                inlet,
                host=header.host,
                local_clock=self.local_clock,
                log=self.log,
                restamper=self.restamper,
            )
            if header.created_at is not None:
                created_at = header.created_at + inlet.time_correction(ANSWER_TIMEOUT)
        self.log.info("found %s", header)
        leftovers = Leftovers(header, new_inlet)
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
            leftovers=leftovers,
            created_at=created_at,
        )

    def _buffer_length(self, declared_rate: float) -> int:
        """As liblsl takes it. Markers may come much faster than the rate that they declare."""
        if not declared_rate:
            return self.buffer_seconds * _IRREGULAR_BUFFER_FACTOR
        return max(self.buffer_seconds, math.ceil(_LEAST_BUFFER_SAMPLES / declared_rate))

    def _just_made_beside(self, former: Connection, header: Header) -> float | None:
        """When the outlet was made, if the `former` one's clock says that it was just now."""
        if former.created_at is None or header.host != former.header.host:
            return None
        if header.created_at is None or former.header.created_at is None:
            return None
        created_at = former.created_at + header.created_at - former.header.created_at
        return created_at if abs(self.local_clock() - created_at) < _JUST_NOW else None


def _names(streams: list[Any]) -> str:
    return ", ".join(sorted({f"'{printable(stream.name())}'" for stream in streams})) or "none"
