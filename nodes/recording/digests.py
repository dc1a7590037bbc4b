"""Short summaries of everything that a port sends, by which two runs can be compared."""

import importlib.metadata
import math
import platform
import zlib
from typing import Any

import numpy as np

from spectrode.engine import Events, Signal, SignalInfo, Spikes
from spectrode.engine.messages import Message
from spectrode.engine.streams import Info

TOLERANCE = 1e-4
"""Between unlike computers: the relative error allowed in a block's sums and an event's values."""

Digest = dict[str, Any]


def computer() -> dict[str, str]:
    """What must be the same for two runs to round alike."""
    import llvmlite.binding
    from numba.core import config

    features = llvmlite.binding.get_host_cpu_features().flatten().encode()
    processor = (
        config.CPU_NAME or f"{llvmlite.binding.get_host_cpu_name()} {zlib.crc32(features):x}"
    )
    packages = ("spectrode", "numba", "numpy", "scipy")
    versions = {name: importlib.metadata.version(name) for name in packages}
    return {"system": platform.system(), "processor": processor, **versions}


class Digester:
    """One digest per event, per 64 spikes, or per quarter second of a signal, however it is cut."""

    def __init__(self, info: Info) -> None:
        self._size = max(1, round(info.rate / 4)) if isinstance(info, SignalInfo) else 64
        self._parts: list[Any] = []
        self._rows = 0

    def add(self, message: Message) -> list[Digest]:
        if isinstance(message, Events):
            return [{"event": row} for row in message.rows()]
        self._parts.append(message)
        self._rows += len(message)
        if self._rows < self._size:
            return []
        whole = type(message).join(self._parts)
        complete = self._rows // self._size * self._size
        self._parts, self._rows = [whole.take(slice(complete, None))], self._rows - complete
        return [
            _digest(whole.take(slice(at, at + self._size))) for at in range(0, complete, self._size)
        ]

    def finish(self) -> list[Digest]:
        return [_digest(type(self._parts[0]).join(self._parts))] if self._rows else []


def _digest(block: Any) -> Digest:
    assert isinstance(block, Signal | Spikes)
    values = np.ascontiguousarray(block.data if isinstance(block, Signal) else block.units).ravel()
    size = float(np.abs(values, dtype=np.result_type(values, np.float32)).sum())
    if not math.isfinite(size):  # NaN has many bit patterns
        values = np.nan_to_num(values, nan=-1.0, posinf=-2.0, neginf=-3.0)
        size = float(np.abs(values).sum())
    checksum = zlib.crc32(values.data, zlib.crc32(np.ascontiguousarray(block.times, float).data))
    ends = [float(block.times[0]), float(block.times[-1])]
    return {
        "rows": len(block),
        "times": ends,
        "crc": checksum,
        "sum": float(values.sum()),
        "size": size,
    }


def difference(recorded: Digest, replayed: Digest, exact: bool) -> str | None:
    """How two digests differ, if they do."""
    if "event" in recorded:
        for key, was in recorded["event"].items():
            now = replayed["event"].get(key)
            if not _alike(was, now, 0 if exact else TOLERANCE, key):
                event = "'{label}' at {time:.4f} s".format_map(recorded["event"])
                return f"{event} had {key} {was!r}; the replay has {now!r}"
        return None
    span = "from {:.4f} to {:.4f} s".format(*recorded["times"])
    if (recorded["rows"], recorded["times"]) != (replayed["rows"], replayed["times"]):
        return f"rows were sent {span}; the replay has them from {replayed['times'][0]:.4f} s"
    error = max(abs(recorded[key] - replayed[key]) for key in ("sum", "size"))
    error /= max(recorded["size"], 1e-300)
    if recorded["crc"] != replayed["crc"] if exact else error > TOLERANCE:
        return f"the values {span} differ; their sums by {error:.1g} of their size"
    return None


def _alike(was: Any, now: Any, tolerance: float, key: str) -> bool:
    if not (isinstance(was, float) and isinstance(now, float)):
        return bool(was == now)
    if key in ("time", "event_time", "detected", "due", "expires", "lands", "latency"):
        return abs(was - now) <= tolerance  # in seconds: a clock's reading has no scale
    return math.isclose(was, now, rel_tol=tolerance, abs_tol=tolerance) or (
        was != was and now != now
    )
