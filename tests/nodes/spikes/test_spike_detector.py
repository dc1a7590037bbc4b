import numpy as np
import pytest

from spectrode.engine import Feed, SignalInfo
from spectrode.nodes import (
    SpikeDetector,
    SpikeRate,
)


def test_spike_detection_finds_planted_spikes_once_each():
    random = np.random.default_rng(1)
    samples = random.normal(size=(90_000, 3)) * [5, 20, 0]
    planted = np.arange(40_000, 90_000, 997)
    for start in planted:
        samples[start : start + 12, 1] -= 400 * np.abs(np.sin(np.arange(1, 13) / 2))
    info = SignalInfo(rate=30_000, channels=list("abc"))
    feed = Feed(SpikeDetector(level=5.5, calibration=1), info)
    spikes = feed.push(samples)
    assert set(spikes.units) == {1}
    np.testing.assert_array_equal(spikes.times, planted / 30_000)
    # The calibration is not taken for a second without spikes.
    assert Feed(SpikeRate(), feed.info).push(spikes).times[0] == pytest.approx(1.29)
