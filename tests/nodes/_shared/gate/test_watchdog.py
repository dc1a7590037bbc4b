"""With `disarm_on_fault`, a stall is a fault even without a candidate."""

import pytest

from spectrode.engine import Graph
from spectrode.nodes import Journal, Threshold, Trigger
from support import Collected
from support.live_streams import LiveSignal
from support.virtual_clock import VirtualClock


@pytest.mark.parametrize(("stall", "disarms"), [(0.07, False), (0.25, True), (100, True)])
@pytest.mark.parametrize("baseline", [None, "calibrated"])
async def test_a_stall_disarms_and_is_in_the_journal(stall, disarms, baseline):
    graph = Graph()
    graph.add("lfp", LiveSignal(silent=[(1, 1 + stall)]))
    graph.add("hit", Threshold(level=50, baseline=baseline), "lfp")
    gate = graph.add("gate", Trigger(armed=True, disarm_on_fault=True, max_age=0.1), "hit")
    graph.add("log", Collected(), "gate.decisions")
    graph.add("journal", Journal())
    journal = graph.add("changes", Collected(), "journal")
    await VirtualClock().run(graph, duration=2)

    assert gate.settings.armed != disarms
    entries = journal.whole.rows()
    assert len(entries) == disarms
    for entry in entries:
        assert entry["text"] == "gate.armed = false, since the data have stopped coming"
        assert (entry["label"], entry["origin"], entry["value"]) == ("set", "gate", "false")
        assert 1.05 < entry["time"] < 1.2
