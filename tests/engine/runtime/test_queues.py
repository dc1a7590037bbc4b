import threading
import time

from spectrode.engine import (
    Graph,
)
from support import Collected, Scripted, eventually, running
from support.toy_nodes import INFO, Apply, SlowSink, counting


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
