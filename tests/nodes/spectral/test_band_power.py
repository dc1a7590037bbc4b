import numpy as np
import pytest
from scipy.signal.windows import dpss

from spectrode.nodes import BandPower, Spectrogram
from support.analyses import TONES, through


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
