import numpy as np
import pytest
from scipy.signal.windows import dpss

from spectrode.engine import Feed, SignalInfo
from spectrode.nodes import BandPower, Filter, Spectrogram
from support.analyses import TONES, through

ONE_CHANNEL = SignalInfo(rate=1000, channels=["a"])
BETA = {"beta": [17, 23]}


@pytest.mark.parametrize(
    ("scale", "expected", "unit"),
    [
        ("absolute", [4.5, 0.5], "uV^2"),
        ("relative", [1, 1], "1"),
        ("log", [6.53, -3.01], "dB re uV^2"),
    ],
)
def test_a_tone_has_half_its_squared_amplitude(scale, expected, unit):
    bands = {"gamma": [20, 70], "high": [90, 150]}
    power, info = through(TONES, Spectrogram(), BandPower(bands=bands, scale=scale))
    np.testing.assert_allclose(power.data.mean(axis=0).diagonal(), expected, rtol=0.01)
    assert (info.unit, info.axes) == (unit, {"band": ("gamma", "high")})


def test_bands_add_up_to_the_tapered_variance():
    noise = np.random.default_rng(0).normal(size=(300, 2))
    bands = {"a": [0, 7.7], "b": [7.7, 8], "c": [8, 499]}
    power, _ = through(noise, Spectrogram(), BandPower(bands=bands | {"d": [499, 500]}))
    expected = (dpss(300, 3, 5) ** 2).mean(axis=0) @ (noise - noise.mean(axis=0)) ** 2
    np.testing.assert_allclose(power.data[0].sum(axis=1), expected, rtol=1e-5)


def test_zscores_use_the_calibration_only():
    noise = np.random.default_rng(0).normal(size=(20_000, 2))
    bands = {"gamma": [30, 90]}
    noise[15_000:] *= 5
    level = through(noise, Spectrogram(), BandPower(bands=bands, scale="log"))[0]
    z = through(noise, Spectrogram(), BandPower(bands=bands, scale="zscore", calibration=5))[0]
    expected = (level.data[100:] - level.data[:100].mean(0)) / level.data[:100].std(0)
    np.testing.assert_allclose(z.data, expected)
    np.testing.assert_array_equal(z.times, level.times[100:])


@pytest.mark.parametrize("band", [(4, 12), (25, 42), (101.5, 133)])
def test_a_band_is_whole_when_the_spectra_end_at_its_edges(band):
    low, high = band
    middle = (low + high) / 2
    spectra = Feed(Spectrogram(fmin=low, fmax=high), ONE_CHANNEL).info
    flat = np.full((1, *spectra.shape), 0.002)
    bands = {"all": band, "lower": (low, middle), "upper": (middle, high)}
    power = Feed(BandPower(bands=bands), spectra).push(flat).data
    np.testing.assert_allclose(power[0, 0], 0.002 * (high - low) * np.array([1, 0.5, 0.5]), 1e-6)
    shares = Feed(BandPower(bands=bands, scale="relative"), spectra).push(flat).data
    np.testing.assert_allclose(shares[0, 0], [1, 0.5, 0.5], rtol=1e-6)


def test_the_settings_that_it_advises_keep_theta_out_of_alpha(caplog):
    theta = np.sin(2 * np.pi * 5.5 * np.arange(3000) / 1000)
    alpha = {"alpha": [8, 12]}
    power, _ = through(theta, Spectrogram(), BandPower(bands=alpha), info=ONE_CHANNEL)
    assert power.data.mean() > 0.1
    assert "wider than 'alpha' (4 Hz)" in caplog.text
    assert "half_bandwidth: 2 and window: 1," in caplog.text
    caplog.clear()
    spectra = Spectrogram(half_bandwidth=2, window=1)
    power, _ = through(theta, spectra, BandPower(bands=alpha), info=ONE_CHANNEL)
    assert power.data.mean() < 0.01
    assert not caplog.text


@pytest.mark.parametrize(
    ("before", "words"),
    [
        (lambda: [Spectrogram(window=0.1, tapers=1, fmin=30)], "beyond the spectra"),
        (lambda: [Filter(high=25), Spectrogram()], "the filters before it leave only"),
    ],
)
def test_it_says_when_much_of_a_band_is_missing(caplog, before, words):
    through(TONES[:500], *before(), BandPower(bands={"gamma": [21, 45]}))
    assert words in caplog.text


def test_its_delay_holds_the_lag_of_the_filters_in_the_band():
    times = np.arange(6000) / 1000
    burst = np.exp(-(((times - 3) / 0.3) ** 2)) * np.sin(2 * np.pi * 20 * times)
    nodes = Filter(low=13, high=30), Spectrogram(window=1, step=0.01), BandPower(bands=BETA)
    power, info = through(burst, *nodes, info=ONE_CHANNEL)
    centre = np.average(power.times, weights=power.data[:, 0, 0])
    assert centre - 0.4995 > 3.02
    assert centre - info.delay == pytest.approx(3, abs=0.003)
    assert not info.response.filters
