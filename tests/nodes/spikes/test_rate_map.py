import numpy as np
import pytest

from spectrode.nodes import RateMap
from support.arrays import analyse, poisson


def test_a_rate_map_is_not_fooled_by_occupancy(rng):
    position = rng.beta(1, 2, (6000, 2))
    rate = np.repeat(np.where(position[:, 0] > 0.5, 80, 20), 20)
    spikes = poisson(rng, np.roll(rate, -10), 120)
    found = analyse(
        RateMap(ranges=[[0, 1], [0, 1.5]], bin_width=0.5, step=200),
        50,
        spikes=spikes,
        position=position,
    )
    np.testing.assert_allclose(found.rate[-1, 0], [[20, 20, np.nan], [80, 80, np.nan]], rtol=0.15)
    assert found.occupancy[-1].sum() == pytest.approx(120)
