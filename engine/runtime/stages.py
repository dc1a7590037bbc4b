"""Nodes as the scheduler sees them: something to deliver to, and to pass results on from."""

import inspect
import math
from collections.abc import Callable
from functools import partial
from typing import TypeVar

from spectrode.engine.interlock import unsent_of
from spectrode.engine.messages import Events, Message
from spectrode.engine.metrics import State
from spectrode.engine.node import Node, Processor, Sink
from spectrode.engine.run_access import Listener
from spectrode.engine.runtime.driver import Driver, Result
from spectrode.engine.runtime.queues import Inbox, Mailbox
from spectrode.engine.timeline import Action

OnFailure = Callable[["Stage", Exception], None]
Detour = TypeVar("Detour", bound=Listener)

_OVERFLOW_WARNING_EVERY = 5.0
_NO_ROLE = ""


class Stage:
    """A node in a running graph. A failure ends it and what depends on it, and nothing else.

    As it stands it serves a source, which takes no input.
    """

    def __init__(self, name: str, node: Node, on_failure: OnFailure) -> None:
        self.name = name
        self.node = node
        self.ended = False
        self.waits = False
        """Whether it has not joined the run, since a source that it needs was missing."""
        self.is_table = False
        """Whether it comes from stored lists of events alone, so that none follow its end."""
        self.outputs_ahead: list[Sink] = []
        """The outputs whose triggers pass through this node, or end at it."""
        self.worker: Mailbox | None = None
        """The queue of the thread that it runs on; None if it runs inline."""
        self._on_failure = on_failure
        self._now = node.timeline.wall_clock.now
        self._feeders: dict[str, Stage] = {}
        self._ways_in: dict[str, tuple[list[Listener], Listener]] = {}
        """For each role, the listeners of its feeder's port, and the one that leads here."""
        self._open_roles: set[str] = set()
        self._broken = False
        """Whether it ended by a failure, its own or one further up."""
        self._listeners: dict[str, list[Listener]] = {}
        self._warned_at = -math.inf

    def connect(self, port: str, target: "Stage", role: str, queue: Mailbox | None) -> None:
        """Deliver what leaves `port` to `target`: inline, or through `queue`."""
        target._feeders[role] = self
        target._open_roles.add(role)
        way = partial(target.receive, role) if queue is None else partial(queue.put, target, role)
        self.listen(port, way)
        target._ways_in[role] = (self._listeners[port], way)

    def reroute(self, role: str, detour_to: Callable[[Listener], Detour]) -> Detour:
        """Put a detour in place of the way into this input. Call it before the first message."""
        listeners, way = self._ways_in[role]
        detour = detour_to(way)
        listeners[listeners.index(way)] = detour
        self._ways_in[role] = (listeners, detour)
        return detour

    def listen(self, port: str, listener: Listener) -> None:
        """Give `listener` what leaves `port`, after those that came before it."""
        self._listeners.setdefault(port, []).append(listener)

    def is_heard(self, port: str) -> bool:
        return port in self._listeners

    def receive(self, role: str, message: Message | None) -> None:
        """Take a message, or None for the end of that input."""
        if self.ended:
            self.report_lost(message, "has failed")
            return
        input_failed = message is None and self._feeders[role]._broken
        try:
            if input_failed:
                self._cut_off()
            else:
                self._handle(role, message)
        except Exception as error:
            self.report_lost(message, "has failed", uncertain=isinstance(self.node, Sink))
            self.fail(error)
        except SystemExit:
            if self.worker is None:
                raise
            self.fail(ValueError("it called sys.exit on a worker thread.\nUse the graph's stop."))
        if message is None:
            self._open_roles.discard(role)
            if input_failed:  # a trigger must not go on without its veto
                self.end(State.CUT_OFF, broken=True)
            elif not self._open_roles:
                self.end()

    def _handle(self, role: str, message: Message | None) -> None:
        raise NotImplementedError

    def _cut_off(self) -> None:
        """An input has failed. What was waiting for it is not processed."""

    def schedule(self, action: Action) -> None:
        """Do `action` between two messages, on this stage's thread. Hold the graph's lock."""
        if self.worker is None:
            self.act(action)
        else:
            self.worker.put(self, _NO_ROLE, action)

    def act(self, action: Action) -> None:
        if not self.ended:
            try:
                self._act(action)
            except Exception as error:
                self.fail(error)

    def _act(self, action: Action) -> None:
        action()

    def send(self, port: str, message: Message) -> None:
        for listener in self._listeners.get(port, ()):
            listener(message)

    def end(self, state: State = State.DONE, broken: bool = False) -> None:
        if self.ended:
            return
        self.ended = True
        self._broken = broken
        self.node.metrics.state = state
        for listeners in self._listeners.values():
            for listener in listeners:
                self._tell_of_end(listener)

    def abandon(self, state: str) -> None:
        """End it before it has joined. What follows it has not joined either, and is not told."""
        self.ended = True
        self.node.metrics.state = state

    def _tell_of_end(self, listener: Listener) -> None:
        listener(None)

    def fail(self, error: Exception) -> None:
        self.end(broken=True)
        self.node.metrics.state = State.FAILED
        self._on_failure(self, error)

    def report_lost(self, message: Message | None, why: str, uncertain: bool = False) -> None:
        """Put any triggers in `message` on record, since they will not reach their outputs."""
        if self.outputs_ahead and isinstance(message, Events) and "expires" in message.values:
            for output in self.outputs_ahead:
                cause = f"{'it' if output is self.node else self.name} {why}"
                for row in range(len(message)):
                    output.gate_link.report(unsent_of(output.name, message, row, cause, uncertain))

    def overflowed(self, dropped: Message) -> None:
        self.node.metrics.dropped += len(dropped)
        self.report_lost(dropped, "cannot keep up")
        if self._now() > self._warned_at + _OVERFLOW_WARNING_EVERY:
            self._warned_at = self._now()
            self.node.log.warning("cannot keep up: its queue is full, and drops the oldest rows")


