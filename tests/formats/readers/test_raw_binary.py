"""Samples without a header."""

from pathlib import Path

import numpy as np

from spectrode.engine import Graph
from spectrode.nodes import FileIn
from support import Collected, spectrode
from support.sample_files import NOISE


def test_raw_binary_and_a_loop():
    Path("a.dat").write_bytes(b"head" + NOISE.tobytes())
    assert (
        "dtype: DTYPE, channel_count: CHANNEL_COUNT, rate: RATE"
        in spectrode("info", "a.dat").stdout
    )
    graph = Graph()
    layout = {"dtype": "int16", "channel_count": 2, "rate": 1000, "header_bytes": 4}
    graph.add("file", FileIn(path="a.dat", loop=True, **layout))
    sink = graph.add("sink", Collected(), "file")
    graph.run(duration=3.5)
    np.testing.assert_array_equal(sink.whole.data, np.tile(NOISE, (2, 1)))
    assert [part.gap for part in sink.parts] == [False, True]
