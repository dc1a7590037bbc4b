"""Against a pseudo-terminal."""

import contextlib
import threading

import pytest

from spectrode.engine import ConfigError, Events, EventsInfo, Graph, Source
from spectrode.nodes import Callback, SerialOut
from support import OnDemand, eventually, running
from support.serial_box import Box
from support.virtual_clock import VirtualClock


@contextlib.contextmanager
def sending(**settings):
    graph = Graph()
    source = graph.add("source", OnDemand())
    out = graph.add("out", SerialOut(port="ttl", **settings), "source")
    with running(graph):
        eventually(lambda: out.metrics.state == "running")
        yield source.put, out.metrics


def test_bytes_by_label_and_nothing_that_has_expired():
    with (
        contextlib.closing(Box()) as box,
        sending(send="T", by_label={"b": [0, 255]}) as (put, metrics),
    ):
        put("a")
        put("a", lasts=-1)
        put("b")
        eventually(lambda: box.read() == b"T\x00\xff")
    assert metrics.dropped == 1


def test_a_pulse_is_always_ended():
    with contextlib.closing(Box()) as box:
        with sending(pulse=0.3) as (put, _):
            put("a")
            eventually(lambda: box.read() == b"\x00\x01\x00")
            put("a")
            eventually(lambda: len(box.read()) >= 4)
        assert box.read() == b"\x00\x01\x00\x01\x00"


class Timed(Source):
    """A live source that waits for each pause, and then sends an event that lasts so long."""

    live = True

    def __init__(self, *pauses_and_lifetimes):
        super().__init__()
        self._script = pauses_and_lifetimes

    async def open(self):
        return EventsInfo(values=["expires"])

    async def run(self, output):
        for pause, lifetime in self._script:
            await self.timeline.wall_clock.sleep(pause)
            output.send(Events([self.clock()], ["a"], {"expires": [self.clock() + lifetime]}))


async def test_pulses_and_expiry_go_by_the_runs_wall_clock(caplog):
    graph = Graph()
    graph.add("source", Timed((0, 1e-9), (29.9, 1), (0.2, -1e-9), (0, 1)))
    graph.add("out", SerialOut(port="ttl", pulse=30), "source")
    with contextlib.closing(Box()) as box:
        await VirtualClock().run(graph)
        eventually(lambda: box.read() == b"\x00\x01\x00\x01\x00")
    assert [message for message in caplog.messages if "was not sent" in message] == [
        "an event was not sent: the last pulse has not ended",
        "an event was not sent: it has expired",
    ]


def test_a_box_that_stops_reading_or_is_unplugged(caplog):
    box = Box()
    with sending(send=[7] * 2000, by_label={"last": 9}) as (put, metrics):
        for _ in range(100):
            put("a")
        eventually(lambda: metrics.rows == 100)
        assert "the device is not reading" in caplog.text
        box.close()
        eventually(lambda: metrics.state == "reconnecting")
        with contextlib.closing(Box()) as box:
            eventually(lambda: metrics.state == "running")
            put("last")
            assert eventually(box.read) == b"\x09"


def test_a_missing_port_stops_the_start():
    graph = Graph()
    graph.add("source", OnDemand())
    graph.add("out", SerialOut(port="nowhere"), "source")
    with pytest.raises(ConfigError, match="port does not open"):
        graph.run()


def test_a_stopped_port_holds_up_neither_the_graph_nor_the_reset(caplog):
    with contextlib.closing(Box()) as box, sending(pulse=30) as (put, metrics):
        eventually(box.read)
        box.stop()
        put("a")
        eventually(lambda: metrics.dropped == 1)
        eventually(lambda: metrics.state == "stalled")
        box.resume()
        eventually(lambda: box.read() == b"\x00\x00")
        eventually(lambda: metrics.state == "running")
    assert "ITS LINE MAY BE HIGH" in caplog.text
    assert "the device is not reading" in caplog.text


async def test_a_port_that_stays_stopped_does_not_hold_up_the_end(caplog):
    graph = Graph()
    graph.add("source", Timed((0, 1)))
    graph.add("out", SerialOut(port="ttl", pulse=30), "source")
    with contextlib.closing(Box()) as box:
        graph.add("stopper", Callback(lambda events: box.stop()), "source")
        await VirtualClock().run(graph)
        assert box.read() == b"\x00\x01"
    assert "its line may be high" in caplog.text


@pytest.mark.parametrize(("pulse", "stop"), [(0.01, False), (1000, True)])
def test_a_pulse_ends_while_the_graph_is_blocked(pulse, stop):
    unblocked = threading.Event()
    graph = Graph()
    source = graph.add("source", OnDemand())
    graph.add("out", SerialOut(port="ttl", pulse=pulse), "source")
    graph.add("slow", Callback(lambda events: unblocked.wait(60)), "source")
    with contextlib.closing(Box()) as box, running(graph):
        source.put("a")
        eventually(lambda: 1 in box.read())
        if stop:
            graph.stop()
        eventually(lambda: box.read() == b"\x00\x01\x00")
        unblocked.set()


async def test_the_run_starts_once_the_box_is_set_up():
    graph = Graph()
    graph.add("source", Timed((0, 1)))
    out = SerialOut(port="ttl", pulse=0.01, wait_after_open=2, send_on_open="hi")
    graph.add("out", out, "source")
    with contextlib.closing(Box()) as box:
        await VirtualClock(start=0).run(graph)
        eventually(lambda: box.read() == b"hi\x00\x01\x00")
    assert out.timeline.started >= 2
