"""What the tape holds of a source's message, and the way back to that message.

In the file each is a JSON list of its fields, and the three are told apart by their lengths.
"""

import base64
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from spectrode.engine import Events, Signal, SignalInfo, Spikes
from spectrode.engine.messages import Array, Message

_TIME_TYPE = "<f8"
_UNIT_TYPE = "<i8"


class SignalContent(NamedTuple):
    """The next rows of an XDF stream."""

    stream: int
    rows: int
    dtype: str
    corrected_times: str | None
    """In base64; None if the stamps in the stream are the rows' times."""


class SpikesContent(NamedTuple):
    """Both arrays are in base64."""

    times: str
    units: str

    def as_message(self) -> Spikes:
        return Spikes(_unpacked(self.times, _TIME_TYPE), _unpacked(self.units, _UNIT_TYPE))


class EventsContent(NamedTuple):
    times: Any
    labels: Any
    values: dict[str, Any]

    def as_message(self) -> Events:
        values = {name: _as_column(cells) for name, cells in self.values.items()}
        return Events(self.times, self.labels, values)


Content: TypeAlias = SignalContent | SpikesContent | EventsContent | None
"""None stands for a message without rows."""

_BY_LENGTH: dict[int, Any] = {
    len(content._fields): content for content in (SignalContent, SpikesContent, EventsContent)
}


def content_of(message: Message, stream: int, raw_stamps: Array | None) -> Content:
    """A signal's rows are the next in `stream`, under `raw_stamps` if those are not its times."""
    if not len(message):
        return None
    if isinstance(message, Signal):
        corrected_times = None
        if raw_stamps is not None and not np.array_equal(raw_stamps, message.times):
            corrected_times = _packed(message.times, _TIME_TYPE)
        return SignalContent(stream, len(message), message.data.dtype.str, corrected_times)
    if isinstance(message, Spikes):
        return SpikesContent(_packed(message.times, _TIME_TYPE), _packed(message.units, _UNIT_TYPE))
    assert isinstance(message, Events)
    values = {key: column.tolist() for key, column in message.values.items()}
    return EventsContent(message.times.tolist(), message.labels.tolist(), values)


def content_from_json(stored: list[Any] | None) -> Content:
    if stored is None:
        return None
    content: Content = _BY_LENGTH[len(stored)](*stored)
    return content


def signal_from(
    contents: Sequence[SignalContent], stamps: Array, rows: Array, info: SignalInfo
) -> Signal:
    """One message from several in a row, given their `stamps` and `rows` from the XDF stream."""
    times = stamps.copy()
    first = 0
    for content in contents:
        if content.corrected_times is not None:
            times[first : first + content.rows] = _unpacked(content.corrected_times, _TIME_TYPE)
        first += content.rows
    data = rows.astype(contents[0].dtype, copy=False)
    return Signal(times, data.reshape(len(times), *info.shape))


def _as_column(cells: list[Any]) -> Array:
    """Where the cells are of several types, each keeps its own."""
    types = set(map(type, cells))
    if len(types) == 1 and types <= {bool, int, float, str}:
        return np.array(cells)
    return np.fromiter(cells, object, count=len(cells))


def _packed(values: Array, dtype: str) -> str:
    return base64.b64encode(np.asarray(values, dtype).tobytes()).decode()


def _unpacked(text: str, dtype: str) -> Array:
    return np.frombuffer(base64.b64decode(text), dtype)
