"""What a reader is asked for, and what it returns, whatever the format."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from spectrode.common.errors import SettingError

Array: TypeAlias = NDArray[Any]
Kind: TypeAlias = Literal["signal", "spikes", "events"]


class FormatError(SettingError):
    """A file cannot be read as asked. The first line gives the cause, the rest a way out."""


@dataclass(frozen=True)
class Request:
    """The user's word on what to read, and on what the file leaves open."""

    kind: Kind = "signal"
    variable: str | None = None
    rate: float | None = None
    time_axis: int | None = None
    dtype: str | None = None
    channel_count: int | None = None
    header_bytes: int = 0
    clock: str | None = None
    clock_rate: float | None = None
    trials: bool = False
    labels: str | None = None


Entry: TypeAlias = tuple[Kind, str | None]
"""Something that a file holds, and the `variable` that names it."""


def choose(request: Request, entries: Sequence[Entry], default: str | None = None) -> str:
    """The name of the entry that is asked for. The last part of a name with slashes will do."""
    names, wanted = (
        [name for kind, name in entries if kind == request.kind],
        request.variable or default,
    )
    fitting = [
        n for n in names if wanted is None or n is None or wanted in (n, n.rpartition("/")[2])
    ]
    if len(fitting) == 1:
        return fitting[0] or ""
    named = f" called '{request.variable}'" if request.variable else ""
    problem = f"{'more than one stream of' if fitting else 'no'} {request.kind}{named}"
    choices = "; ".join(
        f"kind: {k}" + (f", variable: {name}" if name else "") for k, name in entries
    )
    raise FormatError(f"it holds {problem}.\nChoose from: {choices or 'nothing'}.")


class Rows(Protocol):
    """An array that may still be on disk. A slice of rows reads them."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    def __getitem__(self, rows: slice, /) -> Array: ...


@dataclass(frozen=True)
class StoredSignal:
    rows: Rows
    """Time x channel x further axes."""
    rate: float | None = None
    times: Rows | None = None
    """A stamp per row, where the file has a clock."""
    channels: Sequence[str] = ()
    unit: str | Sequence[str] = ""
    description: Mapping[str, Any] = field(default_factory=dict)
    """Further fields of the stream's description, in files that Spectrode wrote."""
    irregular: bool = False
    """Whether it has a row per trial or estimate, and so the rate 0."""


@dataclass(frozen=True)
class StoredSpikes:
    times: Array
    units: Array
    """For each spike, an index into `names`."""
    names: Sequence[str]
    end: float | None = None
    """The last moment that was recorded, where the file says."""

    @classmethod
    def from_ids(cls, times: Array, ids: Array | None = None) -> "StoredSpikes":
        """From spikes in any order, each with its unit's number or name."""
        if ids is None:
            return cls(np.sort(times).astype(np.float64), np.zeros(len(times), np.int64), ["0"])
        order = np.argsort(times, kind="stable")
        names, units = np.unique(ids[order], return_inverse=True)
        return cls(times[order].astype(np.float64), units, [as_label(n) for n in names.tolist()])


@dataclass(frozen=True)
class StoredEvents:
    times: Array
    labels: Array
    values: Mapping[str, Array] = field(default_factory=dict)

    @classmethod
    def in_order(
        cls, times: Array, labels: Sequence[Any] | None, values: Mapping[str, Array]
    ) -> "StoredEvents":
        """From events in any order. Without labels, each is called `event`."""
        order = np.argsort(times, kind="stable")
        names = (
            ["event"] * len(times) if labels is None else [as_label(x) or "event" for x in labels]
        )
        columns = {name: column[order] for name, column in values.items()}
        return cls(times[order].astype(np.float64), np.array(names, object)[order], columns)


Stored: TypeAlias = StoredSignal | StoredSpikes | StoredEvents


def is_trigger_channel(codes: Array) -> bool:
    """Whether these are samples of whole-numbered codes, which mostly stay as they are."""
    if codes.ndim != 1 or codes.dtype.kind not in "fiub" or len(codes) < 3:
        return False
    return bool((codes[1:] == codes[:-1]).mean() > 0.8 and (np.nan_to_num(codes) % 1 == 0).all())


def onsets(codes: Array, before: float = 0) -> Array:
    """The mask of the samples at which a trigger channel changes to a code other than 0."""
    levels = np.nan_to_num(codes)
    return np.asarray((levels != np.concatenate([[before], levels[:-1]])) & (levels != 0))


def trigger_events(trigger: StoredSignal, mask: int = -1) -> StoredEvents:
    """The onsets in the first channel, of the codes' bits in `mask`."""
    found, codes, level = [np.empty(0)], [], 0
    for first in range(0, trigger.rows.shape[0], 2**16):
        part = slice(first, first + 2**16)
        block = np.nan_to_num(trigger.rows[part][:, 0]).astype(np.int64) & mask
        rows, level = np.flatnonzero(onsets(block, level)), block[-1]
        clock = trigger.times
        found.append((first + rows) / (trigger.rate or 1) if clock is None else clock[part][rows])
        codes += block[rows].tolist()
    return StoredEvents.in_order(np.concatenate(found), codes, {})


def are_counts(values: Array) -> bool:
    return bool(np.isin(values, range(256)).all())


def each_spike(counts: Array) -> tuple[Array, Array]:
    """From counts of time x unit: the row and the unit of every spike."""
    rows, units = np.nonzero(counts)
    repeats = counts[rows, units].astype(np.int64)
    return np.repeat(rows, repeats), np.repeat(units, repeats)


def number_or_text(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def as_label(value: Any) -> str:
    """A code as text, the same whether it was stored as 3 or as 3.0."""
    if isinstance(value, bytes):
        return value.decode("utf-8", "replace")
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)
