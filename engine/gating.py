"""What the engine does for the nodes on which a stimulus hangs. None of this is public."""

import math
from abc import ABC, abstractmethod
from typing import Any, TypedDict

from spectrode.engine.interlock import Unsent
from spectrode.engine.messages import Events, Message
from spectrode.engine.node import Node, Processor

TRIGGERS = "triggers"
DECISIONS = "decisions"


class WeighsEvidence(Processor, ABC):
    """A processor that must tell "nothing has happened" from "nothing is known".

    It is told of each input on arrival, before the inputs are brought into step for `process`.
    """

    @abstractmethod
    def input_arrived(self, role: str, message: Message) -> None: ...

    @abstractmethod
    def input_ended(self, role: str, is_table: bool) -> None:
        """After the end of a table, such as a file of events, it is known that none follow."""

    @property
    def patience(self) -> float:
        """Seconds for which its first input waits for the others."""
        return math.inf


class Delivery(TypedDict):
    """What the sinks said while they were being handed some triggers."""

    outputs: int
    """How many sinks pass this gate's triggers on."""
    unsent: list[Unsent]


class KeepsDecisions(Processor, ABC):
    """A gate with the ports `TRIGGERS` and `DECISIONS`, which logs what its sinks did not send."""

    has_outputs: bool = False
    """Whether its triggers leave the graph, other than into files."""

    @abstractmethod
    def after_delivery(self, decisions: Events, delivery: Delivery | None) -> Events:
        """The `decisions` to send, now that their triggers have been handed to the sinks."""

    @abstractmethod
    def notified(self, unsent: Unsent) -> Any:
        """Take a report that came later, between two messages. It may give a result."""


class ActsAtOnce(Node, ABC):
    """A node whose events cannot wait for a graph that is busy: commands, or vetoes."""

    urgent_role: str
    """The input that takes them."""

    @abstractmethod
    def glance_at(self, events: Events) -> None:
        """See what a source is about to send straight to that input. It must not wait."""
