"""Threads as greenlets, of which a seed chooses the next to run. Time jumps when all wait."""

import asyncio
import heapq
import itertools
import math
import random
import traceback
from collections.abc import Callable
from pathlib import Path

import greenlet

LONGEST_PREEMPTION = 0.0003
"""Seconds for which a thread may lose its core at one lock or clock reading."""
_PREEMPTION_CHANCE = 0.03
_CLOCK_READING = 2e-6
"""Seconds that reading the clock takes, so that no two readings are equal."""
_FRAMES_SHOWN = 4


class Hang(Exception):
    """The program did not end in time, or all its threads wait for each other."""


class Task:
    """A thread of the simulated program."""

    def __init__(self, name: str, body: Callable[[], None], hub: greenlet.greenlet) -> None:
        self.name = name
        self.greenlet = greenlet.greenlet(body, hub)
        self.loop: asyncio.AbstractEventLoop | None = None
        """The event loop that it runs. Python keeps one per real thread, and we have only one."""
        self.wait_number: int | None = None
        """Tells its present wait from earlier ones. None while it is not waiting."""

    def whereabouts(self) -> str:
        frames = traceback.extract_stack(self.greenlet.gr_frame)
        own = [frame for frame in frames if "simulation" not in Path(frame.filename).parts]
        places = [f"{Path(frame.filename).name}:{frame.lineno}" for frame in own[-_FRAMES_SHOWN:]]
        return f"{self.name} waits at {' > '.join(places)}"


class Scheduler:
    """Runs the program's tasks, and between them what happens in the world outside."""

    def __init__(self, seed: int, timer_slack: float) -> None:
        self.now = 0.0
        self.timer_slack = timer_slack
        """Seconds by which a wait with a timeout may return late."""
        self.random = random.Random(f"scheduler {seed}")
        self.current: Task | None = None
        """None while the world acts."""
        self.crashes: list[str] = []
        """The exceptions that ended a thread."""
        self._hub = greenlet.getcurrent()
        self._tasks: list[Task] = []
        self._ready: list[Task] = []
        self._agenda: list[tuple[float, int, Callable[[], None]]] = []
        self._numbers = itertools.count()
        self._preempted = 0
        """How many tasks have lost their core in the middle of their work."""
        self._paused_until = -math.inf
        self._paused = False
        self._over = False

    # ---- for the world

    def at(self, when: float, happen: Callable[[], None]) -> None:
        """`happen` must not wait."""
        heapq.heappush(self._agenda, (when, next(self._numbers), happen))

    def pause_until(self, when: float) -> None:
        """Run no task until then, from the next moment at which all wait.

        No program can help a pause between its last look at the clock and its write.
        """
        self._paused_until = max(self._paused_until, when)
        self.at(when, lambda: None)

    def spawn(self, name: str, work: Callable[[], object]) -> Task:
        def body() -> None:
            try:
                work()
            except Exception:
                self.crashes.append(f"{name}: {traceback.format_exc()}")
            finally:
                self._tasks.remove(task)

        task = Task(name, body, self._hub)
        self._tasks.append(task)
        self._ready.append(task)
        return task

    def wake(self, task: Task) -> None:
        if task.wait_number is not None:
            task.wait_number = None
            self._ready.append(task)

    # ---- for tasks

    def read_clock(self) -> float:
        self.now += _CLOCK_READING
        reading = self.now
        self.maybe_preempt()
        return reading

    def maybe_preempt(self) -> None:
        if self.current is not None and self.random.random() < _PREEMPTION_CHANCE:
            self._preempted += 1
            self.wait(self.now + LONGEST_PREEMPTION * self.random.random())
            self._preempted -= 1

    def deadline(self, timeout: float | None) -> float:
        """When a wait of `timeout` seconds really ends."""
        if timeout is None:
            return math.inf
        if timeout <= 0:
            return self.now
        return self.now + timeout + self.timer_slack * self.random.uniform(0.5, 1)

    def wait(self, deadline: float) -> None:
        """Until `wake` is called for this task, or until the `deadline`."""
        if self._over:
            raise greenlet.GreenletExit
        task = self.current
        assert task is not None, "only a task can wait"
        number = next(self._numbers)
        task.wait_number = number

        def time_out() -> None:
            if task.wait_number == number:
                self.wake(task)

        if deadline < math.inf:
            self.at(deadline, time_out)
        self._hub.switch()

    def sleep(self, seconds: float) -> None:
        self.wait(self.now + seconds)

    # ---- running

    def run(self, main: Callable[[], object], limit: float) -> None:
        """Until `main` returns. Raises `Hang` if it has not by the time `limit`."""
        outer_loop = asyncio._get_running_loop()
        task = self.spawn("main", main)
        try:
            while not task.greenlet.dead:
                if self.now > limit or not self._step():
                    raise Hang("; ".join(waiting.whereabouts() for waiting in self._tasks))
        finally:
            self._over = True
            for left_over in list(self._tasks):
                self._switch_to(left_over, left_over.greenlet.throw)
            asyncio._set_running_loop(outer_loop)

    def _step(self) -> bool:
        """False if nothing can ever happen again."""
        is_idle = not self._ready and not self._preempted
        self._paused = self.now < self._paused_until and (self._paused or is_idle)
        is_due = self._agenda and self._agenda[0][0] <= self.now
        if self._ready and not self._paused and not is_due:
            task = self._ready.pop(int(self.random.random() * len(self._ready)))
            self._switch_to(task, task.greenlet.switch)
        elif self._agenda:
            when, _, happen = heapq.heappop(self._agenda)
            self.now = max(self.now, when)
            happen()
        else:
            return False
        return True

    def _switch_to(self, task: Task, resume: Callable[[], object]) -> None:
        self.current = task
        asyncio._set_running_loop(task.loop)
        resume()
        task.loop = asyncio._get_running_loop()
        self.current = None


class WaitingRoom:
    """The tasks that wait for one thing to change."""

    def __init__(self, scheduler: Scheduler) -> None:
        self._scheduler = scheduler
        self._tasks: list[Task] = []

    def wait_for(self, is_over: Callable[[], object], timeout: float | None = None) -> bool:
        """False if the `timeout` came first."""
        if is_over():
            return True
        scheduler = self._scheduler
        deadline = scheduler.deadline(timeout)
        while scheduler.now < deadline:
            task = scheduler.current
            self._tasks.append(task)
            scheduler.wait(deadline)
            self._tasks.remove(task)
            if is_over():
                return True
        return False

    def wake_all(self) -> None:
        for task in self._tasks:
            self._scheduler.wake(task)
