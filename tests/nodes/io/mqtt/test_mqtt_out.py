"""Against real brokers, on loopback."""

import asyncio
import contextlib
import json
import re
import socket
import struct

import numpy as np
import pytest
import trustme

from spectrode.engine import ConfigError, Events, EventsInfo, Graph, Signal, SignalInfo
from spectrode.nodes import MqttOut
from spectrode.nodes.io.mqtt import mqtt_out
from support import Collected, OnDemand, Scripted, background, eventually, running
from support.brokers import Broker
from support.proxy import Proxy

INFO = SignalInfo(rate=10, channels=["a", "b"], unit="uV", axes={"band": ["x", "y", "z"]})
DATA = np.arange(12, dtype=np.float32).reshape(2, 2, 3)
DATA[1, 1, 2] = np.nan


def publish(info, messages, **settings):
    graph = Graph()
    graph.add("source", Scripted(info, messages))
    graph.add("out", MqttOut(topic="rig/out", **settings), "source")
    graph.run()


def labels(payloads):
    return [json.loads(payload)["label"] for payload in payloads]


def one_event(**settings):
    publish(EventsInfo(), [Events([1.0], ["go"])], **settings)


@pytest.mark.parametrize("qos", [0, 1, 2])
def test_events_as_json(broker, qos):
    broker.start()
    events = Events([1.5, 2.5], ["go", "stop"], {"score": [0.25, np.nan], "why": ["a", "b"]})
    with broker.subscribed("rig/out") as got, broker.subscribed("rig/out/status") as status:
        publish(EventsInfo(values=["score", "why"]), [events], url=broker.url, qos=qos)
        eventually(lambda: len(got) == 2 and len(status) == 2)
    assert list(map(json.loads, got)) == [
        {"seq": 0, "time": 1.5, "label": "go", "score": 0.25, "why": "a"},
        {"seq": 1, "time": 2.5, "label": "stop", "score": None, "why": "b"},
    ]
    assert status == [b"online", b"offline"]


def test_a_label_never_enters_the_topic(broker):
    broker.start()
    with broker.subscribed("rig/out") as got:
        publish(EventsInfo(), [Events([1.0], ["a/#/+"])], url=broker.url, qos=1)
        assert json.loads(eventually(lambda: got)[0])["label"] == "a/#/+"


def test_signals_as_json_and_binary(broker):
    broker.start()
    with broker.subscribed("rig/out") as got:
        for form in ("json", "binary"):
            publish(INFO, [Signal(np.array([1, 1.1]), DATA, gap=True)], url=broker.url, format=form)
        eventually(lambda: len(got) == 2)
    text = json.loads(got[0])
    assert (text["time"], text["gap"], text["data"][1][1]) == ([1, 1.1], True, [9, 10, None])
    assert struct.unpack_from("<4sBBHQ3Q2d", got[1]) == (b"SPD1", 0, 1, 3, 0, 2, 2, 3, 1, 1.1)
    np.testing.assert_array_equal(np.frombuffer(got[1], "<f4", offset=56), DATA.ravel())
    with broker.subscribed("rig/out/info") as retained:
        info = json.loads(eventually(lambda: retained)[0])
    assert (info["channels"], info["axes"]) == (["a", "b"], {"band": ["x", "y", "z"]})


def test_a_broker_that_is_down_or_restarts(broker, caplog):
    graph = Graph()
    source = graph.add("source", OnDemand())
    out = graph.add("out", MqttOut(url=broker.url, topic="rig/out", max_age=0.5), "source")
    other = graph.add("other", Collected(), "source")
    with running(graph):
        for turn in (1, 2):
            eventually(lambda: out.metrics.state == "reconnecting")
            source.put("stale")
            eventually(lambda turn=turn: out.metrics.dropped == turn)
            broker.start()
            with broker.subscribed("rig/out") as got:
                eventually(lambda: out._link.is_alive)
                connection = out._link.connection._wire._paho.socket()
                assert connection.getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)
                source.put("fresh")
                assert labels(eventually(lambda: got)) == ["fresh"]
            broker.kill()
    assert other.rows == 4
    assert "no connection to the broker" in caplog.text


