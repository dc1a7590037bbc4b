"""The bounded queues that keep slow nodes off the trigger path."""

import asyncio
import math
import threading
from collections import deque
from typing import NamedTuple, Protocol

from spectrode.engine.messages import Message
from spectrode.engine.timeline import Action


class Recipient(Protocol):
    """What a queue delivers to."""

    def receive(self, role: str, message: Message | None) -> None:
        """Take a message, or None for the end of that input."""

    def act(self, action: Action) -> None:
        """Do something between two messages."""

    def overflowed(self, rows: int) -> None:
        """So many rows were dropped on their way here."""


class Delivery(NamedTuple):
    recipient: Recipient
    role: str
    content: Message | Action | None
    """None ends that input. Only messages are ever dropped."""


class Mailbox:
    """Deliveries in order. When it is full the oldest message goes, and leaves a gap."""

    def __init__(self, capacity: int) -> None:
        self.capacity = capacity
        self._deliveries: deque[Delivery] = deque()
        self._lock = threading.Lock()
        self._after_drop: set[tuple[Recipient, str]] = set()
        """The inputs whose next message must be marked as coming after a gap."""
        self._resumed: dict[tuple[Recipient, str], float] = {}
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
        for index, (recipient, role, content) in enumerate(self._deliveries):
            if isinstance(content, Message):
                del self._deliveries[index]
                recipient.overflowed(len(content))
                self._after_drop.add((recipient, role))
                return

    def _take(self) -> Delivery | None:
        with self._lock:
            if not self._deliveries:
                return None
            delivery = self._deliveries.popleft()
            if (self._after_drop or self._resumed) and isinstance(delivery.content, Message):
                message = self._marked((delivery.recipient, delivery.role), delivery.content)
                return delivery._replace(content=message)
            return delivery

    def _marked(self, way_in: tuple[Recipient, str], message: Message) -> Message:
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
                recipient, role, content = delivery
                if callable(content):
                    recipient.act(content)
                else:
                    recipient.receive(role, content)
            if self._closing:
                self._has_work.set()

    async def drain(self) -> None:
        """Wait for all that is queued, then end."""
        self._closing = True
        self._wake()
        await asyncio.to_thread(self._thread.join)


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
