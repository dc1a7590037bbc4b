"""What `nwb_out` writes, read by pynwb."""

import numpy as np
import pytest

from spectrode.engine import Graph
from spectrode.nodes import Cepstrum, NwbOut, Simulator, Spectrogram
from support import collect, same_content
from support.sample_files import load

# The reference reader warns of its own deprecations, and leaves files to the garbage collector.
pytestmark = pytest.mark.filterwarnings("ignore")


def test_results_export_to_nwb():
    import pynwb

    graph = Graph()
    graph.add("task", Simulator(duration=8))
    graph.add("spec", Spectrogram(fmax=100), "task")
    graph.add("features", Cepstrum(), "spec")
    for name, port in [
        ("power", "spec"),
        ("c", "features"),
        ("s", "task.spikes"),
        ("e", "task.events"),
    ]:
        graph.add(name, NwbOut(path=f"{name}.nwb"), port)
    graph.run()
    assert not any(pynwb.validate(path=f"{name}.nwb") for name in ("power", "c", "s", "e"))
    expected = collect(Simulator(duration=8), Spectrogram(fmax=100)).whole
    with pynwb.NWBHDF5IO("power.nwb") as file:
        series = file.read().processing["spectrode"]["power"]
        np.testing.assert_array_equal(series.data, expected.data)
        np.testing.assert_array_equal(series.timestamps, expected.times)
        assert series.unit == "uV^2/Hz"
    events = collect(Simulator(duration=8), port=".events").whole
    same_content(events, load("e.nwb", kind="events").whole)
    assert load("s.nwb", kind="spikes").rows == collect(Simulator(duration=8), port=".spikes").rows
