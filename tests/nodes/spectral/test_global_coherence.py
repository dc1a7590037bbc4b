import numpy as np
import pytest

from spectrode.nodes import GlobalCoherence
from support.analyses import wave
from support.arrays import analyse


@pytest.mark.parametrize("angle", [0.4, 2.5, -1.9])
def test_a_travelling_wave_shows_its_direction(rng, angle):
    places = np.array(np.meshgrid(range(8), range(8))).reshape(2, -1).T
    along = places @ [np.cos(angle), np.sin(angle)]
    times = np.arange(1000)[:, None] / 1000
    samples = wave(times, 20, phase=-0.25 * along) + rng.normal(size=(1000, 64))
    found = analyse(GlobalCoherence(window=1, fmax=100), signal=samples)
    assert found.magnitude[0, 0, 20] > 0.9
    slope = np.linalg.lstsq(np.c_[places, np.ones(64)], found.phase[0, 0, 20])[0]
    assert np.arctan2(-slope[1], -slope[0]) == pytest.approx(angle, abs=0.03)
    np.testing.assert_allclose(found.amplitude[0, 0, 20], 1 / 8, rtol=0.2)


def test_many_channels_of_noise_are_near_one_over_k(rng):
    found = analyse(
        GlobalCoherence(window=0.25, time_bandwidth=4), signal=rng.normal(size=(250, 3000))
    )
    np.testing.assert_allclose(found.magnitude[0, 0, 8:-8], 1 / 7, rtol=0.13)
