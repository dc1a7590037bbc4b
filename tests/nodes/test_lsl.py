"""Against real LSL streams, on loopback."""

import configparser
import contextlib
import os

import numpy as np
import pylsl
import pytest

from spectrode.engine import ConfigError, Graph
from spectrode.nodes import BandPower, LslIn, LslOut, Simulator, Spectrogram
from support import Collected, collect, eventually, running, same_content
from support.lsl import inlet, outlet, pull, unique


@contextlib.contextmanager
def receiving(*streams):
    """A sink for each (outlet, lsl_in settings), all in one graph, once it has subscribed."""
    graph, sinks = Graph(), []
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


def push(sender, rows, start, rate=1000):
    stamps = start + np.arange(len(rows)) / rate
    sender.push_chunk(rows, stamps.tolist())
    return stamps


def test_the_tests_stay_on_loopback():
    ours = configparser.ConfigParser()
    ours.read(os.environ["LSLAPICFG"])
    assert ours["multicast"]["ResolveScope"] == "machine"
    assert ours["multicast"]["MachineAddresses"] == ours["lab"]["KnownPeers"] == "{127.0.0.1}"
    # liblsl falls back to its defaults on a file that it dislikes. They would include IPv6.
    assert "<v6data_port>0</v6data_port>" in outlet(unique()).get_info().as_xml()


def test_signals_of_every_numeric_type():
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


def test_markers_and_spikes():
    text = outlet(unique(), 2, 0, "string", ["code", "size"])
    numbers, trigger = outlet(unique(), 1, 0, "float32"), outlet(unique(), 1, 1000, "int16")
    spikes, counts = outlet(unique(), 4, 0, "int16"), outlet(unique(), 2, 100, "int8", "ab")
    layout = {"kind": "spikes", "unit_column": [0, 1], "units": ["3/1", "4/1"]}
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


def test_loss_reset_stall_and_restart(caplog):
    name, rows = unique(), np.zeros((400, 2))
    senders = [outlet(name)]
    with receiving((senders[0], {})) as (sink,):
        metrics, start = sink.source.metrics, pylsl.local_clock() - 0.8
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


def test_waits_visibly_for_a_missing_stream(caplog):
    name, graph = unique(), Graph()
    source = graph.add("lfp", LslIn(name=name))
    with running(graph):
        eventually(lambda: f"waiting for the LSL stream with name '{name}'" in caplog.text)
        assert source.metrics.state == "waiting"
        sender = outlet(name)
        assert sender.wait_for_consumers(30)


def test_a_sender_on_another_clock_is_reported(caplog):
    sender = outlet(unique())
    with receiving((sender, {})):
        push(sender, np.zeros((100, 2)), pylsl.local_clock() + 1e6)
        eventually(lambda: "should stamp with local_clock()" in caplog.text)


def test_an_ambiguous_name_is_refused():
    name = unique()
    twins = [outlet(name, source_id=source_id) for source_id in ("left", "right")]
    with pytest.raises(ConfigError, match="ambiguous: it matches 2 streams"):
        collect(LslIn(name=name))
    with receiving((twins[1], {"source_id": "right"})):
        assert not twins[0].have_consumers()


def test_outlets_carry_labels_units_and_source_times():
    sender, name, graph = outlet(unique(), labels=["C3", "C4"], unit="-6"), unique(), Graph()
    graph.add("lfp", LslIn(name=sender.get_info().name()))
    graph.add("spec", Spectrogram(), "lfp")
    graph.add("power", BandPower(bands={"beta": [13, 30], "gamma": [30, 90]}), "spec")
    graph.add("out", LslOut(name=name), "power")
    expected = graph.add("copy", Collected(), "power")
    with running(graph):
        receiver = inlet(name)
        assert sender.wait_for_consumers(30)
        sent = push(sender, np.random.default_rng(0).normal(size=(500, 2)), pylsl.local_clock())
        rows, stamps = pull(receiver, 5)
        info = receiver.info()
    assert info.get_channel_labels() == ["C3/beta", "C3/gamma", "C4/beta", "C4/gamma"]
    assert (info.get_channel_units(), info.nominal_srate()) == (["uV^2"] * 4, 20)
    np.testing.assert_array_equal(stamps, sent[299::50])
    np.testing.assert_array_equal(rows, expected.whole.data.reshape(5, 4).astype(np.float32))


def test_all_kinds_make_the_round_trip_in_step():
    sending, receiver, sinks = Graph(), Graph(), {}
    sending.add("task", Simulator(duration=4, speed=4))
    for port in ("lfp", "spikes", "events"):
        name = unique(port)
        sending.add(port, LslOut(name=name, wait=True, values=True), f"task.{port}")
        receiver.add(port, LslIn(name=name, reconnect=False))
        sinks[port] = receiver.add(f"{port}-sink", Collected(), port)
    with running(sending):
        receiver.run()
    shift = sinks["lfp"].whole.times[0]
    for port, sink in sinks.items():
        got, expected = sink.whole, collect(Simulator(duration=4), port=f".{port}")
        assert sink.info == expected.info
        np.testing.assert_allclose(got.times - shift, expected.whole.times, atol=1e-6)
        got.times = expected.whole.times
        same_content(got, expected.whole)
