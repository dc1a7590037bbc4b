import numpy as np

from spectrode.engine.messages import Unseen
from spectrode.nodes import Thin
from support.arrays import analyse, poisson


def test_thinning_to_equal_rates(rng):
    both = poisson(rng, 100, 200, 2)
    spikes = both.take((both.units == 0) | (rng.random(len(both)) < 0.3))
    thinned = analyse(Thin(calibration=100), spikes=spikes).out
    assert thinned.times.min() > 100
    assert np.isin(thinned.times, spikes.times).all()
    np.testing.assert_allclose(np.bincount(thinned.units) / 100, 30, rtol=0.07)


def test_a_rate_is_measured_over_the_time_in_which_its_unit_was_seen(rng, caplog):
    every = poisson(rng, 100, 100, 3)
    unseen_until = np.array([0, 30, 50])
    spikes = every.take(every.times > unseen_until[every.units])
    spikes.unknown = [Unseen(1, 0, 30), Unseen(2, 0, 50)]
    thinned = analyse(Thin(rate=50, calibration=50), spikes=spikes).out
    np.testing.assert_allclose(np.bincount(thinned.units) / 50, [50, 50, 100], rtol=0.07)
    assert "hardly seen during the calibration: u2." in caplog.text


def test_a_unit_with_one_spike_does_not_set_the_rate_of_all(rng, caplog):
    every = poisson(rng, 50, 60, 2)
    first_of_its_unit = np.arange(len(every)) == every.units.argmax()
    thinned = analyse(Thin(), spikes=every.take((every.units == 0) | first_of_its_unit)).out
    assert len(thinned) == ((every.units == 0) & (every.times > 30)).sum()
    assert "keep all spikes: u1." in caplog.text
