"""What the tests share."""

import asyncio
import contextlib
import os
import queue
import threading
import time
from pathlib import Path

import numpy as np
import pytest

from spectrode.engine import Events, EventsInfo, Graph, Source
from spectrode.nodes import Callback
from support.commands import background as background
from support.commands import spectrode as spectrode

ROOT = Path(__file__).resolve().parents[2]


def shared(name):
    """A public recording. They are not part of the project, so tests skip without them."""
    # From the clone, since each test has a working directory of its own.
    folder = ROOT / (os.environ.get("SPECTRODE_DATA") or "../shared/data")
    path = folder.resolve() / name
    if not path.exists():
        pytest.skip(f"there is no {path}. Set SPECTRODE_DATA; see docs/test-data.md.")
    return path


def eventually(condition, timeout=60, every=0.01):
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(every)
    return value


@contextlib.contextmanager
def running(graph):
    """The graph on another thread; stopped at the end of the block."""
    errors = []

    def run():
        try:
            graph.run()
        except Exception as error:
            errors.append(error)

    thread = threading.Thread(target=run, daemon=True)
    thread.start()
    try:
        yield thread
    finally:
        graph.stop()
        thread.join(30)
    assert not thread.is_alive()
    if errors:
        raise errors[0]


class Collected(Callback):
    """Keeps every message."""

    def __init__(self, **settings):
        self.parts = []
        super().__init__(self.parts.append, **settings)

    @property
    def whole(self):
        parts = list(self.parts) or [self.info.empty()]
        return type(parts[0]).join(parts)

    @property
    def rows(self):
        return sum(map(len, self.parts))


class Scripted(Source):
    """Sends the given messages. A `live` one does not wait for room."""

    def __init__(self, info, messages, live=False):
        super().__init__()
        self.info = info
        self.messages = messages
        self.live = live

    async def open(self):
        return self.info

    async def run(self, output):
        for message in self.messages:
            if not self.live:
                await output.pace(0)
            output.send(message)


class OnDemand(Source):
    """A live source of events that expire `lasts` seconds after they are `put`."""

    live = True

    def __init__(self):
        super().__init__()
        self._queue = queue.SimpleQueue()

    def put(self, label, lasts=1000):
        self._queue.put(Events([self.clock()], [label], {"expires": [self.clock() + lasts]}))

    async def open(self):
        return EventsInfo(values=["expires"])

    async def run(self, output):
        while True:
            while not self._queue.empty():
                output.send(self._queue.get())
            await asyncio.sleep(0.005)


def collect(source, *processors, port=""):
    """Run a chain of nodes, and return the sink at its end."""
    graph = Graph()
    graph.add("n0", source)
    previous = "n0" + port
    for index, node in enumerate(processors, 1):
        graph.add(f"n{index}", node, previous)
        previous = f"n{index}"
    sink = graph.add("sink", Collected(), previous)
    graph.run()
    return sink


def same_content(a, b):
    """Bit for bit, with NaN equal to NaN."""
    assert type(a) is type(b)
    for name in ("times", "data", "units", "labels"):
        if hasattr(a, name):
            np.testing.assert_array_equal(getattr(a, name), getattr(b, name))
    for name, column in getattr(a, "values", {}).items():
        np.testing.assert_array_equal(column, b.values[name])
