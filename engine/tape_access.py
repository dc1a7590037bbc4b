"""What the recorder and the player need beyond `run_access`, to repeat threads and failures."""

from collections.abc import Collection, Mapping
from contextlib import AbstractContextManager
from typing import Protocol

from spectrode.engine.config.wiring import Port
from spectrode.engine.messages import Message
from spectrode.engine.run_access import Listener, RunControls, RunView


class StageObserver(Protocol):
    """Is told what goes on inside the steps of a run, on the thread of the node concerned."""

    def alarm_was_set(self, node: str, when: float) -> None:
        """A processor has set its alarm to this stream time."""

    def alarm_is_acted_on(self, node: str) -> None:
        """A processor is about to do what it set its alarm for."""

    def processor_failed(self, node: str) -> None:
        """A processor has failed, and what depends on it has been cut off."""

    def write_began(self, sink: str, message: Message) -> None:
        """An inline sink is about to write, and may steer the graph while it does."""

    def write_ended(self) -> None:
        """The latest write that began is over."""

    def worker_took(
        self, node: str, role: str, message: Message | None, dropped: int, only_loss: bool
    ) -> None:
        """A processor on a worker has dealt with a `Delivery` of a message, or of an end."""

    def worker_acted(self, node: str) -> None:
        """A processor on a worker has dealt with an alarm, a change or a notice."""


class RecordedRun(RunView, Protocol):
    """The run as its recorder sees it."""

    @property
    def workers(self) -> Mapping[str, str]:
        """For each processor that does not run inline, the node that its worker starts at."""

    def observe_stages(self, observer: StageObserver) -> None:
        """Call it before the sources start."""


class Held(Protocol):
    """An input of a node, whose messages are kept back until they are released."""

    def has(self, dropped: int, until: float | None, only_loss: bool) -> bool:
        """Whether all has come that such a `release` needs."""

    def release(self, dropped: int, until: float | None, only_loss: bool) -> None:
        """Drop so many messages, and hand over the one with this `until`; None is the end.

        A changed pipeline may send more messages or fewer, and `until` brings it back into step.
        With `only_loss`, the node is only told of what was dropped.
        """

    def open(self) -> None:
        """Keep nothing back any more."""


class ReplayedRun(RunControls, Protocol):
    """The run as the player drives it."""

    def hold_input(self, node: str, role: str) -> Held:
        """Call it before the first message."""

    def listen_after(self, port: Port, earlier: Collection[str], listener: Listener) -> None:
        """Give `listener` what leaves `port` right after the `earlier` nodes have had it."""

    def failing(self, node: str, calls: int) -> AbstractContextManager[None]:
        """A block in which a processor fails, once it has given so many results in all.

        The run does not count that as a failure of its own.
        """
