import asyncio

import pytest

from spectrode.engine import (
    ConfigError,
    Graph,
    RunError,
)
from spectrode.nodes import Callback, Simulator
from support import Collected, Scripted
from support.toy_nodes import INFO, Ledger, counting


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
