import numpy as np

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
