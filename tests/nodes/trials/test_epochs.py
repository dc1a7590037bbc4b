import numpy as np
import pytest
from scipy.signal import filtfilt, firwin

from spectrode.engine import Events, EventsInfo, Feed, Signal, SignalInfo
from spectrode.nodes import (
    Epochs,
)
from support.arrays import analyse, markers

INFO = SignalInfo(rate=100, channels=["a"], unit="uV")


def test_epochs_overlap_and_are_corrected_filtered_and_rejected(rng):
    samples = rng.normal(size=(3000, 2))
    samples[2100, 1] = 500
    node = Epochs(start=-0.2, stop=0.5, baseline=[-0.2, 0], high=30, reject=100, labels=["a", "b"])
    events = markers([0.1, 0.5, 0.6004, 1, 2, 2.9], ["a", "a", "b", "other", "b", "a"])
    found = analyse(node, signal=samples, events=events)
    expected = [
        filtfilt(firwin(101, 30, fs=1000), 1, samples[at:][:700].T, padlen=300) for at in (300, 400)
    ]
    np.testing.assert_allclose(
        found.out, expected - np.mean(np.array(expected)[..., :200], 2, keepdims=True), atol=1e-12
    )
    assert found.times.tolist() == [0.999, 1.099]
    assert found.events.labels.tolist() == ["a", "b", "b"]
    assert found.events.values["reason"][-1].startswith("c1 spans 50")
    assert node.metrics.dropped == 2  # at either end of the stream


def test_late_markers_gaps_and_delays():
    node = Epochs(stop=0.1)
    feed = Feed(node, signal=INFO.replace(delay=0.03), events=EventsInfo())

    def push(first, stop, moments, gap=False):
        times = np.arange(first, stop) / 100
        events = Events(moments, ["go"] * len(moments), until=times[-1])
        return feed.push(signal=Signal(times, times[:, None], gap=gap), events=events)

    assert push(0, 2000, [19.5]).data[:, 0, 0].tolist() == [19.53]
    late = push(2000, 2100, [2, 15, 20.95])
    assert late.data[:, 0, 0].tolist() == [15.03]
    assert late.times[0] >= 19.6
    assert push(2101, 2200, [21.5], gap=True).data[:, 0, 0].tolist() == [21.53]
    assert node.metrics.dropped == 2  # one far too late, and one across the gap


@pytest.mark.parametrize("high", [None, 40])
def test_no_offset_passes_a_low_edge(rng, high):
    samples = rng.normal(size=1000)
    plain, offset = (
        analyse(Epochs(stop=1, low=5, high=high), signal=samples + level, events=markers([0.0])).out
        for level in (0, 10_000)
    )
    np.testing.assert_allclose(offset, plain, atol=1e-9)
