import numpy as np
import pytest
from scipy.signal import lfilter

from spectrode.engine import Feed, Signal
from spectrode.nodes import Amvar, BandPower, Cepstrum
from support.analyses import simulated
from support.arrays import analyse, markers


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


def red_noise(rng, rows, channels=1):
    return lfilter([1], [1, -0.8], rng.normal(size=(rows, channels)), axis=0)


RED = 2 / 200 / np.abs(1 - 0.8 * np.exp(-2j * np.pi * np.arange(1, 100) / 200)) ** 2
"""The density of `red_noise` at 200 Hz, from 1 to 99 Hz."""


def highest_rise(power):
    """In decibels, above the lowest point to the left."""
    return 10 * np.log10(power / np.minimum.accumulate(power)).max()


@pytest.mark.parametrize(("length", "order"), [(11, 4), (11, None), (21, 6)])
@pytest.mark.parametrize("level", ["offset", "drift", "steps"])
def test_short_windows_invent_no_peak_and_no_causality(rng, length, order, level):
    rows = 2000 * length
    levels = {
        "offset": np.full(rows, 1e4),
        "drift": np.linspace(0, 3000, rows),
        "steps": np.repeat(rng.normal(0, 30, 2000), length),
    }
    samples = red_noise(rng, rows, 2) + levels[level][:, None]
    window = length / 200
    node = Amvar(window=window, step=window, pool=2000, order=order, pairs=[[0, 1]])
    found = analyse(node, rate=200, signal=samples)
    power = found.power[0, 0, 1:-1]
    assert highest_rise(power) < 0.3
    np.testing.assert_allclose(power[4:], RED[4:], rtol=0.2)
    assert found.coherence[..., 5:].max() < 0.15
    assert found.granger[..., 5:].max() < 0.02


@pytest.mark.parametrize("preprocess", [True, False])
def test_short_trials_keep_the_shape_of_the_spectrum(rng, preprocess):
    node = Amvar(window=0.055, order=4, preprocess=preprocess, every=500)
    events = markers(np.arange(500) * 0.055)
    found = analyse(node, rate=200, signal=red_noise(rng, 5500) + 500, events=events)
    ratios = found.power[-1, 0, 1:-1] / RED
    assert ratios.max() / ratios.min() < 1.35


def test_single_windows_show_no_peak_in_the_median(rng):
    node = Amvar(window=0.25, step=0.25, order=10)
    found = analyse(node, rate=200, signal=red_noise(rng, 15_000))
    assert highest_rise(np.median(found.power[:, 0, 1:30], axis=0)) < 0.7


@pytest.mark.parametrize("preprocess", [True, False])
@pytest.mark.parametrize("bad", [np.nan, np.inf, 0])
def test_a_bad_trial_of_one_channel_harms_only_itself(rng, bad, preprocess):
    samples = red_noise(rng, 1200, 3)
    samples[:120, 2] = bad

    def last(signal, first_trial=0, pairs=([0, 1], [0, 2])):
        node = Amvar(window=0.6, order=2, pairs=pairs, preprocess=preprocess)
        events = markers(np.arange(first_trial, 10) * 0.6)
        found = analyse(node, rate=200, signal=signal, events=events)
        return found.power[-1], found.coherence[-1], found.granger[-1]

    power, coherence, granger = last(samples)
    without_channel = last(samples[:, :2], pairs=[[0, 1]])
    for ours, expected in zip(
        (power[:2], coherence[:1], granger[:2]), without_channel, strict=True
    ):
        np.testing.assert_allclose(ours, expected, rtol=1e-5)
    np.testing.assert_allclose(power[2], last(samples, first_trial=1)[0][2], rtol=1e-3)
    assert np.isfinite(coherence).all()
    assert np.isfinite(granger).all()


@pytest.mark.parametrize("precision", [np.float64, np.float32])
def test_it_names_an_average_reference_as_the_cause_of_no_fit(rng, precision):
    samples = rng.normal(size=(400, 4))
    referenced = (samples - samples.mean(axis=1, keepdims=True)).astype(precision)
    node = Amvar()
    assert np.isnan(analyse(node, signal=referenced).power).all()
    assert "linearly dependent" in node.why_nothing()

    node = Amvar()
    analyse(node, signal=np.zeros((400, 4)))
    assert not node.why_nothing()
