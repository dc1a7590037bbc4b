import numpy as np
import pytest

from spectrode.engine import Spikes
from spectrode.engine.messages import Unseen
from spectrode.nodes import RateMap
from support.arrays import analyse, markers, poisson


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


def test_unseen_time_does_not_lower_a_units_rate():
    times = np.r_[0.05:10:0.1]
    units = np.r_[np.zeros(100, int), np.ones(50, int)]
    order = np.argsort(np.r_[times, times[:50]], kind="stable")
    unknown = [Unseen(1, 5, 10)]
    spikes = Spikes(np.r_[times, times[:50]][order], units[order], until=10, unknown=unknown)
    position = np.repeat([0.5, 1.5], [800, 200])
    node = RateMap(ranges=[[0, 2]], bin_width=1, step=100)
    found = analyse(node, 100, spikes=spikes, position=position)
    np.testing.assert_allclose(found.rate[-1], [[10, 10], [10, np.nan]])
    np.testing.assert_allclose(found.occupancy[-1, 0], [8, 2])


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"ranges": [[10, 20]]}, "never within `ranges`"),
        ({"ranges": [[0, 2]], "min_occupancy": 100}, "less than `min_occupancy`"),
    ],
)
def test_a_map_that_is_all_nan_says_why(rng, caplog, settings, words):
    analyse(RateMap(bin_width=1, **settings), 100, spikes=poisson(rng, 9, 1), position=np.ones(100))
    assert words in caplog.text


def test_a_run_without_a_usable_trial_says_so(rng, caplog):
    node = RateMap(ranges=[[0, 2]], bin_width=1, stop=0.5, reject=0.1)
    position = rng.uniform(size=300)
    analyse(node, 100, spikes=poisson(rng, 9, 3), position=position, events=markers(np.arange(2.0)))
    assert "no trial was usable: 2 were rejected, and 0 lost" in caplog.text
