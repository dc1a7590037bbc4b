"""A run goes by its graph's wall clock alone. Here, hours pass in no time."""

import asyncio
import threading

import pytest

from spectrode.engine import Events, EventsInfo, Graph, RunError, Source
from spectrode.engine.clock import SYSTEM_CLOCK
from spectrode.nodes import Callback, Simulator, Trigger
from support import Collected
from support.virtual_clock import VirtualClock

HOUR = 3600.0


class Hourly(Source):
    """A live source with an event on each hour, which says every half hour that time has passed."""

    live = True

    async def open(self):
        return EventsInfo()

    async def run(self, output):
        while True:
            output.send(Events([], [], until=self.clock()))
            await self.timeline.wall_clock.sleep(HOUR / 2)
            output.send(Events([], [], until=self.clock()))
            await self.timeline.wall_clock.sleep(HOUR / 2)
            output.send(Events([self.clock()], ["hour"]))


async def test_pacing_and_latency():
    clock = VirtualClock(start=5000)
    arrivals = []
    graph = Graph()
    graph.add("task", Simulator(duration=4, speed=1 / HOUR, chunk=1000))
    sink = graph.add("sink", Callback(lambda signal: arrivals.append(clock.now())), "task")
    await clock.run(graph)
    last_samples = [0.999, 1.999, 2.999, 3.999]
    assert arrivals == pytest.approx([5000 + HOUR * time for time in last_samples], abs=1e-6)
    assert sink.metrics.latency(100) == [0]
    assert sink.metrics.seconds == 0


async def test_alarms_and_the_duration_of_a_live_run():
    clock = VirtualClock(start=5000)
    graph = Graph()
    graph.add("hours", Hourly())
    graph.add("gate", Trigger(armed=True, delay=600, max_age=HOUR, expiry=1e-6), "hours")
    triggers = graph.add("triggers", Collected(), "gate")
    await clock.run(graph, duration=3.25 * HOUR)
    assert triggers.whole.times.tolist() == [5000 + hour * HOUR + 600 for hour in (1, 2, 3)]
    assert clock.now() == 5000 + 3.25 * HOUR


async def test_the_wait_for_a_stream():
    class Absent(Hourly):
        async def open(self):
            await asyncio.Event().wait()

    clock = VirtualClock(start=5000)
    graph = Graph()
    graph.add("absent", Absent())
    with pytest.raises(RunError, match="found no stream in 3600 s"):
        await clock.run(graph, duration=HOUR)
    assert clock.now() == 5000 + HOUR


def test_real_timers_ring_in_order_never_early_and_replace_each_other():
    rung = []
    done = threading.Event()
    timers = SYSTEM_CLOCK.timers()
    start = SYSTEM_CLOCK.now()

    def ring(name):
        return lambda: rung.append((name, SYSTEM_CLOCK.now() - start))

    timers.set("a", start + HOUR, ring("replaced"))
    timers.set("a", start + 0.03, ring("a"))
    timers.set("b", start + 0.06, ring("b"))
    timers.set("never", start + HOUR, ring("never"))
    timers.set("end", start + 0.07, done.set)
    assert done.wait(30)
    timers.close()
    (first, first_after), (second, second_after) = rung
    assert (first, second) == ("a", "b")
    assert first_after >= 0.03 - 1e-9
    assert second_after >= 0.06 - 1e-9
