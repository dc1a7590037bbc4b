"""What the few nodes that work on the run as a whole may see of it, and do to it.

Other nodes know only their inputs, their timeline and the steering. None of this is public.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import AbstractContextManager
from typing import Any, Protocol

from spectrode.engine.config.wiring import Port, Wiring
from spectrode.engine.interlock import Unsent
from spectrode.engine.messages import Array, Message
from spectrode.engine.node import Node
from spectrode.engine.streams import Info
from spectrode.engine.timeline import Action

Listener = Callable[[Message | None], None]
"""Is given each message of a port, and None at its end."""


class RunObserver(Protocol):
    """Is told all that a replay cannot compute for itself.

    Its methods are called on the trigger path, in order, so they only take note.
    """

    def nodes_joined(self, names: Sequence[str]) -> None:
        """A source that was missing is about to start, with these nodes. It is the first."""

    def input_admitted(self, feeder: str, node: str, role: str, memory: float) -> None:
        """A node that has joined gets an input from here on, and its last `memory` seconds.

        An inline `feeder` tells of that beforehand, and one on a worker afterwards.
        """

    def raw_samples_arrived(self, source: str, rows: Array, stamps: Array, offset: float) -> None:
        """A live source got these raw samples. `offset` leads from their clock to ours."""

    def source_sent(self, source: str, port: str, message: Message) -> None:
        """A source's message is about to go through the graph."""

    def source_ended(self, source: str, failed: bool) -> None:
        """A source is about to end."""

    def clock_was_read(self, node: str, reading: float) -> None:
        """A processor has looked at the clock."""

    def was_answered(self, node: str, question: str, answer: Any) -> None:
        """A processor has consulted the world outside, and the answer was not empty."""

    def was_notified(self, node: str, notice: Unsent) -> None:
        """A gate is about to be given a sink's report, as a step of its own."""

    def setting_changed(self, node: str, key: str, value: Any) -> None:
        """A live setting is about to change."""

    def alarm_was_set(self, node: str, when: float) -> None:
        """A processor has set its alarm to this stream time."""

    def alarm_rang(self, node: str) -> None:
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


class RunView(Protocol):
    """The run as the recorder and the monitor see it."""

    @property
    def nodes(self) -> Mapping[str, Node]:
        """Each node by its id."""

    @property
    def wiring(self) -> Wiring:
        """Each node's inputs by role, with the nodes in the order in which they run."""

    @property
    def infos(self) -> Mapping[str, Mapping[str, Info]]:
        """The description of each port, by node. It grows when a missing stream is found."""

    @property
    def workers(self) -> Mapping[str, str]:
        """For each processor that does not run inline, the node that its worker starts at."""

    def now(self) -> float:
        """The present, in the stream time of the leading source."""

    def between_messages(self) -> AbstractContextManager[object]:
        """A block during which no source's message, alarm or change goes through the graph."""

    def listen(self, port: Port, listener: Listener) -> None:
        """Give `listener` what leaves `port`, once the nodes have had it."""

    def observe(self, observer: RunObserver) -> None:
        """Tell `observer` what happens. Call it before the sources start."""


class RunControls(RunView, Protocol):
    """What the player of a recording does, in place of the sources and the alarms.

    Call all that feeds the graph inside `between_messages`.
    """

    def is_heard(self, port: Port) -> bool:
        """Whether any node or listener takes what leaves `port`."""

    def send(self, port: Port, message: Message) -> None:
        """Put a source's message through the graph, stamped as it is."""

    def end(self, source: str, failed: bool) -> None:
        """End a source. If it `failed`, all that depends on it is cut off."""

    def schedule(self, node: str, action: Action) -> None:
        """Do `action` between two messages of `node`, and send on what it returns."""

    def notify(self, node: str, notice: Unsent) -> None:
        """Give a gate a sink's report. Any other node is given nothing."""

    def repeat_change(self, node: str, key: str, value: Any) -> None:
        """Make a recorded change, or raise `ConfigError`. It never undoes the user's `disarm`."""

    def mute_sinks(self, muted: bool) -> None:
        """While they are muted, the user's sinks are given nothing."""

    def hold_input(self, node: str, role: str) -> Held:
        """Call it before the first message."""

    def bar_input(self, node: str, role: str, memory: float) -> Callable[[], None]:
        """Returns what admits it, with its last `memory` seconds. Call it after `hold_input`."""

    def listen_after(self, port: Port, earlier: Collection[str], listener: Listener) -> None:
        """Give `listener` what leaves `port` right after the `earlier` nodes have had it."""

    def failing(self, node: str, calls: int) -> AbstractContextManager[None]:
        """A block in which a processor fails, once it has given so many results in all.

        The run does not count that as a failure of its own.
        """


class WatchesRun(Node):
    """A node that looks at the whole run."""

    run_view: RunView
    """Set before any sink opens."""

    def nodes_join(self, names: Sequence[str]) -> None:
        """These nodes are described, and about to join the run. The trigger path does not wait."""


class MayWait(Node, ABC):
    """A node that has something to do even while a stream that it needs is missing."""

    @abstractmethod
    def check_ahead(self) -> None:
        """At the start: raise ValueError or OSError if it is bound to fail with any stream."""

    def was_left_out(self) -> None:
        """At the end of a run that it never joined."""


class DrivesRun(Node):
    """A node that feeds the whole run."""

    run_controls: RunControls
    """Set before any source runs."""
