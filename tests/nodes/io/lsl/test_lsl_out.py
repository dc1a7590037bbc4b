"""Against real LSL streams, on loopback."""

import numpy as np
import pylsl

from spectrode.engine import Graph
from spectrode.nodes import BandPower, LslIn, LslOut, Simulator, Spectrogram
from support import Collected, OnDemand, collect, eventually, running, same_content
from support.lsl import inlet, outlet, pull, unique
from support.lsl_sending import push


def test_outlets_carry_labels_units_and_source_times(short_search):
    sender = outlet(unique(), labels=["C3", "C4"], unit="-6")
    name = unique()
    graph = Graph()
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


def test_a_trigger_is_not_sent_if_it_has_expired_or_its_consumer_has_gone(caplog):
    name = unique()
    graph = Graph()
    source = graph.add("triggers", OnDemand())
    sink = graph.add("out", LslOut(name=name), "triggers")
    with running(graph):
        source.put("unheard")
        source.put("unheard")
        source.put("old", lasts=-1)
        eventually(lambda: "was not sent: it has expired" in caplog.text)
        assert caplog.text.count("nobody is listening") == 1
        assert sink.metrics.dropped == 1

        receiver = inlet(name)
        source.put("heard")
        assert pull(receiver, 1)[0] == [["heard"]]
        del receiver
        eventually(lambda: not sink._outlet.have_consumers())
        source.put("missed")
        eventually(lambda: "was not sent: its consumer has gone" in caplog.text)
    assert sink.metrics.dropped == 2


def test_all_kinds_make_the_round_trip_in_step(short_search):
    sending = Graph()
    receiver = Graph()
    sinks = {}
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
        got = sink.whole
        expected = collect(Simulator(duration=4), port=f".{port}")
        assert sink.info == expected.info
        np.testing.assert_allclose(got.times - shift, expected.whole.times, atol=1e-6)
        got.times = expected.whole.times
        same_content(got, expected.whole)
