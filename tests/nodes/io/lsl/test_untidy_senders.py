"""Against real LSL streams, on loopback."""

import threading
import time
from pathlib import Path

import numpy as np
import pylsl
import pytest

from spectrode.engine import Graph, SignalInfo
from spectrode.engine.response import Recursive, Response
from spectrode.formats.reading import read
from spectrode.formats.request import Request
from spectrode.nodes import Callback, LslIn, XdfOut
from spectrode.nodes.io.lsl.metadata import Header
from spectrode.nodes.io.lsl.outlet_header import outlet_header
from support import Collected, eventually, running
from support.lsl import outlet, unique
from support.lsl_sending import push

pytestmark = pytest.mark.usefixtures("short_search")


def listening(name, **settings):
    graph = Graph()
    source = graph.add("in", LslIn(name=name, **settings))
    return graph, source, graph.add("sink", Collected(), "in")


def bare_outlet(name, source_id, rate=0, form="string"):
    return pylsl.StreamOutlet(pylsl.StreamInfo(name, "Test", 1, rate, form, source_id))


@pytest.mark.waits
def test_a_signal_and_its_triggers_from_one_stream_with_an_untidy_header():
    import pyxdf

    name = unique()
    sender = outlet(name + "\x02", 3, 500, labels=["C3\x01", "C4", "Trigger"])
    rows = np.zeros((500, 3))
    rows[:, 2] = 255
    rows[100:110, 2] = 5
    graph, _, signal = listening(name)
    triggers = graph.add("triggers", LslIn(name=name, kind="events"))
    events = graph.add("events", Collected(), "triggers")
    graph.add("recording", XdfOut(path="a.xdf"))
    with running(graph):
        eventually(lambda: triggers.metrics.state == graph.nodes["in"].metrics.state == "running")
        time.sleep(0.2)
        stamps = push(sender, rows, pylsl.local_clock() - 1, 500)
        eventually(lambda: signal.rows == 500 and events.rows)
    assert signal.info.channels == ("C3", "C4", "Trigger")
    assert events.whole.rows() == [{"time": stamps[100], "label": "5", "C3": 0, "C4": 0}]
    streams, _ = pyxdf.load_xdf("a.xdf", select_streams=[{"name": name}])
    assert [len(stream["time_stamps"]) for stream in streams] == [500, 500]
    assert read(Path("a.xdf"), Request(variable=name)).rows.shape == (500, 3)
    assert read(Path("a.xdf"), Request(kind="events", variable=name)).labels.tolist() == ["5"]


@pytest.mark.waits
@pytest.mark.parametrize("ids", [("serial-1", "serial-2"), ("", "")])
def test_a_device_that_ran_alongside_does_not_take_over_but_a_restart_does(ids, caplog):
    name = unique()
    senders = [bare_outlet(name, ids[0], 100, "float32")]
    graph, _, sink = listening(name)
    with running(graph):
        assert senders[0].wait_for_consumers(30)
        other = bare_outlet(name, ids[1], 100, "float32")
        time.sleep(0.6)
        senders[0].push_sample([1])
        eventually(lambda: sink.rows)
        senders.clear()
        eventually(lambda: f"not using '{name}' with source_id '{ids[1]}'" in caplog.text)
        restarted = bare_outlet(name, ids[0], 100, "float32")
        assert restarted.wait_for_consumers(30)
        assert not other.have_consumers()
    assert "any_sender: true" in caplog.text


@pytest.mark.waits
def test_any_sender_lets_another_device_take_over_and_names_it(caplog):
    name = unique()
    senders = [outlet(name, source_id="serial-1")]
    graph, source, _ = listening(name, any_sender=True)
    with running(graph):
        eventually(lambda: source.metrics.until > 0 or senders[0].push_sample([0, 0]))
        senders[0] = outlet(name, source_id="serial-2")
        eventually(lambda: "going on with source_id 'serial-2'" in caplog.text)


