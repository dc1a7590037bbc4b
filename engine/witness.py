"""What a recorder is told of a run: all that a replay cannot compute for itself."""

from typing import Protocol

from spectrode.engine.messages import Array, Message


class Witness(Protocol):
    """Its methods are called on the trigger path, in order, so they only take note."""

    def pulled(self, source: str, rows: Array, stamps: Array, offset: float) -> None:
        """A live source got these raw samples. `offset` leads from their clock to ours."""

    def sent(self, source: str, port: str, message: Message) -> None:
        """A source's message is about to go through the graph."""

    def ended(self, source: str, failed: bool) -> None:
        """A source is about to end."""

    def rang(self, node: str) -> None:
        """A node's alarm is about to ring."""

    def read_clock(self, node: str, time: float) -> None:
        """A processor has looked at the clock."""
