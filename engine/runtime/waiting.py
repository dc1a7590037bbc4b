"""Waiting for tasks, for as long as the run is not stopped and its time is not up."""

import asyncio
from collections.abc import Awaitable, Coroutine, Sequence
from typing import Any

from spectrode.engine.clock import Clock


async def unless_stopped(
    work: Coroutine[Any, Any, Any], stopping: asyncio.Event, clock: Clock, timeout: float | None
) -> None:
    """Await `work`. It is cancelled once `stopping` is set, or after `timeout` seconds."""
    rivals = [asyncio.create_task(work), asyncio.create_task(stopping.wait())]
    if timeout is not None:
        rivals.append(asyncio.create_task(clock.sleep(timeout)))
    try:
        await asyncio.wait(rivals, return_when=asyncio.FIRST_COMPLETED)
    finally:
        for task in rivals:
            task.cancel()
        await asyncio.wait(rivals)


async def all_unless_stopped(
    work: Sequence[Awaitable[None]], stopping: asyncio.Event, clock: Clock, timeout: float | None
) -> None:
    """Await all `work`. A stop, the first error or the `timeout` cancels the rest."""
    if not work:
        return
    tasks = [asyncio.ensure_future(item) for item in work]
    try:
        finished = asyncio.wait(tasks, return_when=asyncio.FIRST_EXCEPTION)
        await unless_stopped(finished, stopping, clock, timeout)
    finally:
        for task in tasks:
            task.cancel()
        outcomes = await asyncio.gather(*tasks, return_exceptions=True)
    for outcome in outcomes:
        if isinstance(outcome, Exception):
            raise outcome
