"""The bounded queues that keep slow nodes off the trigger path."""

import asyncio
import threading
from collections import deque
from typing import TYPE_CHECKING

from spectrode.engine.messages import Message

if TYPE_CHECKING:
    from spectrode.engine.stages import Stage

Delivery = tuple["Stage", str, Message | None]
"""A stage, one of its roles, and a message for it; None ends that input."""


class Mailbox:
    """Deliveries in order. When it is full the oldest message goes, and leaves a gap."""

    def __init__(self, capacity: int) -> None:
        self.capacity = capacity
        self._items: deque[Delivery] = deque()
        self._lock = threading.Lock()
        self._broken: set[tuple[Stage, str]] = set()

    def __len__(self) -> int:
        return len(self._items)

    def put(self, stage: "Stage", role: str, message: Message | None) -> None:
        """Never waits. Any thread may call it."""
        with self._lock:
            if len(self._items) >= self.capacity and message is not None:
                self._drop_oldest()
            self._items.append((stage, role, message))
        self._wake()

    def clear(self) -> None:
        with self._lock:
            self._items.clear()

    def _drop_oldest(self) -> None:
        for index, (stage, role, message) in enumerate(self._items):
            if message is not None:
                del self._items[index]
                stage.overflowed(len(message))
                self._broken.add((stage, role))
                return

    def _take(self) -> Delivery | None:
        with self._lock:
            if not self._items:
                return None
            stage, role, message = self._items.popleft()
            if message is not None and (stage, role) in self._broken:
                self._broken.remove((stage, role))
                since = min([message.until, *message.times[:1]])
                copy = message.take(slice(None))
                message = copy.stamped(since, message.until, True, message.arrived)
            return stage, role, message

    def _wake(self) -> None:
        raise NotImplementedError


class Worker(Mailbox):
    """A thread that runs a branch of the graph."""

    def __init__(self, name: str, capacity: int) -> None:
        super().__init__(capacity)
        self._signal = threading.Event()
        self._closing = False
        self._thread = threading.Thread(target=self._work, name=f"spectrode-{name}", daemon=True)

    def _wake(self) -> None:
        self._signal.set()

    def start(self) -> None:
        self._thread.start()

    def _work(self) -> None:
        while not self._closing or self._items:
            self._signal.wait()
            self._signal.clear()
            while (delivery := self._take()) is not None:
                delivery[0].receive(delivery[1], delivery[2])
            if self._closing:
                self._signal.set()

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
        self._signal = asyncio.Event()

    def _wake(self) -> None:
        self._loop.call_soon_threadsafe(self._signal.set)

    async def get(self) -> Message | None:
        while (delivery := self._take()) is None:
            await self._signal.wait()
            self._signal.clear()
        return delivery[2]