class ProcessorStage(Stage):
    """Gives its inputs to the processor's driver, and passes the results on."""

    driver: Driver
    """Set before it joins the run."""

    def __init__(self, name: str, node: Processor, on_failure: OnFailure) -> None:
        super().__init__(name, node, on_failure)
        self._finish = node.finish

    def _handle(self, role: str, message: Message | None) -> None:
        if message is None:
            self._pass_on(self.driver.end(role, self._feeders[role].is_table))
        else:
            self._pass_on(self.driver.push(role, message))

    def _cut_off(self) -> None:
        self._act(self._finish)

    def _act(self, action: Action) -> None:
        self._pass_on(self.driver.call(action))

    def _pass_on(self, results: list[Result]) -> None:
        for result in results:
            for port, message in result.items():
                for listener in self._listeners.get(port, ()):
                    listener(message)


class SinkStage(Stage):
    """Passes on messages that have rows; a gap in an empty one moves to the next of those."""

    node: Sink

    def __init__(self, name: str, node: Sink, on_failure: OnFailure) -> None:
        super().__init__(name, node, on_failure)
        self.muted = False
        self.inbox: Inbox | None = None
        """The queue before the sink, if its `write` is asynchronous."""
        if inspect.iscoroutinefunction(node.write):
            self.inbox = Inbox(node.settings.queue)
        self._write = node.write
        self._metrics = node.metrics
        self._owes_gap = False

    @property
    def is_output(self) -> bool:
        """Whether what it takes leaves the graph, other than into a file."""
        return not (self.node.only_records or self.node.internal)

    @property
    def is_fed(self) -> bool:
        """Whether it still has a use."""
        if self.ended:
            return False
        return self.node.outlives_inputs or not all(one.ended for one in self._feeders.values())

    def receive(self, role: str, message: Message | None) -> None:
        if message is not None or not self.node.outlives_inputs:
            super().receive(role, message)

    def _handle(self, role: str, message: Message | None) -> None:
        if message is None or self.muted:
            return
        self._metrics.until = message.until
        self._metrics.gaps += message.gap
        if not len(message.times):
            self._owes_gap |= message.gap
            return
        if self._owes_gap:
            self._owes_gap = False
            copy = message.take(slice(None))
            message = copy.stamped(message.since, message.until, gap=True, arrived=message.arrived)
        if self.inbox is not None:
            self.inbox.put(self, role, message)
        else:
            began = self._now()
            self._write(message)
            self._count(message, began)

    def _count(self, message: Message, began: float) -> None:
        now = self._now()
        self._metrics.calls += 1
        self._metrics.seconds += now - began
        self._metrics.count(len(message.times), now - message.arrived)

    def end(self, state: State = State.DONE, broken: bool = False) -> None:
        if self.inbox is not None and not self.ended:
            self.inbox.put(self, _NO_ROLE, None)
        super().end(state, broken)

    async def serve(self, inbox: Inbox) -> None:
        """The task of an asynchronous sink. It returns after the end of the input."""
        message = None
        try:
            while (message := await inbox.get()) is not None:
                began = self._now()
                await self._write(message)
                self._count(message, began)
        except Exception as error:
            self.report_lost(message, "has failed", uncertain=True)
            self.fail(error)
            while (message := await inbox.get()) is not None:  # up to the end that `fail` has put
                self.report_lost(message, "has failed")