def test_an_expired_trigger_is_not_sent_after_a_reconnect(broker, caplog):
    graph = Graph()
    source = graph.add("source", OnDemand())
    out = graph.add("out", MqttOut(url=broker.url, topic="rig/out", qos=1, max_age=100), "source")
    with running(graph):
        eventually(lambda: out.metrics.state == "reconnecting")
        source.put("stale", lasts=0.05)
        broker.start()
        with broker.subscribed("rig/out") as got:
            source.put("fresh")
            assert json.loads(eventually(lambda: got)[0])["seq"] == 1
    assert out.metrics.dropped == 1
    assert "did not take it before it expired" in caplog.text


@pytest.fixture
def reports(monkeypatch):
    """The label of each event that was reported, and whether as uncertain."""
    found = []
    report_unsent = mqtt_out.report_unsent

    def note(sink, events, row, why, uncertain=False):
        report_unsent(sink, events, row, why, uncertain=uncertain)
        found.append((events.labels[row][:10], uncertain))

    monkeypatch.setattr(mqtt_out, "report_unsent", note)
    return found


@contextlib.contextmanager
def behind_a_proxy(broker, **settings):
    broker.start()
    with Proxy(broker.port) as proxy, broker.subscribed("rig/out") as got:
        graph = Graph()
        source = graph.add("source", OnDemand())
        out = MqttOut(url=proxy.url, topic="rig/out", max_age=100, **settings)
        graph.add("out", out, "source")
        with running(graph):
            source.put("first")
            eventually(lambda: got and out.metrics.calls)
            yield source, out, proxy, got


@pytest.mark.parametrize("qos", [0, 1, 2])
def test_a_trigger_without_an_acknowledgement_is_uncertain(broker, reports, qos):
    with behind_a_proxy(broker, qos=qos) as (source, _, proxy, got):
        proxy.black_hole()
        source.put("lost", lasts=0.3)
        eventually(lambda: proxy.resets == 1)
        source.put("last")
        eventually(lambda: len(got) == 2)
    assert reports == [("lost", True)]
    assert labels(got) == ["first", "last"]
    assert proxy.sent.count(b'"lost"') == 1


@pytest.mark.parametrize("qos", [0, 1])
def test_a_silent_connection_is_given_no_trigger(broker, reports, qos):
    with behind_a_proxy(broker, qos=qos) as (source, out, proxy, got):
        with proxy.holding():
            eventually(lambda: out.metrics.state == "stalled")
            source.put("held", lasts=0.05)
            eventually(lambda: reports)
        source.put("last")
        eventually(lambda: len(got) == 2)
    assert reports == [("held", False)]
    assert labels(got) == ["first", "last"]
    assert proxy.connections == 1


def test_what_is_still_on_this_computer_never_leaves_late(broker, reports):
    with behind_a_proxy(broker, qos=1) as (source, _, proxy, got):
        with proxy.holding():
            source.put("x" * 1_000_000, lasts=0.3)  # more than the proxy's own socket takes
            eventually(lambda: reports)
        source.put("last")
        eventually(lambda: len(got) == 2)
    assert reports == [("x" * 10, True)]
    assert labels(got) == ["first", "last"]
    assert len(proxy.sent) < 1_000_000


def test_a_payload_that_fills_the_socket_arrives_whole(broker):
    with behind_a_proxy(broker) as (source, _, _, got):
        source.put("x" * 6_000_000)
        eventually(lambda: len(got) == 2)
    assert labels(got)[1] == "x" * 6_000_000


