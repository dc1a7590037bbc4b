import numpy as np
import pytest

from spectrode.nodes import GlobalCoherence, Spectrum
from support.analyses import wave
from support.arrays import analyse, markers


@pytest.mark.parametrize("angle", [0.4, 2.5, -1.9])
def test_a_travelling_wave_shows_its_direction(rng, angle):
    places = np.array(np.meshgrid(range(8), range(8))).reshape(2, -1).T
    along = places @ [np.cos(angle), np.sin(angle)]
    times = np.arange(1000)[:, None] / 1000
    samples = wave(times, 20, phase=-0.25 * along) + rng.normal(size=(1000, 64))
    found = analyse(GlobalCoherence(window=1, fmax=100), signal=samples)
    assert found.magnitude[0, 0, 20] > 0.9 > 2 * found.threshold[0, 0, 20]
    slope = np.linalg.lstsq(np.c_[places, np.ones(64)], found.phase[0, 0, 20])[0]
    assert np.arctan2(-slope[1], -slope[0]) == pytest.approx(angle, abs=0.03)
    np.testing.assert_allclose(found.amplitude[0, 0, 20], 1 / 8, rtol=0.2)


def test_many_channels_of_noise_are_near_one_over_k(rng):
    found = analyse(
        GlobalCoherence(window=0.25, time_bandwidth=4), signal=rng.normal(size=(250, 3000))
    )
    np.testing.assert_allclose(found.magnitude[0, 0, 8:-8], 1 / 7, rtol=0.13)


@pytest.mark.parametrize("sizes", [[1, 1], [1] * 12, [4, 2, 1, 1, 1]], ids=str)
def test_the_threshold_is_near_the_quantile_of_random_matrices(rng, sizes):
    samples = rng.normal(size=(400, len(sizes))) * sizes
    settings = {"window": 1, "step": 1, "pool": 4, "fmin": 25, "fmax": 26}
    found = analyse(GlobalCoherence(**settings), rate=100, signal=samples)
    powers = analyse(Spectrum(**settings), rate=100, signal=samples).power[0, :, 0]
    rows = rng.normal(size=(3000, len(sizes), 20, 2)) @ [1, 1j]
    rows *= np.sqrt(powers / powers.sum())[:, None] / np.linalg.norm(rows, axis=2, keepdims=True)
    shares = np.linalg.eigvalsh(rows @ rows.conj().swapaxes(1, 2))[:, -1]
    assert 0.015 < (shares > found.threshold[0, 0, 0]).mean() < 0.05


def test_bad_trials_and_a_dead_reference_leave_the_mode(rng, caplog):
    phases = -0.3 * np.arange(6)
    samples = wave(np.arange(1100)[:, None] / 100, 20, phase=phases)
    samples += 0.1 * rng.normal(size=samples.shape)
    samples[:, 0] = np.nan
    samples[[150, 550], 3] = np.nan
    node = GlobalCoherence(window=1, fmin=20, fmax=21)
    found = analyse(node, rate=100, signal=samples, events=markers(np.arange(10.0)))
    assert found.magnitude[-1, 0, 0] > 0.95
    np.testing.assert_allclose(found.amplitude[-1, 0, 0], [np.nan, *[5**-0.5] * 5], rtol=0.03)
    np.testing.assert_allclose(found.phase[-1, 0, 0], [np.nan, *phases[:5]], atol=0.03)
    assert caplog.text.count("the reference c0 is flat or NaN") == 1


def test_the_threshold_tells_a_shared_source_from_shared_leakage(rng):
    def passes(samples):
        found = analyse(GlobalCoherence(step=0.3, fmin=15, fmax=60), signal=samples)
        return (found.magnitude > found.threshold).mean()

    walks = rng.normal(size=(6000, 33)).cumsum(axis=0)
    assert passes(walks[:, 1:]) < 0.05
    assert passes(walks[:, 1:] + 2 * walks[:, :1]) > 0.6
