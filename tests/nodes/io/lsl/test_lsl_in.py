"""Against real LSL streams, on loopback."""

import configparser
import contextlib
import os
import signal
import subprocess
import sys

import numpy as np
import pylsl
import pytest

from spectrode.engine import ConfigError, Graph
from spectrode.nodes import LslIn
from support import Collected, collect, eventually, running
from support.lsl import outlet, unique
from support.lsl_sending import push
from support.setting_names import made_in_every_way


@contextlib.contextmanager
def receiving(*streams):
    """A sink for each (outlet, lsl_in settings), all in one graph, once it has subscribed."""
    graph = Graph()
    sinks = []
    for index, (sender, settings) in enumerate(streams):
        source = graph.add(f"in{index}", LslIn(name=sender.get_info().name(), **settings))
        sinks.append(graph.add(f"sink{index}", Collected(), f"in{index}"))
        sinks[-1].source = source
    senders = [sender for sender, _ in streams]
    del streams, sender  # so that the caller can close an outlet by dropping it
    with running(graph):
        while senders:
            assert senders.pop().wait_for_consumers(30)
        yield sinks


def test_the_tests_stay_on_loopback():
    ours = configparser.ConfigParser()
    ours.read(os.environ["LSLAPICFG"])
    assert ours["multicast"]["ResolveScope"] == "machine"
    assert ours["multicast"]["MachineAddresses"] == ours["lab"]["KnownPeers"] == "{127.0.0.1}"
    # liblsl falls back to its defaults on a file that it dislikes. They would include IPv6.
    assert "<v6data_port>0</v6data_port>" in outlet(unique()).get_info().as_xml()


def test_signals_of_every_numeric_type(short_search):
    types = ["int8", "int16", "int32", "int64", "float32", "double64"]
    senders = [outlet(unique("it's"), 3, 500, t, ["C3", "C3", ""], "microvolts") for t in types]
    rows = np.arange(-60, 60).reshape(40, 3)
    with receiving(*[(sender, {}) for sender in senders]) as sinks:
        for sender, sink in zip(senders, sinks, strict=True):
            stamps = push(sender, rows, pylsl.local_clock(), 500)
            eventually(lambda sink=sink: sink.rows == 40)
            np.testing.assert_array_equal(sink.whole.data, rows)
            np.testing.assert_array_equal(sink.whole.times, stamps)
            assert (sink.info.rate, sink.info.unit) == (500, "uV")
            assert sink.info.channels == ("C3", "C3#1", "ch2")


def test_markers_and_spikes(short_search):
    text = outlet(unique(), 2, 0, "string", ["code", "size"])
    numbers = outlet(unique(), 1, 0, "float32")
    trigger = outlet(unique(), 1, 1000, "int16")
    spikes = outlet(unique(), 4, 0, "int16")
    counts = outlet(unique(), 2, 100, "int8", "ab")
    layout = {"kind": "spikes", "unit_column": [0, 1], "spike_units": ["3/1", "4/1"]}
    streams = [(text, {}), (numbers, {}), (trigger, {"kind": "events"}), (spikes, layout)]
    with receiving(*streams, (counts, {"kind": "spikes"})) as sinks:
        eventually(lambda: sinks[0].metrics.until > 0)  # time passes without markers
        now = pylsl.local_clock() + 1
        text.push_sample([b"g\xff", "2.5"], now)
        text.push_sample(["old", "1"], now - 3)
        push(numbers, [[7], [2.5]], now)
        push(trigger, [[0], [5], [5], [0], [5], [6]], now)
        push(spikes, [[4, 1, 9, 9], [8, 1, 9, 9], [3, 1, 9, 9]], now)
        push(counts, [[0, 0], [2, 0], [0, 1]], now, 100)
        eventually(lambda: [sink.rows for sink in sinks] == [2, 2, 3, 2, 3])
    by_time = sorted(sinks[0].whole.rows(), key=lambda row: row["time"])
    assert by_time == [
        {"time": now - 3, "label": "old", "size": 1},
        {"time": now, "label": "g\ufffd", "size": 2.5},
    ]
    assert sinks[0].source.metrics.late == 1
    assert sinks[1].whole.labels.tolist() == ["7", "2.5"]
    assert sinks[2].whole.labels.tolist() == ["5", "5", "6"]
    np.testing.assert_allclose(sinks[2].whole.times - now, [0.001, 0.004, 0.005], atol=1e-6)
    assert (sinks[3].whole.units.tolist(), sinks[3].source.metrics.dropped) == ([1, 0], 1)
    assert (sinks[4].info.units, sinks[4].whole.units.tolist()) == (("a", "b"), [0, 0, 1])
    np.testing.assert_allclose(sinks[4].whole.times - now, [0.01, 0.01, 0.02], atol=1e-6)


