"""Whatever threads, queues and failures did to a live run, its recording replays as it was."""

import asyncio
import contextlib
import threading

import pytest

from spectrode.engine import RunError
from spectrode.nodes import Blank, Callback, Control, Envelope, Filter, Journal, Threshold, Trigger
from spectrode.nodes._shared.delivery import report_unsent
from support.live_recordings import add_gate, check_replays, live_graph, until, what_if
from support.virtual_clock import VirtualClock

WITH_VETO = {"events": "rig.cues", "veto": "rig.vetoes"}


class Brake(Callback):
    """Holds up the thread that it runs on, while it is `held`."""

    def __init__(self):
        super().__init__(self._wait)
        self._free = threading.Event()
        self._free.set()
        self.is_waiting = False

    def _wait(self, message):
        self.is_waiting = not self._free.is_set()
        assert self._free.wait(30)

    @contextlib.contextmanager
    def held(self):
        self._free.clear()
        try:
            yield
        finally:
            self._free.set()


def run_virtually(graph):
    asyncio.run(VirtualClock().run(graph))


def test_rows_that_a_full_queue_dropped(capsys):
    async def script(rig):
        with brake.held():
            await rig.tick(12)
        await rig.tick(6)

    graph = live_graph(script)
    band = graph.add("band", Filter(high=100, thread=True, queue=3), "rig.lfp")
    brake = graph.add("brake", Brake(), "band")
    graph.add("size", Envelope(window=0.003, thread=True), "band")
    graph.add("peaks", Threshold(level=0.7), "size")
    graph.run()
    assert band.metrics.dropped
    check_replays(capsys, "band.queue=100")


def test_a_gate_on_a_worker_with_alarms_vetoes_and_changes(capsys):
    async def script(rig):
        await rig.tick(cues="a")
        await until(lambda: outcomes)
        with brake.held():
            await rig.tick(cues="b")
            await until(lambda: brake.is_waiting)
            await rig.tick(cues="c")
            graph.change("gate", "delay", 0.0)
            await rig.tick(2, vetoes="blink")
            graph.change("gate", "delay", 5.0)
        await until(lambda: len(outcomes) == 3)
        await rig.tick(cues="d")
        await rig.tick(2)
        graph.steering.command("disarm", "test")
        await rig.tick(2)

    graph = live_graph(script)
    outcomes = add_gate(graph, "rig.cues", thread=True, delay=0.01)
    graph.add("second", Trigger(armed=True, settle=0, delay=0.004, thread=True), WITH_VETO)
    brake = graph.add("brake", Brake(), "gate.decisions")
    graph.run()
    assert outcomes == ["fired", "fired", "fired", "disarmed"]
    check_replays(capsys)


def test_a_veto_that_a_full_queue_dropped_holds_a_waiting_trigger(capsys):
    async def script(rig):
        await rig.tick(cues="waits")
        await rig.tick()
        graph.change("gate", "delay", 0.0)
        with brake.held():
            await rig.tick(cues="leaves at once")
            rig.send_events("vetoes")
            await until(lambda: brake.is_waiting)
            rig.send_events("vetoes", "blink")
            for _ in range(16):
                rig.send_events("cues")
            await asyncio.sleep(0.3)  # so that the alarm waits behind those
        await until(lambda: len(outcomes) == 2)

    graph = live_graph(script)
    graph.add("relay", Trigger(armed=True, settle=0, max_age=30, expiry=30), "rig.vetoes")
    inputs = {"events": "rig.cues", "veto": "relay"}
    outcomes = add_gate(graph, inputs, delay=0.3, thread=True, queue=16)
    brake = graph.add("brake", Brake(), "gate.decisions")
    graph.run()
    assert graph.nodes["gate"].metrics.dropped == 1
    assert outcomes == ["fired", "veto unknown"]
    check_replays(capsys)


def test_a_merge_that_overflowed(capsys):
    async def script(rig):
        for _ in range(30):
            rig.send_rows()
        await rig.tick(40)

    graph = live_graph(script)
    clean = graph.add("clean", Blank(queue=4), {"signal": "rig.lfp", "events": "rig.cues"})
    graph.add("peaks", Threshold(level=0.7), "clean")
    run_virtually(graph)
    assert clean.metrics.dropped
    check_replays(capsys, "peaks.queue=7")


