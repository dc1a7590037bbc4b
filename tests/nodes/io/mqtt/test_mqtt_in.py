"""Against real brokers, on loopback."""

import asyncio
import contextlib
import json
import math
import threading
import time

import pytest

from spectrode.engine import ConfigError, EventsInfo, Graph, Processor
from spectrode.nodes import MqttIn
from spectrode.nodes.io.mqtt import connection
from support import Collected, eventually, running
from support.proxy import Proxy

TOPIC = "rig/control"


class Watch(Processor):
    """Notes whether the stream is known, and whether each message was current."""

    def __init__(self):
        super().__init__()
        self.known = None
        self.ever_known = False
        self.current = {}
        self.unknown = []
        self.free = threading.Event()
        self.free.set()
        self.blocked = False

    def prepare(self, events: EventsInfo) -> EventsInfo:
        self.loop = asyncio.get_running_loop()
        return events

    def process(self, events):
        self.blocked = not self.free.is_set()
        assert self.free.wait(20)
        self.known = events.since < math.inf
        self.ever_known |= self.known
        self.unknown += events.unknown
        self.current |= dict.fromkeys(events.labels, self.known)


def listening(url):
    graph = Graph()
    node = graph.add("remote", MqttIn(url=url, topic=TOPIC))
    watch = graph.add("watch", Watch(), "remote")
    graph.add("sink", Collected(), "watch")
    return graph, node, watch


@contextlib.contextmanager
def behind_a_proxy(broker):
    broker.start()
    with Proxy(broker.port) as proxy:
        graph, node, watch = listening(proxy.url)
        with running(graph):
            eventually(lambda: watch.known)
            yield node, watch, proxy


def is_current(broker, watch, label, **times):
    eventually(lambda: watch.known)
    broker.publish(TOPIC, json.dumps({"label": label, **times}))
    eventually(lambda: label in watch.current)
    return watch.current[label]


def test_a_refused_subscription(broker, caplog):
    caplog.set_level("INFO")
    graph, _, watch = listening(broker.url)
    with running(graph):
        eventually(lambda: watch.known is False)
        broker.start(refuse_subscriptions=True)
        (error,) = eventually(lambda: [r for r in caplog.records if r.levelname == "ERROR"])
        assert f"refused the subscription to {TOPIC}" in error.message
    assert not watch.ever_known
    with pytest.raises(ConfigError, match="refused the subscription"):
        listening(broker.url)[0].run()
    assert "listening" not in caplog.text


def test_what_was_held_up_in_the_network_is_not_current(broker):
    held = [f"held {number}" for number in range(30)]  # more than a broker's window at QoS 1
    with behind_a_proxy(broker) as (node, watch, proxy):
        with proxy.holding():
            for label in held:
                broker.publish(TOPIC, label)
            eventually(lambda: not watch.known and node.metrics.state == "stalled")
        assert is_current(broker, watch, "fresh")
        assert watch.current == dict.fromkeys(held, False) | {"fresh": True}
        assert not is_current(broker, watch, "old", sent=time.time() - 10)
        assert proxy.connections == 1


def test_an_empty_message_is_no_event_but_holds_a_veto(broker):
    with behind_a_proxy(broker) as (_node, watch, _proxy):
        broker.publish(TOPIC, " ")
        eventually(lambda: watch.unknown)
    assert not watch.current


def test_a_silently_dead_connection_is_unknown_and_replaced(broker, monkeypatch):
    monkeypatch.setattr(connection, "_LONGEST_SILENCE", 0.8)
    with behind_a_proxy(broker) as (_, watch, proxy):
        proxy.black_hole()
        eventually(lambda: not watch.known)
        assert is_current(broker, watch, "fresh")
        assert proxy.connections > 1


def test_what_waited_for_the_event_loop_is_not_current(broker):
    def stall():
        broker.publish(TOPIC, "waited")
        time.sleep(connection.PROOF_LASTS)

    with behind_a_proxy(broker) as (_, watch, _):
        watch.loop.call_soon_threadsafe(stall)
        assert eventually(lambda: watch.current) == {"waited": False}
        assert is_current(broker, watch, "fresh")


def test_a_slow_node_does_not_block_the_event_loop(broker):
    with behind_a_proxy(broker) as (_, watch, _):
        watch.free.clear()
        eventually(lambda: watch.blocked)
        broker.publish(TOPIC, "meanwhile")
        asyncio.run_coroutine_threadsafe(asyncio.sleep(0.02), watch.loop).result(10)
        watch.free.set()
        eventually(lambda: "meanwhile" in watch.current)
