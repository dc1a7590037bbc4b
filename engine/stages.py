"""Nodes as the scheduler sees them: something to deliver to, and to pass results on from."""

import inspect
import time
from collections.abc import Callable, Iterable
from functools import partial

from spectrode.engine.messages import Message
from spectrode.engine.node import Node, Processor, Sink
from spectrode.engine.queues import Action, Inbox, Mailbox
from spectrode.engine.step import Step

OnFailure = Callable[["Stage", Exception], None]


class Stage:
    """A node in a running graph. A failure ends it and what depends on it, and nothing else."""

    def __init__(self, name: str, node: Node, roles: Iterable[str], on_failure: OnFailure) -> None:
        self.name, self.node = name, node
        self.ended = False
        self.worker: Mailbox | None = None
        self._open_roles = set(roles)
        self._on_failure = on_failure
        self._feeders: dict[str, Stage] = {}
        self._broken = False
        self._targets: dict[str, list[Callable[[Message | None], None]]] = {}
        self._warned = 0.0

    def connect(self, port: str, target: "Stage", role: str, queue: Mailbox | None) -> None:
        """Deliver what leaves `port` to `target`: inline, or through `queue`."""
        deliver = (
            partial(target.receive, role) if queue is None else partial(queue.put, target, role)
        )
        target._feeders[role] = self
        self._targets.setdefault(port, []).append(deliver)

    def listen(self, port: str, listener: Callable[[Message | None], None]) -> None:
        """Also give `listener` what leaves `port`, once the nodes have had it."""
        self._targets.setdefault(port, []).append(listener)

    @property
    def heard(self) -> list[str]:
        """The ports that anything listens to."""
        return list(self._targets)

    def receive(self, role: str, message: Message | None) -> None:
        """Take a message, or None for the end of that input."""
        if self.ended:
            return
        try:
            if message is None and self._feeders[role]._broken:
                self._cut_off()
            else:
                self._handle(role, message)
        except Exception as error:
            self.fail(error)
        if message is None:
            self._open_roles.discard(role)
            if self._feeders[role]._broken:  # a trigger must not go on without its veto
                self.end("cut off", broken=True)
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
            self.worker.put(self, "", action)

    def act(self, action: Action) -> None:
        if not self.ended:
            try:
                self._act(action)
            except Exception as error:
                self.fail(error)

    def _act(self, action: Action) -> None:
        action()

    def send(self, port: str, message: Message) -> None:
        for deliver in self._targets.get(port, ()):
            deliver(message)

    def end(self, state: str = "done", broken: bool = False) -> None:
        if not self.ended:
            self.ended, self._broken = True, broken
            self.node.metrics.state = state
            for targets in self._targets.values():
                for deliver in targets:
                    deliver(None)

    def fail(self, error: Exception) -> None:
        self.end(broken=True)
        self.node.metrics.state = "failed"
        self._on_failure(self, error)

    def overflowed(self, rows: int) -> None:
        self.node.metrics.dropped += rows
        if time.monotonic() > self._warned + 5:
            self._warned = time.monotonic()
            self.node.log.warning("cannot keep up: its queue is full, and drops the oldest rows")


class ProcessorStage(Stage):
    def __init__(
        self, name: str, node: Processor, roles: Iterable[str], on_failure: OnFailure, step: Step
    ) -> None:
        super().__init__(name, node, roles, on_failure)
        self._step, self._finish = step, node.finish

    def _handle(self, role: str, message: Message | None) -> None:
        self._pass_on(self._step.end(role) if message is None else self._step.push(role, message))

    def _cut_off(self) -> None:
        self._act(self._finish)

    def _act(self, action: Action) -> None:
        self._pass_on(self._step.call(action))

    def _pass_on(self, results: list[dict[str, Message]]) -> None:
        for result in results:
            for port, sent in result.items():
                for deliver in self._targets.get(port, ()):
                    deliver(sent)


class SinkStage(Stage):
    """Passes on messages that have rows; a gap in an empty one moves to the next of those."""

    def __init__(self, name: str, node: Sink, roles: Iterable[str], on_failure: OnFailure) -> None:
        super().__init__(name, node, roles, on_failure)
        self._write, self._metrics = node.write, node.metrics
        self._gap = self.muted = False
        self.inbox = Inbox(node.settings.queue) if inspect.iscoroutinefunction(node.write) else None

    def _handle(self, role: str, message: Message | None) -> None:
        if message is None or self.muted:
            return
        self._metrics.until = message.until
        self._metrics.gaps += message.gap
        if not len(message.times):
            self._gap |= message.gap
            return
        if self._gap:
            copy, self._gap = message.take(slice(None)), False
            message = copy.stamped(message.since, message.until, True, message.arrived)
        if self.inbox is not None:
            self.inbox.put(self, role, message)
        else:
            began = time.perf_counter()
            self._write(message)
            self._count(message, began)

    def _count(self, message: Message, began: float) -> None:
        now = time.perf_counter()
        self._metrics.calls += 1
        self._metrics.seconds += now - began
        self._metrics.count(len(message.times), now - message.arrived)

    def end(self, state: str = "done", broken: bool = False) -> None:
        if self.inbox is not None and not self.ended:
            self.inbox.put(self, "", None)
        super().end(state, broken)

    async def serve(self, inbox: Inbox) -> None:
        """The task of an asynchronous sink. It returns after the end of the input."""
        try:
            while (message := await inbox.get()) is not None:
                began = time.perf_counter()
                await self._write(message)
                self._count(message, began)
        except Exception as error:
            self.fail(error)
            inbox.clear()
