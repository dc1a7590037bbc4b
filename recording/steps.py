"""The steps of a tape: all that a run took from outside, in the order in which it happened.

In the file a step is a JSON list: its kind, then its fields in the order in which they stand here.
Each `moment` is in the stream time of the live sources, and None in a run that had none.

A push sets the graph going. The details that follow it say what happened during it. A push on a
worker thread is written when it is over, so it may come after the pushes that its results caused.
"""

from collections.abc import Sequence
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
    unknown: Sequence[Sequence[float]] = ()
    """Of events: the stretches in which the source could not tell. The file omits it if empty."""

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


class Notice(NamedTuple):
    """A gate was told something, such as that a sink could not send a trigger."""

    moment: float | None
    node: str
    notice: dict[str, Any]


class Take(NamedTuple):
    """A worker thread took what came next for one input of a node."""

    moment: float | None
    node: str
    role: str
    dropped: int
    """The messages of that input that the full queue had dropped since the one before."""
    until: float | None
    """Of the message. None for the end of the input."""
    only_loss: bool
    """Whether the node was only told of what had been dropped."""


class Answer(NamedTuple):
    """A node asked the outside world, during the step before. Only a yes is kept."""

    node: str
    question: str
    answer: Any


class AlarmSet(NamedTuple):
    """A node set its alarm to another time, during the step before."""

    node: str
    when: float


class Failure(NamedTuple):
    """A processor failed, during the step before."""

    node: str
    calls: int
    """How many results it had given."""


class End(NamedTuple):
    """A source ended."""

    moment: float | None
    source: str
    failed: bool


class Admit(NamedTuple):
    """A node's output began to reach another node, which had waited for a late stream."""

    moment: float | None
    node: str
    target: str
    role: str
    memory: float
    """The seconds of that output's past that the `target` was given."""


Push: TypeAlias = Send | Ring | Change | Notice | Take | End | Admit


class Inside(NamedTuple):
    """An inline sink caused a push in the middle of the step before."""

    node: str
    time: float
    """Of the first row that it was writing."""
    step: Push


Detail: TypeAlias = ClockReading | Answer | AlarmSet | Failure | Inside
Step: TypeAlias = Push | Detail

_TYPES: dict[str, type[Step]] = {
    "send": Send,
    "clock": ClockReading,
    "ring": Ring,
    "set": Change,
    "end": End,
    "notice": Notice,
    "take": Take,
    "admit": Admit,
    "answer": Answer,
    "alarm": AlarmSet,
    "fail": Failure,
    "inside": Inside,
}
_KINDS = {step_type: kind for kind, step_type in _TYPES.items()}
_CONTENT = Send._fields.index("content")


def step_as_json(step: Step) -> list[Any]:
    if type(step) is Inside:
        return [_KINDS[Inside], step.node, step.time, step_as_json(step.step)]
    if type(step) is Send and not step.unknown:
        return [_KINDS[Send], *step[:-1]]
    return [_KINDS[type(step)], *step]


def step_from_json(stored: list[Any]) -> Step:
    kind, *fields = stored
    if _TYPES[kind] is Send:
        fields[_CONTENT] = content_from_json(fields[_CONTENT])
    elif _TYPES[kind] is Inside:
        fields.append(step_from_json(fields.pop()))
    return _TYPES[kind](*fields)
