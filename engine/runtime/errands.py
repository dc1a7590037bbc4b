"""Giving a worker thread something to do that belongs to none of its nodes."""

import asyncio
from collections.abc import Callable

from spectrode.engine.messages import Message
from spectrode.engine.runtime.queues import Mailbox
from spectrode.engine.timeline import Action


class _Nobody:
    """A recipient that never ends, and is sent no messages."""

    def act(self, action: Action) -> None:
        action()

    def receive(self, role: str, message: Message | None) -> None:
        raise NotImplementedError

    def overflowed(self, dropped: Message) -> None:
        raise NotImplementedError


def run_on(worker: Mailbox, errand: Callable[[], object]) -> None:
    """Have `worker` do it after all that is queued now."""
    worker.put(_Nobody(), "", errand)


async def caught_up(worker: Mailbox) -> None:
    """Wait until `worker` has done all that is queued now."""
    loop = asyncio.get_running_loop()
    reached = asyncio.Event()
    run_on(worker, lambda: loop.call_soon_threadsafe(reached.set))
    await reached.wait()
