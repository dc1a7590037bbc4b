import numpy as np
import pytest
from scipy.signal import lfilter

from spectrode.engine import Feed, Signal
from spectrode.nodes import Amvar, BandPower, Cepstrum
from support.analyses import simulated
from support.arrays import analyse


def test_order_power_coherence_and_granger(rng):
    from statsmodels.tsa.vector_ar.var_model import VAR

    samples = simulated(rng, 20_000)
    found = analyse(Amvar(window=100, pairs=[[0, 1]]), rate=200, signal=samples)
    order, _, radius, stable = found.fit[0]
    assert order == VAR(samples).select_order(12).aic
    assert radius == pytest.approx(0.7**0.5, abs=0.01)
    assert stable == 1
    delay = np.exp(-2j * np.pi * found.info.frequencies / 200)
    driver = 1 / np.abs(1 - 0.9 * delay + 0.7 * delay**2) ** 2
    driven = driver * np.abs(0.4 - 0.2 * delay) ** 2
    own = 1 / np.abs(1 - 0.5 * delay + 0.3 * delay**2) ** 2
    expected = np.array([driver, own * (1 + driven)]) * 2 / 200
    np.testing.assert_allclose(found.power[0, :, 1:-1], expected[:, 1:-1], rtol=0.12)
    np.testing.assert_allclose(found.coherence[0, 0], np.sqrt(driven / (1 + driven)), atol=0.03)
    assert found.infos["granger"].channels == ("c0>c1", "c1>c0")
    np.testing.assert_allclose(found.granger[0], [np.log1p(driven), 0 * driven], atol=0.08)


def test_unstable_and_singular_fits_are_flagged(rng, caplog):
    noise = rng.normal(size=(500, 1))
    poles = [1, -1.005], [1, -1.02], [1, -1, 1.04]  # a trend, an explosion, a growing rhythm
    for samples in (*(lfilter([1], a, noise + 1, axis=0) for a in poles), np.c_[noise, noise]):
        assert analyse(Amvar(window=0.5, order=2), signal=samples).fit[0, 3] == 0
    assert "unstable or singular" in caplog.text
    flat = analyse(Amvar(window=0.5, order=2), signal=np.c_[noise, 0 * noise])
    assert np.isnan(flat.power[0]).any(axis=1).tolist() == [False, True]
    with pytest.raises(ValueError, match="order 8 is too high for 64 channels"):
        analyse(Amvar(order=8), signal=np.zeros((1, 64)))


def test_its_spectra_feed_band_power_and_the_cepstrum(rng):
    samples = simulated(rng, 4000)
    found = analyse(Amvar(window=2, step=0.1, order=2), rate=200, signal=samples)
    frames = Signal(found.times, found.power)
    total = Feed(BandPower(bands={"all": [0, 100]}), found.info).push(frames).data
    np.testing.assert_allclose(total.mean(axis=0)[:, 0], samples.var(axis=0), rtol=0.05)
    assert np.isfinite(Feed(Cepstrum(span=3), found.info).push(frames).data).all()
