import numpy as np
import pytest
from scipy.signal import welch

from spectrode.nodes import GlobalCoherence, Lines, RemoveLines, Svd
from support import shared
from support.arrays import analyse, markers, poisson


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def wave(times, frequency, amplitude=1.0, phase=0.0):
    return amplitude * np.cos(2 * np.pi * frequency * times + phase)


def test_lines_between_the_bins_are_recovered(rng):
    times, planted = np.arange(-3999, 1) / 1000, [(17.377, 30, 1), (50.125, 1, -2), (211.9, 2, 3)]
    samples = sum(wave(times, *line) for line in planted) + rng.normal(size=4000)
    found = analyse(Lines(window=4, count=4, time_bandwidth=4), signal=samples)
    frequencies, amplitudes, phases = np.transpose(planted)
    np.testing.assert_allclose(found.frequency[0, 0], [*frequencies, np.nan], atol=0.015)
    np.testing.assert_allclose(found.amplitude[0, 0, :3], amplitudes, atol=0.07)
    np.testing.assert_allclose(found.phase[0, 0, :3], phases, atol=0.15)
    assert found.reshaped.max() < 4 * 2 / 1000
    assert found.mixed.sum() / 4 == pytest.approx(samples.var(), rel=0.005)


@pytest.mark.parametrize("pool", [{}, {"pool": 3, "step": 0.25}], ids=str)
def test_noise_rarely_has_a_line(rng, pool):
    found = analyse(Lines(**{"window": 0.5, **pool}), signal=rng.normal(size=(1000, 600)))
    assert (0 if pool else 0.015) < np.isfinite(found.frequency[..., 0]).mean() < 0.08
    if not pool:
        assert (found.f_ratio[..., 8:-8] > 4.459).mean() == pytest.approx(
            0.05, abs=0.003
        )  # F(2, 8)


def test_the_periodic_response_of_a_unit_over_trials(rng):
    def rate(times):
        return 100 + wave(times, 5, 60, 1) + wave(times, 10, 30, -1)

    node = Lines(fundamental=5, count=3, start=0.13, window=2)
    spikes = poisson(rng, rate(np.arange(125_000) / 1000), 125)
    found = analyse(node, signal=spikes, events=markers(np.arange(40) * 3.0))
    np.testing.assert_allclose(found.amplitude[-1, 0], [60, 30, 0], atol=4)
    assert found.purity[-1, 0] == pytest.approx(0.8, abs=0.04)
    np.testing.assert_allclose(found.response[-1, 0], rate(np.arange(100) / 500) - 100, atol=7)


def test_the_line_of_deep_brain_stimulation():
    samples = np.load(shared("dbs_artefact/ecog_lfp_data.npy")).T
    found = analyse(Lines(window=4, step=8, count=1, fmax=200), signal=samples)
    frequencies, power = welch(samples[:, 0], 1000, nperseg=2**15)
    expected = frequencies[frequencies < 200][power[frequencies < 200].argmax()]
    assert expected == pytest.approx(130, abs=1)
    np.testing.assert_allclose(found.frequency, expected, atol=0.03)


@pytest.mark.parametrize("size", [0, 20, 100])
def test_drifting_mains_goes_and_the_rest_stays(rng, size):
    times, noise = np.arange(60_000) / 1000, rng.normal(size=(60_000, 2))
    frequency = 50.3 + 0.1 * np.sin(2 * np.pi * times / 60)
    phase, swell = 2 * np.pi * np.cumsum(frequency) / 1000, 1 + 0.1 * np.sin(times / 5)
    mains = size * (swell * (np.cos(phase) + 0.3 * np.cos(3 * phase + 1)))[:, None] * [1, -0.5]
    result = analyse(RemoveLines(frequency=50, harmonics=3), signal=noise + mains + 1e4)
    assert result.times[0] == 1
    parts = np.array([noise[1000:], mains[1000:], result.out, result.out - noise[1000:]])
    grid, (clean, before, after, left) = welch(parts.swapaxes(1, 2), 1000, nperseg=4000)
    apart = np.abs(grid[:, None] - 50.3 * np.arange(1, 4)).min(axis=1)
    beyond = (apart > (4 if size else 7)) & (grid > 1)  # without a line, it roams within `drift`
    assert np.abs(10 * np.log10(after / clean)[:, beyond]).max() < 0.5
    if size:
        assert (10 * np.log10(before.sum(axis=1) / left.sum(axis=1)) > 30).all()
        assert np.abs(result.frequency[:, 0] - frequency[1000:]).max() < 0.03


@pytest.mark.parametrize("channels", [6, 150])
def test_the_svd_equals_the_batch_one(rng, channels):
    samples = rng.normal(size=(300, channels)) * np.linspace(1, 3, channels) + 50
    found = analyse(Svd(window=0.1, step=0.04, modes=2), signal=samples)
    for frame in range(6):
        window = samples[40 * frame :][:100]
        left, values, right = np.linalg.svd(window - window.mean(axis=0), full_matrices=False)
        np.testing.assert_allclose(found.values[frame], values[:2])
        np.testing.assert_allclose(found.share[frame], values[:2] ** 2 / (values**2).sum())
        np.testing.assert_allclose(np.abs(found.spatial[frame] @ right[:2].T), np.eye(2), atol=1e-8)
        truncated = left[:, :2] * values[:2] @ right[:2]
        np.testing.assert_allclose(
            found.temporal[frame].T * values[:2] @ found.spatial[frame], truncated, atol=1e-8
        )
        np.testing.assert_allclose(
            found.denoised[40 * frame :][:40], (truncated + window.mean(axis=0))[-40:]
        )
    assert found.times[0] - found.info.delay == pytest.approx(0.06)


def test_modes_are_recovered_from_ten_thousand_channels(rng):
    times, patterns = np.arange(400) / 100, np.linalg.qr(rng.normal(size=(10_000, 2)))[0].T
    clean = np.c_[wave(times, 1, 60), wave(times, 3, 35)] @ patterns
    noisy = clean + rng.normal(size=clean.shape)
    noisy[5, 7] = np.nan
    found = analyse(Svd(window=4, step=4, modes=2), rate=100, signal=noisy)
    assert np.isnan(found.denoised).any(axis=0).nonzero()[0].tolist() == [7]
    assert (np.abs(np.nansum(found.spatial[0] * patterns, axis=1)) > 0.97).all()
    assert np.nanstd(found.denoised - clean) < 0.15


@pytest.mark.parametrize("angle", [0.4, 2.5, -1.9])
def test_a_travelling_wave_shows_its_direction(rng, angle):
    places = np.array(np.meshgrid(range(8), range(8))).reshape(2, -1).T
    along = places @ [np.cos(angle), np.sin(angle)]
    samples = wave(np.arange(1000)[:, None] / 1000, 20, 1, -0.25 * along) + rng.normal(
        size=(1000, 64)
    )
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
