import numpy as np
import pytest
from scipy import stats

from spectrode.engine import Feed, Spikes, SpikesInfo
from spectrode.nodes import SpikeStats
from support.analyses import named
from support.arrays import analyse, poisson


def test_spike_statistics_within_the_horizon(rng):
    from statsmodels.tsa.stattools import acf

    times = np.cumsum(rng.wald(0.05, 0.2, 2000))
    times = times[times < 62]
    spikes = Spikes(times, np.ones(len(times), int), until=62)
    found = analyse(SpikeStats(horizon=30, step=10), spikes=spikes)
    assert found.times.tolist() == [10, 20, 30, 40, 50, 60, 62]
    summary = named(found, "summary", unit=1)
    intervals = np.diff(times[times >= 32])
    shape, _, scale = stats.invgauss.fit(intervals, floc=0)
    assert summary["inverse gaussian shape"] == pytest.approx(scale)
    assert summary["inverse gaussian ks"] == pytest.approx(
        stats.kstest(intervals, "invgauss", (shape, 0, scale))[0]
    )
    assert summary["inverse gaussian ks"] < summary["ks bound"] < summary["exponential ks"]
    np.testing.assert_array_equal(
        found.intervals[-1, 1], np.histogram(intervals + 1e-7, 200, (0, 0.2))[0]
    )
    np.testing.assert_allclose(found.serial[-1, 1], acf(intervals, nlags=20)[1:], atol=1e-9)
    assert named(found, "summary")["rate"] == 0  # a silent unit


def test_estimates_can_slow_down_as_the_data_grow(rng):
    found = analyse(SpikeStats(step=1, horizon=12, min_new=0.25), spikes=poisson(rng, 20, 20.5))
    assert found.times.tolist() == [1, 2, 3, 4, 6, 8, 11, 14, 17, 20, 20.5]


def test_a_gap_loses_nothing_before_it_and_makes_no_interval():
    feed = Feed(SpikeStats(step=100, max_interval=10, bin_width=1), SpikesInfo(units=["a"]))
    feed.push(Spikes(np.array([0.5, 1, 1.5]), np.zeros(3, int), until=2))
    feed.finish(Spikes(np.array([7, 7.5]), np.zeros(2, int), since=6, until=9, gap=True))
    assert feed.latest["summary"].data[0, 0, :2].tolist() == [5, 1]
    assert feed.latest["intervals"].data[0, 0].tolist() == [3] + [0] * 9
