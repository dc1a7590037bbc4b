import numpy as np

from spectrode.nodes import Thin
from support.arrays import analyse, poisson


def test_thinning_to_equal_rates(rng):
    both = poisson(rng, 100, 200, 2)
    spikes = both.take((both.units == 0) | (rng.random(len(both)) < 0.3))
    thinned = analyse(Thin(calibration=100), spikes=spikes).out
    assert thinned.times.min() > 100
    assert np.isin(thinned.times, spikes.times).all()
    np.testing.assert_allclose(np.bincount(thinned.units) / 100, 30, rtol=0.07)
