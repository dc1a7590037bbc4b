import numpy as np
import pytest

from spectrode.engine import Feed, SignalInfo
from spectrode.nodes import Filter, Svd
from support.analyses import wave
from support.arrays import analyse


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
    times = np.arange(400) / 100
    patterns = np.linalg.qr(rng.normal(size=(10_000, 2)))[0].T
    clean = np.c_[wave(times, 1, 60), wave(times, 3, 35)] @ patterns
    noisy = clean + rng.normal(size=clean.shape)
    noisy[5, 7] = np.nan
    found = analyse(Svd(window=4, step=4, modes=2), rate=100, signal=noisy)
    assert np.isnan(found.denoised).any(axis=0).nonzero()[0].tolist() == [7]
    assert (np.abs(np.nansum(found.spatial[0] * patterns, axis=1)) > 0.97).all()
    assert np.nanstd(found.denoised - clean) < 0.15


def test_only_the_denoised_signal_keeps_a_filter_s_response():
    filtered = Feed(Filter(high=20), SignalInfo(rate=1000, channels=list("abc"))).info
    infos = Feed(Svd(), filtered).infos
    assert [port for port, info in infos.items() if info.response.filters] == ["denoised"]
    assert infos["temporal"].delay == pytest.approx(filtered.waveform_delay + 0.4995)
