"""LSL stream headers, to and from Spectrode's descriptions."""

import socket
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any
from xml.etree import ElementTree

import pylsl

from spectrode.engine import SignalInfo, SpikesInfo
from spectrode.engine.streams import Info
from spectrode.nodes._shared.units import short_unit

FORMATS = ("undefined", "float32", "double64", "string", "int32", "int16", "int8", "int64")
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
    format: str
    count: int
    labels: Sequence[str]
    units: Sequence[str]
    spike_units: Sequence[str]

    @classmethod
    def of(cls, stream: Any) -> "Header":
        root, count = ElementTree.fromstring(stream.as_xml()), stream.channel_count()
        channels = root.findall("desc/channels/channel")
        channels = channels if len(channels) == count else []
        return cls(
            *(stream.name(), stream.type(), stream.hostname(), stream.source_id()),
            *(stream.nominal_srate(), FORMATS[stream.channel_format()], count),
            [channel.findtext("label", "").strip() for channel in channels],
            [short_unit(channel.findtext("unit", "")) for channel in channels],
            [unit.text or "" for unit in root.findall("desc/spike_units/unit")],
        )

    def __str__(self) -> str:
        rate = f"{self.rate:g} Hz" if self.rate else "irregular"
        return f"'{self.name}' ({self.count} x {self.format}, {rate}, on {self.host})"


def find_streams(wait: float = SEARCH_TIME) -> list[Any]:
    """Every stream in sight. Asking for one by name would stop at the first, and hide twins."""
    return list({stream.uid(): stream for stream in pylsl.resolve_streams(wait)}.values())


def outlet_header(
    info: Info, name: str, content: str | None, source_id: str | None, values: bool, double: bool
) -> Any:
    """The `pylsl.StreamInfo` under which a stream is published."""
    units: list[str] = []
    if isinstance(info, SignalInfo):
        labels, rate, default = info.columns(), info.rate, "Features" if info.span else "LFP"
        units = [unit for unit in info.units for _ in range(len(labels) // len(info.channels))]
        channel_format = "double64" if double else "float32"
    elif isinstance(info, SpikesInfo):
        labels, rate, default, channel_format = ["unit"], 0.0, "Spikes", "int32"
    else:
        labels, rate, default = ["label", *(info.values if values else ())], 0.0, "Markers"
        channel_format = "string"
    # An id that is the same in every run lets recorders carry on after a restart.
    source_id = source_id or f"spectrode:{socket.gethostname()}:{name}".replace("'", "")
    header = pylsl.StreamInfo(
        name, content or default, len(labels), rate, channel_format, source_id
    )
    channels = header.desc().append_child("channels")
    for index, label in enumerate(labels):
        channel = channels.append_child("channel")
        channel.append_child_value("label", label)
        if units and units[index]:
            channel.append_child_value("unit", units[index])
    if isinstance(info, SpikesInfo):
        names = header.desc().append_child("spike_units")
        for unit in info.units:
            names.append_child_value("unit", unit)
    if isinstance(info, SignalInfo):
        header.desc().append_child_value("delay", repr(info.delay))
    return header
