"""The bounded queues that keep slow nodes off the trigger path."""

import asyncio
import math
import sys
import threading
from collections import deque
from collections.abc import Callable
from typing import NamedTuple, Protocol

from spectrode.engine.messages import Message
from spectrode.engine.timeline import Action


class Recipient(Protocol):
    """What a queue delivers to."""

    def receive(self, role: str, message: Message | None) -> None:
        """Take a message, or None for the end of that input."""

    def act(self, action: Action) -> None:
        """Do something between two messages."""

    def overflowed(self, dropped: Message) -> None:
        """This message was dropped on its way here."""


class Delivery(NamedTuple):
    recipient: Recipient
    role: str
    content: Message | Action | None
    """None ends that input. Only messages are ever dropped."""
    dropped: int = 0
    """The messages of that input that were dropped since its last delivery."""
    only_loss: bool = False
    """Whether the content is an empty message that only tells of those."""

    def hand_over(self) -> None:
        if callable(self.content):
            self.recipient.act(self.content)
        else:
            self.recipient.receive(self.role, self.content)


_WayIn = tuple[Recipient, str]


class _Loss(NamedTuple):
    messages: int
    latest: Message


class Mailbox:
    """Deliveries in order. When it is full the oldest message goes, and leaves a gap."""

    tells_losses_at_once = False
    """Whether an input's loss is told before anything else is delivered, and not only with its
    next message. A gate needs that, since what was lost may have been a veto."""

    def __init__(self, capacity: int) -> None:
        self.capacity = capacity
        self._deliveries: deque[Delivery] = deque()
        self._lock = threading.Lock()
        self._after_drop: set[_WayIn] = set()
        """The inputs whose next message must be marked as coming after a gap."""
        self._untold: dict[_WayIn, _Loss] = {}
        """What each input has lost since its last delivery."""
        self._resumed: dict[_WayIn, float] = {}
        """For each input that has lost a message, where it last resumed."""

    def __len__(self) -> int:
        return len(self._deliveries)

    def put(self, recipient: Recipient, role: str, content: Message | Action | None) -> None:
        """Never waits. Any thread may call it."""
        with self._lock:
            if len(self._deliveries) >= self.capacity and isinstance(content, Message):
                self._drop_oldest()
            self._deliveries.append(Delivery(recipient, role, content))
        self._wake()

    def clear(self) -> None:
        with self._lock:
            self._deliveries.clear()

    def _drop_oldest(self) -> None:
        for index, (recipient, role, content, *_) in enumerate(self._deliveries):
            if isinstance(content, Message):
                del self._deliveries[index]
                recipient.overflowed(content)
                way_in = (recipient, role)
                self._after_drop.add(way_in)
                earlier = self._untold[way_in].messages if way_in in self._untold else 0
                self._untold[way_in] = _Loss(messages=earlier + 1, latest=content)
                return

    def _take(self) -> Delivery | None:
        with self._lock:
            if not self._deliveries:
                return None
            if self._after_drop or self._resumed:
                return self._take_after_loss()
            return self._deliveries.popleft()

    def _take_after_loss(self) -> Delivery:
        first = self._deliveries[0]
        way_in = (first.recipient, first.role)
        if self.tells_losses_at_once:
            for other in self._untold:
                if other != way_in:
                    return self._tell_loss(other)
        self._deliveries.popleft()
        content = first.content
        if isinstance(content, Message):
            content = self._marked(way_in, content)
        loss = self._untold.pop(way_in, None)
        return first._replace(content=content, dropped=loss.messages if loss else 0)

    def _tell_loss(self, way_in: _WayIn) -> Delivery:
        """An empty message, by which that input is unknown until its next."""
        loss = self._untold.pop(way_in)
        empty = loss.latest.take(slice(0))
        empty.stamped(math.inf, loss.latest.until, gap=True, arrived=loss.latest.arrived)
        return Delivery(*way_in, empty, dropped=loss.messages, only_loss=True)

    def _marked(self, way_in: _WayIn, message: Message) -> Message:
        """The message; or a copy that tells of what was dropped, since other nodes hold it too."""
        if way_in in self._after_drop:
            self._after_drop.remove(way_in)
            since = max(message.since, min([message.until, *message.times[:1]]))
            self._resumed[way_in] = since if since < math.inf else message.until
            gap = True
        elif self._resumed.get(way_in, -math.inf) > message.since:
            since = self._resumed[way_in]
            gap = message.gap
        else:
            return message
        return message.take(slice(None)).stamped(since, message.until, gap, message.arrived)

    def _wake(self) -> None:
        raise NotImplementedError


class Worker(Mailbox):
    """A thread that runs a branch of the graph."""

    def __init__(self, name: str, capacity: int) -> None:
        super().__init__(capacity)
        self.name = name
        self.watchers: list[Callable[[Delivery], None]] = []
        """Each is told of a delivery once it has been dealt with."""
        self._has_work = threading.Event()
        self._closing = False
        self._thread = threading.Thread(target=self._work, name=f"spectrode-{name}", daemon=True)

    def _wake(self) -> None:
        self._has_work.set()

    def start(self) -> None:
        self._thread.start()

    def _work(self) -> None:
        while not self._closing or self._deliveries:
            self._has_work.wait()
            self._has_work.clear()
            while (delivery := self._take()) is not None:
                delivery.hand_over()
                for watcher in self.watchers:
                    watcher(delivery)
            if self._closing:
                self._has_work.set()

    async def drain(self) -> None:
        """Wait for all that is queued, then end."""
        self._closing = True
        self._wake()
        await asyncio.to_thread(self._thread.join)


class HeldInput(Mailbox):
    """The `Held` input of a replay, which documents its methods."""

    def __init__(self, recipient: Recipient, role: str) -> None:
        super().__init__(capacity=sys.maxsize)
        self._way_in = (recipient, role)
        self._has_ended = False
        self._is_open = False

    def hold(self, message: Message | None) -> None:
        self._has_ended |= message is None
        self.put(*self._way_in, message)

    def has(self, dropped: int, until: float | None, only_loss: bool) -> bool:
        needed = dropped if only_loss else dropped + 1
        return self._has_ended or (until is not None and len(self) >= needed)

    def release(self, dropped: int, until: float | None, only_loss: bool) -> None:
        for _ in range(dropped):
            self._drop_oldest()
        if only_loss:
            if self._untold:
                self._tell_loss(self._way_in).hand_over()
            return
        while self._deliveries:
            message = self._deliveries[0].content
            reached = message.until if isinstance(message, Message) else None
            if until is not None and reached is not None and reached > until:
                break
            self._hand_over_next()
            if reached == until:
                break

    def open(self) -> None:
        self._is_open = True
        self._wake()

    def _hand_over_next(self) -> None:
        delivery = self._take()
        assert delivery is not None
        delivery.hand_over()

    def _wake(self) -> None:
        while self._is_open and self._deliveries:
            self._hand_over_next()


class Inbox(Mailbox):
    """The queue before an asynchronous sink."""

    def __init__(self, capacity: int) -> None:
        super().__init__(capacity)
        self._loop = asyncio.get_running_loop()
        self._has_work = asyncio.Event()

    def _wake(self) -> None:
        self._loop.call_soon_threadsafe(self._has_work.set)

    async def get(self) -> Message | None:
        """The next message, or None at the end of the input."""
        while (delivery := self._take()) is None:
            await self._has_work.wait()
            self._has_work.clear()
        assert not callable(delivery.content)
        return delivery.content
