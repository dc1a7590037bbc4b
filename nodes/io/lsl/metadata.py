"""Which LSL streams are in sight, and what they say of themselves."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any
from xml.etree import ElementTree

import pylsl

from spectrode.nodes._shared.units import short_unit

FORMATS = ("undefined", "float32", "double64", "string", "int32", "int16", "int8", "int64")
"""The names of the channel formats, in the order of liblsl's numbers for them."""
SEARCH_TIME = 1.0
"""Seconds to listen for streams. Known peers are only asked after half a second."""


@dataclass(frozen=True)
class Header:
    """What a stream says of itself. Labels and units are empty where absent or miscounted."""

    name: str
    type: str
    host: str
    source_id: str
    rate: float
    """Samples per second; 0 if irregular."""
    format: str
    """One of `FORMATS`."""
    count: int
    """Of its channels."""
    labels: Sequence[str]
    units: Sequence[str]
    """Each channel's physical unit."""
    spike_units: Sequence[str]
    """The names of the units whose spikes it carries, as `lsl_out` lists them."""

    @classmethod
    def of(cls, stream: Any) -> "Header":
        """From a `pylsl.StreamInfo`. Only one that comes from an inlet has labels and units."""
        root = ElementTree.fromstring(stream.as_xml())
        channels = root.findall("desc/channels/channel")
        if len(channels) != stream.channel_count():
            channels = []
        return cls(
            name=stream.name(),
            type=stream.type(),
            host=stream.hostname(),
            source_id=stream.source_id(),
            rate=stream.nominal_srate(),
            format=FORMATS[stream.channel_format()],
            count=stream.channel_count(),
            labels=[channel.findtext("label", "").strip() for channel in channels],
            units=[short_unit(channel.findtext("unit", "")) for channel in channels],
            spike_units=[unit.text or "" for unit in root.findall("desc/spike_units/unit")],
        )

    @property
    def has_regular_numbers(self) -> bool:
        return self.rate > 0 and self.format != "string"

    def difference_from(self, other: "Header") -> str | None:
        """The first respect in which the two lay out their samples differently, if any."""
        differs = {
            "channel count": self.count != other.count,
            "rate": self.rate != other.rate,
            "format": self.format != other.format,
            "labels": self.labels != other.labels,
            "units": self.units != other.units,
            "spike_units": self.spike_units != other.spike_units,
        }
        return next((respect for respect in differs if differs[respect]), None)

    def __str__(self) -> str:
        rate = f"{self.rate:g} Hz" if self.rate else "irregular"
        return f"'{self.name}' ({self.count} x {self.format}, {rate}, on {self.host})"


def find_streams(wait: float = SEARCH_TIME) -> list[Any]:
    """Every stream in sight. Asking for one by name would stop at the first, and hide twins."""
    by_uid = {stream.uid(): stream for stream in pylsl.resolve_streams(wait)}
    return list(by_uid.values())