def test_loss_reset_stall_and_restart(short_search, caplog):
    name = unique()
    rows = np.zeros((400, 2))
    senders = [outlet(name)]
    with receiving((senders[0], {})) as (sink,):
        metrics = sink.source.metrics
        start = pylsl.local_clock() - 0.8
        push(senders[0], rows, start)
        push(senders[0], rows, start + 0.407)
        eventually(lambda: sink.rows == 800)
        assert (metrics.gaps, metrics.dropped) == (1, 7)

        eventually(lambda: metrics.state == "stalled")
        push(senders[0], rows, 3.0)
        eventually(lambda: sink.rows == 1200)
        assert (metrics.gaps, metrics.dropped) == (2, 7)
        assert abs(sink.whole.times[-1] - pylsl.local_clock()) < 5

        senders[0] = outlet(name, count=3)
        eventually(lambda: "differs in its channel count" in caplog.text)
        senders[0] = outlet(name)
        assert senders[0].wait_for_consumers(30)
        push(senders[0], rows, pylsl.local_clock())
        eventually(lambda: sink.rows == 1600)
    assert metrics.gaps == 3
    assert (np.diff(sink.whole.times) > 0).all()
    for words in ("lost 7 samples", "stalled", "clock was reset", "lost the stream"):
        assert words in caplog.text


SILENT_SENDER = """
import sys, pylsl
sender = pylsl.StreamOutlet(pylsl.StreamInfo(sys.argv[1], "Markers", 1, 0, "string", "id"))
for line in sys.stdin:
    sender.push_sample([line.strip()])
"""


@pytest.mark.waits
@pytest.mark.skipif(not hasattr(signal, "SIGSTOP"), reason="a process cannot be frozen here")
def test_a_frozen_sender_of_markers_is_noticed_and_heard_again(short_search):
    name = unique()
    graph = Graph()
    source = graph.add("markers", LslIn(name=name))
    sink = graph.add("sink", Collected(), "markers")
    command = [sys.executable, "-c", SILENT_SENDER, name]
    with subprocess.Popen(command, stdin=subprocess.PIPE, bufsize=0) as sender, running(graph):
        try:
            eventually(lambda: source.metrics.until > 0 and source.metrics.state == "running")
            sender.send_signal(signal.SIGSTOP)
            eventually(lambda: source.metrics.state == "stalled")
            stalled_at = source.metrics.until
            eventually(lambda: source.metrics.until > stalled_at + 0.5)
            assert source.metrics.state == "stalled"
        finally:
            sender.send_signal(signal.SIGCONT)
        eventually(lambda: source.metrics.state == "running")
        sender.stdin.write(b"back\n")
        eventually(lambda: sink.rows)
    assert sink.whole.labels.tolist() == ["back"]


def test_waits_visibly_for_a_missing_stream(short_search, caplog):
    name = unique()
    graph = Graph()
    source = graph.add("lfp", LslIn(name=name))
    with running(graph):
        eventually(lambda: f"waiting for the LSL stream with name '{name}'" in caplog.text)
        assert source.metrics.state == "waiting"
        sender = outlet(name)
        assert sender.wait_for_consumers(30)


def test_a_sender_on_another_clock_is_reported(short_search, caplog):
    sender = outlet(unique())
    with receiving((sender, {})):
        push(sender, np.zeros((100, 2)), pylsl.local_clock() + 1e6)
        eventually(lambda: "should stamp with local_clock()" in caplog.text)


def test_the_inlet_is_released_at_the_end_although_the_node_lives_on(short_search):
    sender = outlet(unique(), rate=0)

    def has_left():
        push(sender, [[0, 0]], pylsl.local_clock())  # an older outlet notices only when it sends
        return not sender.have_consumers()

    with receiving((sender, {})) as (sink,):
        pass
    eventually(has_left)
    assert sink.source.metrics.rows == 0


def test_an_ambiguous_name_is_refused():
    name = unique()
    twins = [outlet(name, source_id=source_id) for source_id in ("left", "right")]
    with pytest.raises(ConfigError, match="ambiguous: it matches 2 streams"):
        collect(LslIn(name=name))
    with receiving((twins[1], {"source_id": "right"})):
        assert not twins[0].have_consumers()


@pytest.mark.parametrize("units", [3, ["3/1", "4/1"]])
def test_units_is_another_name_for_spike_units(units):
    nodes = made_in_every_way("lsl_in", {"name": "x"}, {"units": units}, {"spike_units": units})
    for node in nodes:
        assert node.settings == LslIn(name="x", spike_units=units).settings
        assert node.settings.units == units