@pytest.mark.waits
@pytest.mark.parametrize("source_id", ["task", ""])
def test_an_outlet_for_each_block_whether_or_not_the_last_lingers(source_id):
    name = unique()
    senders = []
    graph, _, sink = listening(name)
    with running(graph):
        for block, lingers in enumerate([False, True, True, False]):
            if not lingers:
                senders.clear()
            senders.append(bare_outlet(name, source_id))
            assert senders[-1].wait_for_consumers(30)
            senders[-1].push_sample([f"{block}a"])
            senders[-1].push_sample([f"{block}b"])
            if block == 2:
                eventually(lambda: sink.rows == 6)
                senders[-2].push_sample(["late"])
            eventually(lambda block=block: sink.rows == 2 * block + 2 + (block >= 2))
    assert " ".join(sink.whole.labels) == "0a 0b 1a 1b 2a 2b late 3a 3b"


@pytest.mark.waits
@pytest.mark.parametrize("source_id", ["amplifier", ""])
@pytest.mark.parametrize("rate", [0, 1000])
def test_what_is_queued_when_the_sender_closes_is_kept_or_counted(source_id, rate, caplog):
    name = unique()
    senders = [bare_outlet(name, source_id, rate, "float32")]
    graph, source, sink = listening(name, reconnect=False)
    busy = threading.Event()
    closed = threading.Event()

    def hold_up(message):
        if len(message):
            busy.set()
            closed.wait(30)

    graph.add("slow", Callback(hold_up), "in")
    values = np.arange(1.0, 601)[:, None]
    with running(graph) as thread:
        eventually(lambda: source.metrics.state == "running")
        time.sleep(0.2)  # for the reserve to subscribe
        start = pylsl.local_clock() - 0.6
        push(senders[0], values[:1], start)
        assert busy.wait(30)
        push(senders[0], values[1:], start + 0.001)
        eventually(lambda: source._connection.inlet.samples_available() == 599)
        time.sleep(0.2)
        senders.clear()
        eventually(lambda: source._connection.inlet.samples_available() == 600)
        closed.set()
        thread.join(30)
    received = sink.whole.data[:, 0] if rate else sink.whole.labels.astype(float)
    np.testing.assert_array_equal(received, values[: 600 if source_id else 1, 0])
    assert source.metrics.dropped == 600 - len(received)
    assert ("lost 599 samples that were queued" in caplog.text) == (not source_id)


@pytest.mark.waits
def test_the_lag_of_a_remote_filter_is_carried():
    response = Response([Recursive(100, [[0.2, 0.2, 0, 1, -0.6, 0]])])
    sent = SignalInfo(rate=100, channels=["a"], delay=0.25, response=response)
    name = unique()
    header = outlet_header(
        sent, name=name, stream_type=None, source_id="mine", value_names=(), double=False
    )
    sender = pylsl.StreamOutlet(header)
    graph, _, sink = listening(name)
    with running(graph):
        assert sender.wait_for_consumers(30)
    assert (sink.info.delay, sink.info.response) == (0.25, response)


def described(count, channels, **fields):
    info = pylsl.StreamInfo("x", "EEG", count, 100, "float32", "id")
    parent = info.desc().append_child("channels")
    for channel in channels:
        element = parent.append_child("channel")
        for field, text in channel.items():
            element.append_child_value(field, text)
    for field, text in fields.items():
        info.desc().append_child_value(field, text)
    return Header.of(info)


@pytest.mark.parametrize(
    ("channels", "words"),
    [
        ([{"label": "a"}], "labels or units for 1 channels, but it sends 2"),
        ([{"label": "a"}] * 3, "labels or units for 3 channels, but it sends 2"),
        ([{"label": "a"}, {}], "1 of its 2 channels have no label"),
        ([{"label": "a"}] * 2, "the label 'a' repeats"),
        ([{"name": "a"}, {"name": "b"}], "labels are not under"),
        ([{"label": "a", "unit": "uV"}, {"label": "b"}], "only 1 of its 2 channels have a unit"),
    ],
)
def test_a_flaw_of_a_header_is_reported(channels, words):
    (flaw,) = described(2, channels).flaws
    assert words in flaw


def test_sound_headers_have_no_flaws():
    assert not described(2, []).flaws
    assert not described(2, [{"label": "a", "unit": "uV"}, {"label": "Trigger"}]).flaws
    assert described(2, [], delay="40 ms").delay == 0


@pytest.mark.parametrize(
    "response", ["{", "[1]", '{"filters": [3]}', '{"filters": [{"rate": 0, "sections": [[1]]}]}']
)
def test_an_unreadable_response_is_left_out(response):
    header = described(1, [], delay="0.1", response=response)
    assert header.response == Response()
    assert "unreadable" in header.flaws[0]
