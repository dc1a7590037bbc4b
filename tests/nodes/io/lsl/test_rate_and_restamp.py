"""The settings `rate` and `restamp`, against real LSL streams on loopback."""

import numpy as np
import pylsl

from spectrode.engine import Graph
from spectrode.nodes import LslIn
from support import Collected, eventually, running
from support.lsl import outlet, unique

UNIX = 1.7e9


def test_a_sender_with_a_wrong_rate_and_unix_time(short_search):
    sender = outlet(unique(), 1, 250)
    graph = Graph()
    source = graph.add("in", LslIn(name=sender.get_info().name(), rate=125, restamp=True))
    sink = graph.add("sink", Collected(), "in")
    with running(graph):
        assert sender.wait_for_consumers(30)
        true = pylsl.local_clock() - np.arange(20)[::-1] / 125
        sender.push_chunk(np.zeros((20, 1), np.float32), list(true + UNIX))
        eventually(lambda: sink.rows == 20)
        delays = sink.whole.times - true
        assert 0 <= delays.min() <= delays.max() <= pylsl.local_clock() - true[-1]
    assert sink.info.rate == 125
    assert source.metrics.dropped == 0
    assert "<nominal_srate>125.0</nominal_srate>" in source.raw_header