def test_a_disarm_calls_back_what_waits(broker, reports, monkeypatch, caplog):
    reasons = [""]
    monkeypatch.setattr(mqtt_out, "why_withheld", lambda *_: reasons[-1])
    with behind_a_proxy(broker, qos=1) as (source, out, proxy, got):
        proxy.black_hole()
        source.put("written")
        source.put("queued")
        eventually(lambda: b"written" in proxy.sent)
        reasons.append("its gate has been disarmed")
        eventually(lambda: len(reports) == 2 and out._link.is_alive)
    assert reports == [("written", True), ("queued", False)]
    assert "called back before it was acknowledged: its gate has been disarmed" in caplog.text
    assert labels(got) == ["first"]


def test_a_disarm_withholds_an_event_without_an_expiry(reports, monkeypatch, tmp_path):
    monkeypatch.setattr(mqtt_out, "why_withheld", lambda *_: "its gate has been disarmed")
    with Broker("amqtt", tmp_path) as never_started:
        one_event(url=never_started.url)
    assert reports == [("go", False)]


def test_a_trigger_is_written_in_the_step_that_checks_it(broker, monkeypatch):
    """Whatever keeps the event loop busy next cannot make it late."""
    arrived = []

    def block_the_loop(proxy):
        arrived.append(eventually(lambda: b"prompt" in proxy.sent, timeout=5))

    with behind_a_proxy(broker) as (source, _, proxy, got):

        def check(*_):
            asyncio.get_running_loop().call_soon(block_the_loop, proxy)
            return ""

        monkeypatch.setattr(mqtt_out, "why_withheld", check)
        source.put("prompt")
        eventually(lambda: len(got) == 2)
    assert arrived[0]


def test_client_ids(broker):
    broker.start()
    with Proxy(broker.port) as proxy:
        one_event(url=proxy.url)
        one_event(url=proxy.url)
        one_event(url=proxy.url, client_id="rig7")
    assert len(set(re.findall(rb"\x00\x17(spectrode[0-9a-f]{14})", proxy.sent))) == 2
    assert b"\x00\x04rig7" in proxy.sent


def test_the_will_reports_a_crash(broker):
    broker.start()
    node = f"out={{type: mqtt_out, input: task.events, url: '{broker.url}', topic: rig}}"
    only = [word for name in ("lfp", "spikes", "saccades") for word in ("--set", f"{name}=null")]
    with (
        broker.subscribed("rig/status") as status,
        background("run", "simulated_rig", "--set", node, *only, "--duration", 60) as process,
    ):
        eventually(lambda: status == [b"online"])
        process.kill()
        eventually(lambda: status == [b"online", b"offline"])


# paho leaves the socket of a failed handshake to the garbage collector.
@pytest.mark.filterwarnings(
    "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
)
def test_tls_and_credentials(broker, tmp_path, monkeypatch):
    authority = trustme.CA()
    login = ("rig", "s3cret")
    authority.cert_pem.write_to_path("ca.pem")
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path("server.pem")
    broker.start(tmp_path / "server.pem", login)
    url = broker.url.replace("mqtt", "mqtts")
    monkeypatch.setenv("SPECTRODE_MQTT_USERNAME", login[0])
    monkeypatch.setenv("SPECTRODE_MQTT_PASSWORD", login[1])
    with broker.subscribed("rig/out", "ca.pem", login) as got:
        one_event(url=url, ca_file="ca.pem")
        assert json.loads(eventually(lambda: got)[0])["label"] == "go"
    with pytest.raises(ConfigError, match="is not trusted"):
        one_event(url=url)
    if broker.kind == "mosquitto":  # amqtt hangs up without a reason, like a broker that is down
        with pytest.raises(ConfigError, match="refused the login"):
            one_event(url=url, ca_file="ca.pem", password="wrong")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"url": "mqtt://me:secret@127.0.0.1"}, "holds credentials"),
        ({"url": "127.0.0.1:1883"}, "names no broker"),
        ({"topic": "rig/#"}, "wildcard"),
    ],
)
def test_bad_settings(settings, message):
    with pytest.raises(ConfigError, match=message) as caught:
        MqttOut(**{"topic": "rig", **settings})
    assert "secret" not in str(caught.value)
