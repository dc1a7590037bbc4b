import numpy as np
import pytest

from spectrode.engine import Spikes, SpikesInfo
from spectrode.nodes import SpikeRate
from support.analyses import through


@pytest.mark.parametrize("kernel", ["boxcar", "gaussian", "exponential"])
def test_spike_rate_is_causal_and_keeps_every_spike(kernel):
    spikes = Spikes(np.array([1.005]), np.array([1]), until=3.0)
    rate, info = through(spikes, SpikeRate(kernel=kernel), info=SpikesInfo(units=["a", "b"]))
    assert not rate.data[rate.times < 1.005].any()
    assert rate.data.sum(axis=0) / info.rate == pytest.approx([0, 1])
    assert np.average(rate.times, weights=rate.data[:, 1]) - info.delay == pytest.approx(1.005)
