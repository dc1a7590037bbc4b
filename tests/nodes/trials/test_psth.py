import numpy as np
import pytest
from scipy import stats

from spectrode.engine import Spikes
from spectrode.engine.messages import Unseen
from spectrode.nodes import (
    Psth,
)
from support.arrays import analyse, markers, poisson


def test_the_psth_and_its_raster(rng):
    spikes = poisson(rng, 50, 10, 2)
    moments = np.array([1.2345, 1.5, 7.7])
    found = analyse(
        Psth(start=-0.5, stop=0.5, bin_width=0.1), spikes=spikes, events=markers(moments)
    )
    lags = spikes.times[spikes.units == 1] - moments[:, None]
    np.testing.assert_allclose(found.mean[-1, 1], np.histogram(lags, 10, (-0.5, 0.5))[0] / 0.3)
    np.testing.assert_array_equal(found.raster[1, 1], np.histogram(lags[1], 1000, (-0.5, 0.5))[0])


@pytest.mark.parametrize("interval", ["t", "bootstrap"])
def test_sparse_bins_get_the_exact_poisson_limits(interval):
    spikes = Spikes(np.array([0.15, 1.15, 2.15]), np.zeros(3, int), until=20)
    node = Psth(stop=0.2, bin_width=0.1, interval=interval)
    found = analyse(node, spikes=spikes, events=markers(np.arange(20.0)))
    low, high = found.low[-1, 0], found.high[-1, 0]
    assert low.tolist() == [0, 0]
    assert high == pytest.approx(stats.chi2.ppf(0.975, [2, 8]) / 2 / (20 * 0.1))


def test_with_many_spikes_the_interval_is_hardly_wider_than_it_must_be(rng):
    node = Psth(stop=0.5, bin_width=0.1)
    found = analyse(node, spikes=poisson(rng, 100, 25, 10), events=markers(np.arange(50) / 2))
    exact = 2 * 1.96 * np.sqrt(100 / (50 * 0.1))
    assert 1 < (found.high - found.low)[-1].mean() / exact < 1.12


def test_time_in_which_a_unit_was_unseen_is_not_silence():
    times = np.array([0.05, 0.06, 1.05, 2.05, 2.06])
    spikes = Spikes(times, np.array([0, 1, 0, 0, 1]), until=3, unknown=[Unseen(1, 0.9, 1.5)])
    found = analyse(Psth(stop=0.1, bin_width=0.1), spikes=spikes, events=markers([0.0, 1.0, 2.0]))
    assert found.mean[-1, :, 0].tolist() == [10, 10]
    assert found.high[-1, 1, 0] > found.high[-1, 0, 0]  # from fewer trials
