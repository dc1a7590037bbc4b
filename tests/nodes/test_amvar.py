import numpy as np
import pytest
from scipy.signal import lfilter
from statsmodels.tsa.api import VAR

from spectrode.dsp.spectra.autoregression import fit_orders, largest_root
from spectrode.engine import Feed, Signal, SignalInfo
from spectrode.nodes import Amvar, BandPower, Bursts, Cepstrum
from support.arrays import analyse, markers

MODEL = np.array([[[0.9, 0], [0.4, 0.5]], [[-0.7, 0], [-0.2, -0.3]]])  # the first drives the second


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def simulated(rng, count, noise=((1, 0), (0, 1))):
    samples = rng.multivariate_normal([0, 0], noise, count)
    for t in range(2, count):
        samples[t] += MODEL[0] @ samples[t - 1] + MODEL[1] @ samples[t - 2]
    return samples


def test_it_agrees_with_statsmodels(rng):
    samples = lfilter([1, 0.5], [1, -0.8, 0.4], rng.normal(size=(5100, 5)), axis=0)
    samples = (samples + np.roll(samples, (2, 1), (0, 1)))[100:]
    ours, theirs = fit_orders(samples[None], 6)[-1], VAR(samples).fit(6, trend="n")
    np.testing.assert_allclose(ours.coefficients, theirs.coefs, atol=0.005)
    np.testing.assert_allclose(ours.noise, theirs.sigma_u_mle, atol=0.02)
    assert ours.aic(5000) == pytest.approx(theirs.aic, abs=0.03)
    assert largest_root(samples[None], 6) == pytest.approx(1 / np.abs(theirs.roots).min())


def test_a_model_is_recovered_from_many_short_trials(rng):
    noise = np.array([[1, 0.3], [0.3, 2]])
    fit = fit_orders(simulated(rng, 33_000, noise).reshape(-1, 11, 2), 2)[-1]
    np.testing.assert_allclose(fit.coefficients, MODEL, atol=0.025)
    np.testing.assert_allclose(fit.noise, noise, atol=0.05)


def test_order_power_coherence_and_granger(rng):
    samples = simulated(rng, 20_000)
    found = analyse(Amvar(window=100, pairs=[[0, 1]]), rate=200, signal=samples)
    order, _, radius, stable = found.fit[0]
    assert (order, radius, stable) == (
        VAR(samples).select_order(12).aic,
        pytest.approx(0.7**0.5, abs=0.01),
        1,
    )
    delay = np.exp(-2j * np.pi * found.info.frequencies / 200)
    driver = 1 / np.abs(1 - 0.9 * delay + 0.7 * delay**2) ** 2
    driven, own = (
        driver * np.abs(0.4 - 0.2 * delay) ** 2,
        1 / np.abs(1 - 0.5 * delay + 0.3 * delay**2) ** 2,
    )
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


def test_a_burst_in_trials_under_an_evoked_response(rng):
    lags = np.arange(200) / 200
    burst = np.cos(2 * np.pi * 40 * lags + rng.uniform(0, 7, (100, 1))) * (
        (lags > 0.4) & (lags < 0.6)
    )
    trials = lfilter([1], [1, -0.5], rng.normal(size=(100, 200))) + 2 * burst
    trials += (
        2 * np.cos(2 * np.pi * 40 * lags) * (lags > 0.75)
    )  # the same in each, so it is taken off
    node = Amvar(start=0.2, stop=1, window=0.055, step=0.01, order=4, spacing=2)
    found = analyse(node, rate=200, signal=trials.ravel(), events=markers(np.arange(100.0)))
    edges = Feed(Bursts(band=[30, 50]), found.info).push(Signal(found.times[-1:], found.power[-1:]))
    assert edges.labels.tolist() == ["start", "end"]
    np.testing.assert_allclose(edges.values["lag"], [0.4, 0.6], atol=0.025)


def test_a_burst_in_a_stream():
    info = SignalInfo(
        rate=100, channels=["a"], axes={"frequency": [10, 20, 30]}, span=0.2, delay=0.1
    )
    spectra = np.ones((100, 1, 3))
    spectra[30:70, 0, 1] = 5
    edges = Feed(Bursts(band=[15, 25]), info).push(spectra)
    assert edges.times.tolist() == [0.3, 0.7]
    assert edges.values["event_time"] == pytest.approx([0.3 - 1 / 20, 0.7 - 0.2 + 1 / 20])
