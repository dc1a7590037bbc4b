"""A wall clock that jumps to the next thing that is due, whenever the event loop is idle."""

import asyncio
import heapq
import itertools

_TURNS_UNTIL_IDLE = 100


class VirtualClock:
    """For graphs without worker threads. It is also the one set of timers of their run."""

    def __init__(self, start=5000.0):
        self._now = start
        self._due = []
        self._order = itertools.count()
        self._timers = {}

    def now(self):
        return self._now

    def skip(self, seconds):
        """Time passes while nothing else happens, as when the process stalls."""
        self._now += seconds

    async def sleep(self, seconds):
        woken = asyncio.Event()
        heapq.heappush(self._due, (self._now + seconds, next(self._order), woken.set))
        await woken.wait()

    def timers(self):
        return self

    def set(self, key, when, ring):
        def ring_unless_replaced():
            if self._timers.get(key) is ring:
                ring()

        self._timers[key] = ring
        heapq.heappush(self._due, (when, next(self._order), ring_unless_replaced))

    def close(self):
        self._timers.clear()

    async def run(self, graph, duration=None):
        graph.wall_clock = self
        running = asyncio.create_task(graph.run_async(duration))
        while not running.done():
            for _ in range(_TURNS_UNTIL_IDLE):
                await asyncio.sleep(0)
            if self._due and not running.done():
                when, _, happen = heapq.heappop(self._due)
                self._now = max(self._now, when)
                happen()
        await running
