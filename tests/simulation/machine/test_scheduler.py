import asyncio

import pytest

from simulation.machine.event_loop import EventLoop
from simulation.machine.scheduler import Hang, Scheduler
from simulation.machine.threads import Lock, Thread


def order_of_threads(seed):
    scheduler = Scheduler(seed, timer_slack=0.0)
    order = []

    def main():
        threads = [Thread(scheduler, target=order.append, args=(name,)) for name in "abc"]
        for thread in threads:
            thread.start()
        for thread in threads:
            thread.join()

    scheduler.run(main, limit=1)
    return "".join(order)


def test_the_seed_alone_decides_the_order_of_threads():
    orders = [order_of_threads(seed) for seed in range(40)]
    assert len(set(orders)) == 6
    assert orders == [order_of_threads(seed) for seed in range(40)]


def test_a_deadlock_names_its_threads():
    scheduler = Scheduler(0, timer_slack=0.0)
    locks = [Lock(scheduler), Lock(scheduler)]

    def take(first, second):
        with first:
            scheduler.sleep(1)
            second.acquire()

    def main():
        Thread(scheduler, target=take, name="other", args=locks[::-1]).start()
        take(*locks)

    with pytest.raises(Hang, match=r"main waits at .*; other waits at"):
        scheduler.run(main, limit=10)


def test_a_pause_holds_up_the_event_loop_and_its_threads():
    scheduler = Scheduler(0, timer_slack=0.0)
    scheduler.at(1800, lambda: scheduler.pause_until(5000))

    async def wait():
        await asyncio.sleep(3600)
        await asyncio.to_thread(scheduler.sleep, 100)

    def main():
        with asyncio.Runner(loop_factory=lambda: EventLoop(scheduler)) as runner:
            runner.get_loop().run_until_complete(wait())

    scheduler.run(main, limit=10_000)
    assert scheduler.crashes == []
    assert scheduler.now == pytest.approx(5100, abs=0.01)
