"""The steps of a tape: all that a run took from outside, in the order in which it happened.

In the file a step is a JSON list: its kind, then its fields in the order in which they stand here.
Each `moment` is in the stream time of the live sources, and None in a run that had none.
"""

from typing import Any, NamedTuple, TypeAlias

from spectrode.engine.config.wiring import Port
from spectrode.recording.contents import Content, SignalContent, content_from_json


class Send(NamedTuple):
    """A source sent a message."""

    moment: float | None
    source: str
    port: str
    since: float
    until: float
    gap: bool
    content: Content

    @property
    def source_port(self) -> Port:
        return Port(self.source, self.port)

    def continues(self, previous: "Send") -> bool:
        """Whether both bring rows of one signal, without a gap between."""
        return (
            isinstance(previous.content, SignalContent)
            and isinstance(self.content, SignalContent)
            and self.source == previous.source
            and self.port == previous.port
            and self.since == previous.since
            and not self.gap
        )


class ClockReading(NamedTuple):
    """A node read the clock, during the step before."""

    moment: float
    node: str


class Ring(NamedTuple):
    """A node's alarm went off."""

    moment: float | None
    node: str


class Change(NamedTuple):
    """A live setting changed."""

    moment: float | None
    node: str
    setting: str
    value: Any


class End(NamedTuple):
    """A source ended."""

    moment: float | None
    source: str
    failed: bool


Step: TypeAlias = Send | ClockReading | Ring | Change | End

_TYPES: dict[str, type[Step]] = {
    "send": Send,
    "clock": ClockReading,
    "ring": Ring,
    "set": Change,
    "end": End,
}
_KINDS = {step_type: kind for kind, step_type in _TYPES.items()}


def step_as_json(step: Step) -> list[Any]:
    return [_KINDS[type(step)], *step]


def step_from_json(stored: list[Any]) -> Step:
    kind, *fields = stored
    if _TYPES[kind] is Send:
        fields.append(content_from_json(fields.pop()))
    return _TYPES[kind](*fields)
