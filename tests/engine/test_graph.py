import asyncio
import gc
import sys
import threading
import time

import numpy as np
import pytest

from spectrode.engine import (
    ConfigError,
    Events,
    EventsInfo,
    Graph,
    Processor,
    RunError,
    Signal,
    SignalInfo,
    Sink,
)
from spectrode.nodes import Callback, Simulator, Spectrogram
from support import Collected, Scripted, collect, eventually, running

INFO = SignalInfo(rate=10, channels=["a"])


def counting(count, size=1):
    rows = np.arange(count * size).reshape(count, size)
    return [Signal(row / 10, row[:, None].astype(float)) for row in rows]


class Apply(Processor):
    def __init__(self, function, **settings):
        super().__init__(**settings)
        self.function, self.resets = function, 0

    def prepare(self, signal: SignalInfo) -> SignalInfo:
        return signal

    def process(self, signal):
        return self.function(signal)

    def reset(self):
        self.resets += 1


class SlowSink(Sink):
    def prepare(self, signal: SignalInfo):
        self.values = []

    async def write(self, signal):
        await asyncio.sleep(0.001)
        self.values += signal.data[:, 0].tolist()


def test_arrays_are_read_only_once_sent():
    def scribble(signal):
        signal.data[:] = 0

    with pytest.raises(RunError, match=r"node 'n1' failed: .*read-only"):
        collect(Scripted(INFO, counting(3)), Apply(scribble))


def test_a_result_must_fit_its_description():
    with pytest.raises(RunError, match=r"shape \(1, 2\).*described a 10 Hz signal of 1 channels"):
        collect(Scripted(INFO, counting(3)), Apply(lambda s: s.with_data(np.zeros((1, 2)))))


def test_a_file_waits_for_slow_nodes_and_loses_nothing():
    graph = Graph()
    graph.add("source", Scripted(INFO, counting(200)))
    graph.add("slow", Apply(lambda s: time.sleep(0.001) or s, thread=True, queue=4), "source")
    sink = graph.add("sink", SlowSink(queue=4), "slow")
    graph.run()
    assert sink.values == list(range(200))
    assert [node.metrics.dropped for node in graph.nodes.values()] == [0, 0, 0]
    assert graph.nodes["slow"].metrics.seconds > 0.2
    assert sink.metrics.latency(50)[0] > 0.002


def test_a_stuck_branch_drops_its_oldest_and_never_holds_up_the_rest():
    release, graph = threading.Event(), Graph()
    graph.add("source", Scripted(INFO, counting(100), live=True))
    stuck = graph.add(
        "stuck", Apply(lambda s: release.wait() and s, thread=True, queue=10), "source"
    )
    slow, fast = graph.add("slow", Collected(), "stuck"), graph.add("fast", Collected(), "source")
    with running(graph):
        eventually(lambda: fast.rows == 100)
        assert slow.rows == 0
        release.set()
    assert slow.whole.data[-10:, 0].tolist() == list(range(90, 100))
    assert stuck.metrics.dropped == 100 - slow.rows >= 89
    assert stuck.resets >= 1
    assert slow.parts[-10].gap


def test_a_failing_branch_leaves_a_live_run_going():
    graph = Graph()
    graph.add("source", Scripted(INFO, counting(20), live=True))
    graph.add("broken", Apply(lambda s: 1 / 0), "source")
    graph.add("after", Collected(), "broken")
    good = graph.add("good", Collected(), "source")
    with pytest.raises(RunError, match="node 'broken' failed: ZeroDivisionError"):
        graph.run()
    assert good.rows == 20
    assert graph.nodes["broken"].metrics.state == "failed"


def test_what_depends_on_a_failed_node_ends_with_it():
    graph = Graph()
    graph.add("signal", Scripted(INFO, counting(20), live=True))
    graph.add("events", Scripted(EventsInfo(), [Events([1.0], ["a"], until=9)], live=True))
    graph.add("broken", Apply(lambda s: 1 / 0), "signal")
    ledger = graph.add("ledger", Ledger(), {"signal": "broken", "events": "events"})
    graph.add("other", Collected(), "signal")
    with pytest.raises(RunError):
        graph.run()
    assert (ledger.metrics.state, ledger.entries) == ("cut off", [])


