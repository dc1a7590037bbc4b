"""Which LSL streams are in sight, and what they say of themselves."""

import json
import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any
from xml.etree import ElementTree

import numpy as np
import pylsl

from spectrode.engine.response import Response
from spectrode.formats.foreign_xml import printable, well_formed
from spectrode.formats.labels import number_or_text
from spectrode.formats.triggers.options import is_trigger_label
from spectrode.nodes._shared.units import short_unit

FORMATS = ("undefined", "float32", "double64", "string", "int32", "int16", "int8", "int64")
"""The names of the channel formats, in the order of liblsl's numbers for them."""
SEARCH_TIME = 1.0
"""Seconds to listen for streams. Known peers are only asked after half a second."""
_OTHER_LABEL_TAGS = ("channel", "label", "labels")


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
    types: Sequence[str] = ()
    """Each channel's, such as `EEG`."""
    created_at: float | None = None
    """When its outlet was made, on the sender's LSL clock."""
    delay: float = 0.0
    response: Response = field(default_factory=Response)
    """Both are those of the signal that an `lsl_out` sends."""
    flaws: Sequence[str] = ()
    """What is wrong with it, and what follows from that."""

    @classmethod
    def of(cls, stream: Any) -> "Header":
        """From a `pylsl.StreamInfo`. Only one that comes from an inlet has labels and units."""
        root = ElementTree.fromstring(well_formed(stream.as_xml()))
        channels = root.findall("desc/channels/channel")
        flaws = _flaws_of_channels(root, stream.channel_count())
        if len(channels) != stream.channel_count():
            channels = []
        created_at = number_or_text(_text(root, "created_at"))
        try:
            delay, response = _lag(root)
        except (ValueError, TypeError, IndexError, AttributeError, RecursionError):
            delay, response = 0.0, Response()
            flaws.append("its `delay` or `response` is unreadable, so no lag is allowed for")
        return cls(
            name=_text(root, "name"),
            type=_text(root, "type"),
            host=_text(root, "hostname"),
            source_id=_text(root, "source_id"),
            rate=stream.nominal_srate(),
            format=FORMATS[stream.channel_format()],
            count=stream.channel_count(),
            labels=[_text(channel, "label") for channel in channels],
            units=[short_unit(_text(channel, "unit")) for channel in channels],
            spike_units=[unit.text or "" for unit in root.findall("desc/spike_units/unit")],
            types=[_text(channel, "type") for channel in channels],
            created_at=created_at if isinstance(created_at, float) else None,
            delay=delay,
            response=response,
            flaws=flaws,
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


def _text(element: ElementTree.Element, path: str) -> str:
    return printable(element.findtext(path, ""))


def _flaws_of_channels(root: ElementTree.Element, count: int) -> list[str]:
    channels = root.findall("desc/channels/channel")
    labels = [label for channel in channels if (label := _text(channel, "label"))]
    numbered = "so they are called ch0, ch1 and so on"
    if channels and len(channels) != count:
        described = f"its header has labels or units for {len(channels)} channels"
        return [f"{described}, but it sends {count}, {numbered}, and have no unit"]
    flaws = []
    if 0 < len(labels) < count:
        flaws.append(
            f"{count - len(labels)} of its {count} channels have no label, and are numbered"
        )
    elsewhere = (one for one in root.iterfind("desc//*") if one.tag.lower() in _OTHER_LABEL_TAGS)
    if not labels and any(one.find("name") is not None or _text(one, ".") for one in elsewhere):
        flaws.append(f"its channels' labels are not under desc/channels/channel/label, {numbered}")
    if repeated := [label for label, uses in Counter(labels).items() if uses > 1]:
        flaws.append(f"the label '{repeated[0]}' repeats, so `#` and the index are added to it")
    units_by_type: dict[str, set[bool]] = {}
    for channel in channels:
        if not is_trigger_label(_text(channel, "label")):
            has_unit = bool(_text(channel, "unit"))
            units_by_type.setdefault(_text(channel, "type"), set()).add(has_unit)
    if any(len(found) > 1 for found in units_by_type.values()) and not _is_from_lsl_out(root):
        with_unit = sum(bool(_text(channel, "unit")) for channel in channels)
        flaws.append(
            f"only {with_unit} of its {count} channels have a unit; `unit` sets one for all"
        )
    return flaws


def _is_from_lsl_out(root: ElementTree.Element) -> bool:
    has_own_id = _text(root, "source_id").startswith("spectrode:")
    return has_own_id or root.find("desc/response") is not None


def _lag(root: ElementTree.Element) -> tuple[float, Response]:
    """Another program's `delay` may mean anything."""
    if not _is_from_lsl_out(root):
        return 0.0, Response()
    delay = float(_text(root, "desc/delay") or 0)
    response = Response(**json.loads(_text(root, "desc/response") or "{}"))
    with np.errstate(all="ignore"):
        is_usable = math.isfinite(delay) and np.isfinite(response.at([1.0])).all()
    if not is_usable:
        raise ValueError("it is not finite")
    return delay, response


def find_streams(wait: float = SEARCH_TIME) -> list[Any]:
    """Every stream in sight. Asking for one by name would stop at the first, and hide twins."""
    by_uid = {stream.uid(): stream for stream in pylsl.resolve_streams(wait)}
    return list(by_uid.values())
