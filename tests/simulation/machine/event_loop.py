"""asyncio's own event loop, with the scheduler for its clock, its selector and its threads."""

import asyncio

from simulation.machine.scheduler import Scheduler
from simulation.machine.threads import Event, Executor

_TURN = 1e-5
"""Seconds that a turn of a busy loop takes."""


class _Selector:
    def __init__(self, scheduler: Scheduler) -> None:
        self._scheduler = scheduler
        self.woken = Event(scheduler)

    def select(self, timeout: float | None) -> list[object]:
        if timeout == 0:
            self._scheduler.sleep(_TURN)
        else:
            self.woken.wait(timeout)
        self.woken.clear()
        return []


class EventLoop(asyncio.BaseEventLoop):
    """It has no sockets, so nothing that runs on it can reach a network."""

    def __init__(self, scheduler: Scheduler) -> None:
        super().__init__()
        self._scheduler = scheduler
        self._selector = _Selector(scheduler)
        self._threads = Executor(scheduler)

    def time(self) -> float:
        return self._scheduler.now

    def run_in_executor(self, executor, function, *args) -> asyncio.Future:
        return asyncio.wrap_future((executor or self._threads).submit(function, *args), loop=self)

    async def shutdown_default_executor(self, timeout: float | None = None) -> None:
        self._threads.shutdown()

    def _write_to_self(self) -> None:
        self._selector.woken.set()

    def _process_events(self, events: list[object]) -> None:
        """There are no sockets to have any."""