def test_a_live_run_tunes_the_interpreter_and_restores_it():
    def state():
        return sys.getswitchinterval(), gc.get_freeze_count() > 0

    before, during = state(), []
    collect(Scripted(INFO, counting(1), live=True), Apply(lambda s: during.append(state())))
    assert during == [(pytest.approx(5e-5, abs=2e-6), True)]
    assert state() == before


def test_no_window_spans_a_gap():
    samples, times = np.random.default_rng(0).normal(size=(1000, 1)), np.arange(1000) / 1000
    info = SignalInfo(rate=1000, channels=["a"])
    after = Signal(times[520:], samples[520:])
    pieces = [Signal(times[:470], samples[:470]), after.take(slice(5)), after.take(slice(5, None))]
    pieces[1].gap = True
    sink = collect(Scripted(info, pieces), Spectrogram())
    np.testing.assert_allclose(sink.whole.times[3:5], [0.449, 0.819])
    assert [part.gap for part in sink.parts] == [False, True]
    alone = collect(Scripted(info, [after]), Spectrogram())
    np.testing.assert_array_equal(sink.parts[1].data, alone.whole.data)


class Ledger(Processor):
    """Writes down what it is given, in order of time."""

    def prepare(self, signal: SignalInfo, events: EventsInfo) -> EventsInfo:
        self.entries, self.untils = [], []
        return EventsInfo()

    def process(self, signal, events):
        assert signal.until == events.until
        self.untils.append(signal.until)
        self.entries += sorted([*signal.times.tolist(), *events.times.tolist()])

    def reset(self):
        self.entries.append("reset")


@pytest.mark.parametrize("size", [1, 5, 25])
@pytest.mark.parametrize("live", [False, True])
def test_inputs_merge_on_stream_time(size, live):
    signal = counting(100 // size, size)
    del signal[25 // size : 50 // size]
    signal[25 // size].gap = True
    marks = [
        Events([0.35, 4.05], ["a", "ahead"], until=1.0),
        Events([], [], until=2.0),
        Events([3.33, 7.77], ["b", "c"], until=8.0),
    ]
    graph = Graph()
    graph.add("signal", Scripted(INFO, signal, live))
    graph.add("events", Scripted(EventsInfo(), marks, live))
    ledger = graph.add("ledger", Ledger(), {"signal": "signal", "events": "events"})
    graph.run()
    before, after = [*np.arange(25) / 10, 0.35], [*np.arange(50, 100) / 10, 3.33, 4.05, 7.77]
    assert ledger.entries == [*sorted(before), "reset", *sorted(after)]
    assert ledger.untils == sorted(ledger.untils)


def test_a_silent_partner_cannot_exhaust_memory():
    graph = Graph()
    graph.add("signal", Scripted(INFO, counting(100), live=True))
    graph.add("events", Scripted(EventsInfo(), [], live=True))
    ledger = graph.add("ledger", Ledger(queue=10), {"signal": "signal", "events": "events"})
    graph.run()
    assert ledger.metrics.dropped == 90
    assert ledger.entries == ["reset", *np.arange(90, 100) / 10]


def test_duration_is_stream_time():
    graph = Graph()
    graph.add("task", Simulator(duration=100, chunk=333))
    sink = graph.add("sink", Collected(), "task")
    graph.run(duration=2)
    assert sink.rows == 2000
    with pytest.raises(RunError, match="has run before"):
        graph.run()


async def test_runs_inside_an_event_loop():
    rows = []
    for run in (Graph.run_async, Graph.run):  # the second is what a notebook does
        graph = Graph()
        graph.add("source", Scripted(INFO, counting(3)))
        graph.add("sink", Callback(rows.append), "source")
        await (run(graph) or asyncio.sleep(0))
    assert len(rows) == 6


def test_a_missing_role_is_named():
    graph = Graph()
    graph.add("task", Simulator())
    graph.add("ledger", Ledger(), "task")
    with pytest.raises(ConfigError, match="node 'ledger': the input 'events' is missing"):
        graph.check()
