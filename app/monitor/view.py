"""What one page shows."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

from spectrode.engine.display import Part

_DEFAULT_SPAN = 10.0
_LONGEST_SPAN = 3600.0


class ResultKey(NamedTuple):
    stream: str
    reduction: str
    part: Part


@dataclass(kw_only=True)
class View:
    """A page sends a new one whenever it has emptied a panel, and so gets all results again."""

    channel: int = 0
    """A position, which picks a channel in each stream."""
    span: float = _DEFAULT_SPAN
    """Seconds across a panel against time."""
    wanted: Mapping[str, frozenset[str]] = field(default_factory=dict)
    """For each stream on show, the names of the reductions that its panels draw."""
    sent: dict[ResultKey, int] = field(default_factory=dict)
    """For each result, the count of rows up to the one that this page has."""

    @classmethod
    def from_json(cls, asked: Mapping[str, Any]) -> Self:
        span = float(asked["span"])
        wanted = dict(asked.get("wanted", {}))
        return cls(
            channel=max(0, int(asked["channel"])),
            span=span if 0 < span <= _LONGEST_SPAN else _DEFAULT_SPAN,
            wanted={stream: frozenset(map(str, names)) for stream, names in wanted.items()},
        )
