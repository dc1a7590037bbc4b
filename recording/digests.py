"""Short summaries of everything that a port sends, by which two runs can be compared."""

import math
import zlib
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from spectrode.engine import Events, Signal, SignalInfo, Spikes
from spectrode.engine.messages import Message
from spectrode.engine.streams import TIME_VALUES, Info

TOLERANCE = 1e-4
"""Between unlike computers: the relative error allowed in a block's sums and an event's values."""

_BLOCKS_PER_SECOND = 4
_SPIKES_PER_BLOCK = 64
_IN_SECONDS = TIME_VALUES | {"time", "latency"}
"""The columns of events that come from a clock's reading, which has no scale."""


class EventDigest(NamedTuple):
    """An event as it was."""

    event: dict[str, Any]

    @property
    def start(self) -> float:
        time: float = self.event["time"]
        return time

    @property
    def rows(self) -> int:
        return 1


class BlockDigest(NamedTuple):
    """Of a block of a signal's rows, or of spikes."""

    rows: int
    times: list[float]
    """Of its first row and its last."""
    crc: int
    sum: float
    size: float
    """The sum of the absolute values."""

    @property
    def start(self) -> float:
        return self.times[0]


Digest: TypeAlias = EventDigest | BlockDigest


def digest_from_json(stored: dict[str, Any]) -> Digest:
    return EventDigest(**stored) if "event" in stored else BlockDigest(**stored)


class Digester:
    """One digest per event, per 64 spikes, or per quarter second of a signal, however it is cut."""

    def __init__(self, info: Info) -> None:
        self._block_rows = _SPIKES_PER_BLOCK
        if isinstance(info, SignalInfo):
            self._block_rows = max(1, round(info.rate / _BLOCKS_PER_SECOND))
        self._waiting: list[Any] = []
        self._waiting_rows = 0

    def add(self, message: Message) -> list[Digest]:
        """The digests that `message` completes."""
        if isinstance(message, Events):
            return [EventDigest(event) for event in message.rows()]
        self._waiting.append(message)
        self._waiting_rows += len(message)
        size = self._block_rows
        if self._waiting_rows < size:
            return []
        whole = type(message).join(self._waiting)
        complete = self._waiting_rows // size * size
        self._waiting = [whole.take(slice(complete, None))]
        self._waiting_rows -= complete
        return [_digest(whole.take(slice(at, at + size))) for at in range(0, complete, size)]

    def finish(self) -> list[Digest]:
        """The digest of a last block that is not full."""
        if not self._waiting_rows:
            return []
        return [_digest(type(self._waiting[0]).join(self._waiting))]


def _digest(block: Message) -> BlockDigest:
    assert isinstance(block, Signal | Spikes)
    values = np.ascontiguousarray(block.data if isinstance(block, Signal) else block.units).ravel()
    size = float(np.abs(values, dtype=np.result_type(values, np.float32)).sum())
    if not math.isfinite(size):  # NaN has many bit patterns
        values = np.nan_to_num(values, nan=-1.0, posinf=-2.0, neginf=-3.0)
        size = float(np.abs(values).sum())
    crc_of_times = zlib.crc32(np.ascontiguousarray(block.times, float).data)
    return BlockDigest(
        rows=len(block),
        times=[float(block.times[0]), float(block.times[-1])],
        crc=zlib.crc32(values.data, crc_of_times),
        sum=float(values.sum()),
        size=size,
    )


def difference(recorded: Digest, replayed: Digest, exact: bool) -> str | None:
    """How two digests differ, if they do. Unless `exact`, the `TOLERANCE` is allowed."""
    if isinstance(recorded, EventDigest) and isinstance(replayed, EventDigest):
        return _event_difference(recorded.event, replayed.event, 0 if exact else TOLERANCE)
    if isinstance(recorded, BlockDigest) and isinstance(replayed, BlockDigest):
        return _block_difference(recorded, replayed, exact)
    return "the replay has another kind of stream"


def _event_difference(
    recorded: dict[str, Any], replayed: dict[str, Any], tolerance: float
) -> str | None:
    for column, was in recorded.items():
        now = replayed.get(column)
        if not _alike(was, now, tolerance, in_seconds=column in _IN_SECONDS):
            event = f"'{recorded['label']}' at {recorded['time']:.4f} s"
            return f"{event} had {column} {was!r}; the replay has {now!r}"
    return None


def _block_difference(recorded: BlockDigest, replayed: BlockDigest, exact: bool) -> str | None:
    start, stop = recorded.times
    span = f"from {start:.4f} to {stop:.4f} s"
    if recorded.rows != replayed.rows or recorded.times != replayed.times:
        return f"rows were sent {span}; the replay has them from {replayed.start:.4f} s"
    error = max(abs(recorded.sum - replayed.sum), abs(recorded.size - replayed.size))
    error /= max(recorded.size, 1e-300)
    differs = recorded.crc != replayed.crc if exact else error > TOLERANCE
    if differs and not recorded.size:
        return f"the values {span} were all 0; in the replay they are not"
    if differs:
        return f"the values {span} differ; their sums by {error:.1g} of their size"
    return None


def _alike(was: Any, now: Any, tolerance: float, in_seconds: bool) -> bool:
    if not (isinstance(was, float) and isinstance(now, float)):
        return bool(was == now)
    if in_seconds:
        return abs(was - now) <= tolerance
    if math.isnan(was) and math.isnan(now):
        return True
    return math.isclose(was, now, rel_tol=tolerance, abs_tol=tolerance)
