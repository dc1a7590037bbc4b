import numpy as np
import pytest

from spectrode.engine import (
    Events,
    EventsInfo,
    Graph,
)
from support import Scripted
from support.toy_nodes import INFO, Ledger, counting


@pytest.mark.parametrize("size", [1, 5, 25])
@pytest.mark.parametrize("live", [False, True])
def test_inputs_merge_on_stream_time(size, live):
    signal = counting(100 // size, size)
    del signal[25 // size : 50 // size]
    signal[25 // size].gap = True
    marks = [
        Events([0.35, 4.05], ["a", "ahead"], until=1.0),
        Events([], [], until=2.0),
        Events([3.33, 7.77], ["b", "c"], until=8.0),
    ]
    graph = Graph()
    graph.add("signal", Scripted(INFO, signal, live))
    graph.add("events", Scripted(EventsInfo(), marks, live))
    ledger = graph.add("ledger", Ledger(), {"signal": "signal", "events": "events"})
    graph.run()
    before, after = [*np.arange(25) / 10, 0.35], [*np.arange(50, 100) / 10, 3.33, 4.05, 7.77]
    assert ledger.entries == [*sorted(before), "reset", *sorted(after)]
    assert ledger.untils == sorted(ledger.untils)


def test_a_silent_partner_cannot_exhaust_memory():
    graph = Graph()
    graph.add("signal", Scripted(INFO, counting(100), live=True))
    graph.add("events", Scripted(EventsInfo(), [], live=True))
    ledger = graph.add("ledger", Ledger(queue=10), {"signal": "signal", "events": "events"})
    graph.run()
    assert ledger.metrics.dropped == 90
    assert ledger.entries == ["reset", *np.arange(90, 100) / 10]
