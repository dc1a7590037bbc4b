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


def test_markers_sent_twice_do_not_narrow_the_interval(rng, caplog):
    spikes = poisson(rng, 30, 20, 3)
    once, twice = (
        analyse(Psth(stop=0.8, bin_width=0.2), spikes=spikes, events=markers(times))
        for times in (np.arange(20.0), np.arange(20.0).repeat(2))
    )
    np.testing.assert_allclose([twice.low[-1], twice.high[-1]], [once.low[-1], once.high[-1]])
    assert not caplog.text


@pytest.mark.parametrize("drift", [0, 0.4])
def test_a_rate_that_drifts_over_trials_is_reported(rng, caplog, drift):
    rates = 30 * (1 + drift * np.linspace(-1, 1, 60_000))
    spikes = poisson(rng, rates, 60)
    analyse(Psth(stop=1, bin_width=0.2, every=60), spikes=spikes, events=markers(np.arange(60.0)))
    assert "drift, above all in u0" in caplog.text if drift else not caplog.text


@pytest.mark.parametrize("gain", [0.2, 2.5])
def test_the_studentised_test_finds_a_small_group_that_fires_less_or_more(rng, gain):
    labels = ["a", "b", "b", "b"] * 10
    gains = np.where(np.equal(labels, "a"), gain, 1) * rng.gamma(10, 0.1, 40)
    node = Psth(stop=0.5, bin_width=0.25, labels=["a", "b"], test="studentised", every=40)
    spikes = poisson(rng, 40 * gains.repeat(500), 20)
    assert (
        analyse(node, spikes=spikes, events=markers(np.arange(40) / 2, labels)).test[-1, 0, 1]
        < 0.01
    )
