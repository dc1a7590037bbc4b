"""The bytes that `mqtt_out` publishes. docs/mqtt.md describes them."""

import json
import math
import struct
from typing import Any

import numpy as np

from spectrode.engine import Events, Signal, Spikes
from spectrode.engine.messages import Array

MAGIC = b"SPD1"
_HEADER = struct.Struct("<4sBBHQ")
"""The magic, the kind, `gap`, the number of dimensions, and `seq`."""
_SIGNAL_KIND = 0
_SPIKES_KIND = 1


def encode(message: Signal | Spikes | Events, sequence: int, binary: bool) -> list[bytes]:
    """One payload for each event, or one for a message of samples or spikes.

    They are numbered from `sequence` on. Events are never `binary`.
    """
    if isinstance(message, Events):
        return [_event_json(event, seq) for seq, event in enumerate(message.rows(), sequence)]
    if binary:
        return [_chunk_binary(message, sequence)]
    return [_chunk_json(message, sequence)]


def _event_json(event: dict[str, Any], sequence: int) -> bytes:
    content = {key: _finite_or_none(value) for key, value in event.items()}
    return _json({"seq": sequence} | content)


def _chunk_json(message: Signal | Spikes, sequence: int) -> bytes:
    content = {"seq": sequence, "gap": message.gap, "time": message.times.tolist()}
    if isinstance(message, Signal):
        content["data"] = _listed(message.data)
    else:
        content["unit"] = _listed(message.units)
    return _json(content)


def _chunk_binary(message: Signal | Spikes, sequence: int) -> bytes:
    values: Array
    if isinstance(message, Signal):
        kind = _SIGNAL_KIND
        values = message.data.astype("<f4")
    else:
        kind = _SPIKES_KIND
        values = message.units.astype("<i4")
    header = _HEADER.pack(MAGIC, kind, message.gap, values.ndim, sequence)
    shape = np.array(values.shape, "<u8")
    times = message.times.astype("<f8")
    return b"".join([header, shape.tobytes(), times.tobytes(), values.tobytes()])


def _json(content: Any) -> bytes:
    return json.dumps(content, separators=(",", ":"), allow_nan=False).encode()


def _listed(values: Array) -> Any:
    """Nested lists, with null for what JSON cannot say."""
    if values.dtype.kind != "f":
        return values.tolist()
    finite = np.isfinite(values)
    if finite.all():
        return values.tolist()
    return np.where(finite, values.astype(object), None).tolist()  # type: ignore[call-overload]


def _finite_or_none(value: Any) -> Any:
    return None if isinstance(value, float) and not math.isfinite(value) else value