@pytest.mark.parametrize("control_comes_first", [True, False])
def test_a_command_from_inside_a_step_and_a_journal_that_feeds_a_gate(capsys, control_comes_first):
    async def script(rig):
        for command in ["a", "set gate.delay=0.5", "b", "disarm", "arm", "set gate.delay=0"]:
            await rig.tick(cues=command)
        await rig.tick(2)

    graph = live_graph(script)
    if control_comes_first:
        graph.add("obey", Control(thread=False), "rig.cues")
    outcomes = add_gate(graph)
    if not control_comes_first:
        graph.add("obey", Control(thread=False), "rig.cues")
    graph.add("journal", Journal())
    graph.add("echo", Trigger(armed=True, settle=0, refractory=0), "journal")
    run_virtually(graph)
    assert {"fired", "disarmed"} <= set(outcomes)
    check_replays(capsys)


def test_a_callback_that_disarms_the_gate_while_it_sends(capsys):
    async def script(rig):
        await rig.tick(3, cues="a")
        await rig.tick(10)

    graph = live_graph(script)
    outcomes = add_gate(graph, delay=0.02)
    graph.add("once", Callback(lambda _: graph.change("gate", "armed", False)), "gate")
    run_virtually(graph)
    assert sorted(outcomes) == ["disarmed", "disarmed", "fired"]
    check_replays(capsys)


@pytest.mark.parametrize("thread", [False, True])
def test_a_node_that_failed(capsys, thread):
    def fail(signal):
        raise MemoryError

    async def script(rig):
        await rig.tick(10)
        await until(lambda: band.metrics.calls == 11)
        band.process = fail
        await rig.tick(3, cues="a")

    graph = live_graph(script)
    band = graph.add("band", Filter(high=100, thread=thread), "rig.lfp")
    graph.add("peaks", Threshold(level=0.7), "band")
    outcomes = add_gate(graph)
    with pytest.raises(RunError, match="'band' failed"):
        graph.run()
    assert outcomes == ["fired"] * 3
    check_replays(capsys)


@pytest.mark.parametrize("thread", [False, True])
def test_reports_of_sinks_and_a_stop(capsys, thread):
    def send(triggers):
        if triggers.labels[0] == "at once":
            report_unsent(box, triggers, 0, "the port is closed")
        sent.append(triggers)

    async def script(rig):
        await rig.tick(cues="at once")
        await rig.tick(cues="later")
        await until(lambda: len(sent) == 2)
        await rig.tick(2)
        report_unsent(box, sent[1], 0, "no receipt", uncertain=True)
        await rig.tick(2)
        graph.stop()
        rig.send_events("cues", "too late")
        await asyncio.Event().wait()

    sent = []
    graph = live_graph(script)
    outcomes = add_gate(graph, thread=thread)
    box = graph.add("box", Callback(send), "gate")
    graph.run()
    assert len(sent) == 2
    assert any("no receipt" in outcome for outcome in outcomes)
    check_replays(capsys)


@pytest.mark.parametrize("first_after_it", ["alarm", "message"])
def test_an_alarm_in_a_pause_is_as_late_in_a_what_if(capsys, first_after_it):
    async def script(rig):
        await rig.tick(cues="a")
        await rig.tick(20)
        clock._now += 1.0
        if first_after_it == "message":
            rig.send_events("cues")
        await rig.tick(120)

    graph = live_graph(script)
    outcomes = add_gate(graph, delay=0.5, expiry=0.05)
    clock = VirtualClock()
    asyncio.run(clock.run(graph))
    assert outcomes == ["late"]
    assert "0 recorded, 0 now" in what_if(capsys, "gate.seed=7")
    assert "0 recorded, 0 now" in what_if(capsys, "gate.delay=0.8")
    for on_time in (0.05, 1.08, 1.5):
        assert "0 recorded, 1 now" in what_if(capsys, f"gate.delay={on_time}")


def test_an_alarm_while_only_the_sender_is_silent_is_on_time(capsys):
    async def script(rig):
        await rig.tick(cues="a")
        await clock.sleep(1.0)
        await rig.tick(2)

    graph = live_graph(script)
    add_gate(graph, expiry=0.05)
    clock = VirtualClock()
    asyncio.run(clock.run(graph))
    assert "1 recorded, 1 now" in what_if(capsys, "gate.delay=0.5")
