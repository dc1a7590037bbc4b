"""The bytes that `mqtt_out` publishes. docs/mqtt.md describes them."""

import json
import math
import struct
from typing import Any

import numpy as np

from spectrode.engine import Events, Signal, Spikes
from spectrode.engine.messages import Array

MAGIC = b"SPD1"


def _json(content: Any) -> bytes:
    return json.dumps(content, separators=(",", ":"), allow_nan=False).encode()


def _listed(values: Array) -> Any:
    """Nested lists, with null for what JSON cannot say."""
    if values.dtype.kind != "f" or (finite := np.isfinite(values)).all():
        return values.tolist()
    return np.where(finite, values.astype(object), None).tolist()  # type: ignore[call-overload]


def encode(message: Signal | Spikes | Events, sequence: int, binary: bool) -> list[bytes]:
    """One payload for each event, or one for a message of samples or spikes."""
    if isinstance(message, Events):
        return [
            _json({"seq": sequence + index} | {key: _finite(value) for key, value in row.items()})
            for index, row in enumerate(message.rows())
        ]
    signal = isinstance(message, Signal)
    values = message.data if isinstance(message, Signal) else message.units
    if not binary:
        content = {"time": message.times.tolist(), "data" if signal else "unit": _listed(values)}
        return [_json({"seq": sequence, "gap": message.gap, **content})]
    header = struct.pack("<4sBBHQ", MAGIC, not signal, message.gap, values.ndim, sequence)
    arrays = [np.array(values.shape, "<u8"), message.times.astype("<f8")]
    arrays.append(values.astype("<f4" if signal else "<i4"))
    return [header + b"".join(array.tobytes() for array in arrays)]


def _finite(value: Any) -> Any:
    return None if isinstance(value, float) and not math.isfinite(value) else value
