"""Turning what a run did into XDF streams and tape entries, and back.

The samples of signals are in ordinary streams. The tape is one more stream, of JSON texts, whose
steps say how those samples were dated and cut into messages, and what else happened in between.
"""

import base64
import json
from collections import defaultdict, deque
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from spectrode.engine import Events, Signal, SignalInfo, Spikes, SpikesInfo
from spectrode.engine.messages import Array, Message
from spectrode.engine.streams import Info
from spectrode.formats import xdf_chunks as xdf
from spectrode.formats.files import check_version
from spectrode.formats.stored import FormatError
from spectrode.formats.xdf import TAPE_TYPE
from spectrode.nodes.recording.manifest import FORMAT_VERSION

Step = list[Any]


def header_xml(
    name: str, content: str, labels: list[str], rate: float, form: str
) -> ElementTree.Element:
    root = ElementTree.Element("info")
    fields = {"name": name, "type": content, "channel_count": len(labels), "nominal_srate": rate}
    for key, value in (fields | {"channel_format": form, "source_id": "spectrode"}).items():
        ElementTree.SubElement(root, key).text = str(value)
    channels = ElementTree.SubElement(ElementTree.SubElement(root, "desc"), "channels")
    for label in labels:
        text = "".join(filter(str.isprintable, label))
        ElementTree.SubElement(ElementTree.SubElement(channels, "channel"), "label").text = text
    return root


def stream_xml(name: str, info: Info, first: Message) -> str:
    """The header for a port's messages. A signal's format holds that of the `first` exactly."""
    if isinstance(info, SignalInfo):
        assert isinstance(first, Signal)
        forms = ("int16", "int32", "float32", "int64", "double64")
        form = next(
            f for f in forms if np.can_cast(first.data.dtype, xdf.DTYPES[f]) or f == forms[-1]
        )
        root = header_xml(name, "Features" if info.span else "LFP", info.columns(), info.rate, form)
        units = np.repeat(info.units, np.prod(info.shape[1:], dtype=int)).tolist()
        for channel, unit in zip(root.findall("desc/channels/channel"), units, strict=True):
            ElementTree.SubElement(channel, "unit").text = unit
    elif isinstance(info, SpikesInfo):
        root = header_xml(name, "Spikes", ["unit"], 0, "int32")
        listed = ElementTree.SubElement(root[-1], "spike_units")
        for unit in info.units:
            ElementTree.SubElement(listed, "unit").text = unit
    else:
        root = header_xml(name, "Markers", ["label", *info.values], 0, "string")
    return ElementTree.tostring(root, "unicode")


def as_samples(message: Message) -> Array:
    """Time x channel, as its XDF stream holds them."""
    if isinstance(message, Signal):
        return message.data.reshape(len(message), -1)
    if isinstance(message, Spikes):
        return message.units[:, None]
    assert isinstance(message, Events)
    return np.array([[str(v).encode() for v in row.values()][1:] for row in message.rows()], object)


def _packed(values: Array, dtype: str) -> str:
    return base64.b64encode(np.asarray(values, dtype).tobytes()).decode()


def _unpacked(text: str, dtype: str) -> Array:
    return np.frombuffer(base64.b64decode(text), dtype)


def content_of(message: Message, stream: int, raw_stamps: Array | None) -> Any:
    """What the tape must say of a source's message. A signal's rows are the next in `stream`."""
    if not len(message):
        return None
    if isinstance(message, Signal):
        same = raw_stamps is None or np.array_equal(raw_stamps, message.times)
        times = None if same else _packed(message.times, "<f8")
        return [stream, len(message), message.data.dtype.str, times]
    if isinstance(message, Spikes):
        return [_packed(message.times, "<f8"), _packed(message.units, "<i8")]
    assert isinstance(message, Events)
    values = {key: column.tolist() for key, column in message.values.items()}
    return [message.times.tolist(), message.labels.tolist(), values]


def is_rows(content: Any) -> bool:
    """Whether it stands for rows of a signal."""
    return content is not None and len(content) == 4


class RowQueue:
    """Stamps and rows that are handed out in other pieces than they came in."""

    def __init__(self) -> None:
        self._parts: deque[tuple[Array, ...]] = deque()

    def add(self, *arrays: Array) -> None:
        self._parts.append(arrays)

    def take(self, count: int) -> tuple[Array, ...]:
        """IndexError if there are not as many."""
        taken = []
        while count:
            part = self._parts.popleft()
            if len(part[0]) > count:
                self._parts.appendleft(tuple(array[count:] for array in part))
                part = tuple(array[:count] for array in part)
            taken.append(part)
            count -= len(part[0])
        return taken[0] if len(taken) == 1 else tuple(map(np.concatenate, zip(*taken, strict=True)))


def read_manifest(path: Path) -> dict[str, Any] | None:
    """None for an XDF file that Spectrode did not record."""
    for tag, _, _, content in xdf.chunks(path):
        if tag == xdf.STREAM_HEADER:
            header = xdf.Layout.parse(content).xml
            if header.findtext("type") != TAPE_TYPE:
                return None
            found: dict[str, Any] = json.loads(header.findtext("desc/manifest", "{}"))
            check_version(found["format_version"], FORMAT_VERSION)
            return found
    return None


class TapeReader:
    """Goes through a recording once, holding only the samples that the tape has not reached."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._rows: defaultdict[int, RowQueue] = defaultdict(RowQueue)
        self.share = 0.0
        """How much of the file has been read."""

    def pages(self) -> Iterator[dict[str, Any]]:
        """Each with `steps`, and the `digests` of what the run computed."""
        inputs: dict[int, xdf.Layout] = {}
        layouts: dict[int, xdf.Layout] = {}
        size, number = self._path.stat().st_size, 0
        waiting: list[tuple[int, bytes]] = []
        for tag, stream, place, content in xdf.chunks(self._path):
            if tag == xdf.STREAM_HEADER:
                layouts[stream] = xdf.Layout.parse(content)
            elif tag == xdf.SAMPLES and stream != 1:
                waiting.append((stream, content))
            elif tag == xdf.SAMPLES:
                page = json.loads(xdf.decode_samples(layouts[1], content)[1][0, 0])
                if page["number"] != (number := number + 1):
                    raise FormatError(
                        f"{self._path}: its tape is damaged before byte {place}.\n"
                        "Read its streams with file_in."
                    )
                inputs.update({known: layouts[known] for known in page.get("inputs", ())})
                for known, samples in waiting:
                    if known in inputs:
                        self._rows[known].add(*xdf.decode_samples(inputs[known], samples))
                waiting, self.share = [], place / size
                yield page

    def skip(self, content: Any) -> None:
        if is_rows(content):
            self._rows[content[0]].take(content[1])

    def message(self, info: Info, contents: list[Any]) -> Message:
        """The inverse of `content_of`. Several messages of a signal become one."""
        if (content := contents[0]) is None:
            return info.empty()
        if isinstance(info, SignalInfo):
            stamps, rows = self._rows[content[0]].take(sum(part[1] for part in contents))
            times, first = stamps.copy(), 0
            for _, count, _, corrected in contents:
                if corrected is not None:
                    times[first : first + count] = _unpacked(corrected, "<f8")
                first += count
            return Signal(times, rows.astype(content[2], copy=False).reshape(first, *info.shape))
        if isinstance(info, SpikesInfo):
            return Spikes(_unpacked(content[0], "<f8"), _unpacked(content[1], "<i8"))
        return Events(*content)
