"""From the description of a stream to the header under which LSL publishes it."""

import dataclasses
import json
import socket
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pylsl

from spectrode.engine import SignalInfo, SpikesInfo
from spectrode.engine.response import Response
from spectrode.engine.streams import Info
from spectrode.formats.foreign_xml import printable


@dataclass(frozen=True, kw_only=True)
class _Layout:
    default_type: str
    format: str
    rate: float = 0.0
    labels: Sequence[str]
    units: Sequence[str] = ()
    """For each label, if they have units at all."""


def outlet_header(
    info: Info,
    *,
    name: str,
    stream_type: str | None,
    source_id: str | None,
    value_names: Sequence[str],
    double: bool,
) -> Any:
    """A `pylsl.StreamInfo`. `value_names` are for events, and `double` is for signals."""
    layout = _layout_of(info, value_names, double)
    # An id that is the same in every run lets recorders carry on after a restart.
    default_id = f"spectrode:{socket.gethostname()}:{name}".replace("'", "")
    header = pylsl.StreamInfo(
        name=name,
        type=stream_type or layout.default_type,
        channel_count=len(layout.labels),
        nominal_srate=layout.rate,
        channel_format=layout.format,
        source_id=source_id or default_id,
    )
    description = header.desc()
    channels = description.append_child("channels")
    for index, label in enumerate(layout.labels):
        channel = channels.append_child("channel")
        channel.append_child_value("label", printable(label))
        if layout.units and layout.units[index]:
            channel.append_child_value("unit", printable(layout.units[index]))
    if isinstance(info, SpikesInfo):
        spike_units = description.append_child("spike_units")
        for unit in info.units:
            spike_units.append_child_value("unit", printable(unit))
    if isinstance(info, SignalInfo):
        description.append_child_value("delay", repr(float(info.delay)))
        description.append_child_value("span", repr(float(info.span)))
        # Flattened spectra arrive as plain channels, which no filter has touched as such.
        response = Response() if info.axes else info.response
        description.append_child_value("response", json.dumps(dataclasses.asdict(response)))
    return header


def _layout_of(info: Info, value_names: Sequence[str], double: bool) -> _Layout:
    if isinstance(info, SignalInfo):
        labels = info.columns()
        columns_per_channel = len(labels) // len(info.channels)
        return _Layout(
            default_type="Features" if info.span else "LFP",
            format="double64" if double else "float32",
            rate=info.rate,
            labels=labels,
            units=[unit for unit in info.units for _ in range(columns_per_channel)],
        )
    if isinstance(info, SpikesInfo):
        return _Layout(default_type="Spikes", format="int32", labels=["unit"])
    return _Layout(default_type="Markers", format="string", labels=["label", *value_names])
