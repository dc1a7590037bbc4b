"""The bounded queues that keep slow nodes off the trigger path."""

import asyncio
import math
import threading
from collections import deque
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from spectrode.engine.messages import Message

if TYPE_CHECKING:
    from spectrode.engine.stages import Stage

Action = Callable[[], Any]
Delivery = tuple["Stage", str, Message | Action | None]
"""A stage, one of its roles, and a message for it. None ends that input, and an action is
something to do between two messages. Only messages are ever dropped."""


class Mailbox:
    """Deliveries in order. When it is full the oldest message goes, and leaves a gap."""

    def __init__(self, capacity: int) -> None:
        self.capacity = capacity
        self._items: deque[Delivery] = deque()
        self._lock = threading.Lock()
        self._broken: set[tuple[Stage, str]] = set()
        self._resumed: dict[tuple[Stage, str], float] = {}

    def __len__(self) -> int:
        return len(self._items)

    def put(self, stage: "Stage", role: str, message: Message | Action | None) -> None:
        """Never waits. Any thread may call it."""
        with self._lock:
            if len(self._items) >= self.capacity and isinstance(message, Message):
                self._drop_oldest()
            self._items.append((stage, role, message))
        self._wake()

    def clear(self) -> None:
        with self._lock:
            self._items.clear()

    def _drop_oldest(self) -> None:
        for index, (stage, role, message) in enumerate(self._items):
            if isinstance(message, Message):
                del self._items[index]
                stage.overflowed(len(message))
                self._broken.add((stage, role))
                return

    def _take(self) -> Delivery | None:
        with self._lock:
            if not self._items:
                return None
            stage, role, message = self._items.popleft()
            if isinstance(message, Message) and (stage, role) in self._broken:
                self._broken.remove((stage, role))
                since = max(message.since, min([message.until, *message.times[:1]]))
                self._resumed[stage, role] = since if since < math.inf else message.until
                copy = message.take(slice(None))
                message = copy.stamped(since, message.until, True, message.arrived)
            elif (
                isinstance(message, Message)
                and self._resumed.get((stage, role), -math.inf) > message.since
            ):
                copy, since = message.take(slice(None)), self._resumed[stage, role]
                message = copy.stamped(since, message.until, message.gap, message.arrived)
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
                stage, role, item = delivery
                if callable(item):
                    stage.act(item)
                else:
                    stage.receive(role, item)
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
        assert not callable(delivery[2])
        return delivery[2]
