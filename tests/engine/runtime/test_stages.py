import pytest

from spectrode.engine import (
    Events,
    EventsInfo,
    Graph,
    RunError,
)
from support import Collected, Scripted
from support.toy_nodes import INFO, Apply, Ledger, counting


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
