"""Where a source puts its messages."""

from abc import ABC, abstractmethod

from spectrode.engine.messages import Array, Message


class Output(ABC):
    """A source's way into the graph. `Source.run` is given one."""

    @abstractmethod
    def send(self, message: Message, port: str | None = None) -> None:
        """Run the graph on `message`, now and on this thread. Any thread may call it.

        Set `until` on spikes and events, and send empty ones while nothing happens; without it
        a message is complete up to its last row. Set `gap` after a loss. Without a `port`, the
        message leaves by the source's first.
        """

    @abstractmethod
    async def pace(self, stream_time: float, speed: float | None = None) -> None:
        """Wait until the graph has room for more, and `stream_time` is due at `speed`.

        Sources that are not live call this before each chunk. It is their backpressure.
        """

    @abstractmethod
    def note_raw(self, rows: Array, stamps: Array, offset: float) -> None:
        """Show any recorder the samples as they came. Send a signal's rows only afterwards.

        `offset` leads from the clock of the `stamps` to stream time.
        """
