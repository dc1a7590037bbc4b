import numpy as np
import pytest
from scipy.signal import lfilter

from spectrode.engine import Feed, SignalInfo
from spectrode.nodes import (
    Filter,
    SecondSpectrum,
    Spectrogram,
)


@pytest.mark.parametrize("derivative", [False, True])
def test_the_second_spectrum_finds_a_slow_modulation_of_gamma(rng, derivative):
    times = np.arange(305 * 250) / 250
    gamma = lfilter([1], [1, 0, 0.8], rng.normal(size=len(times)))
    samples = gamma * (1 + 0.2 * np.sin(2 * np.pi * 0.05 * times)) + rng.normal(size=len(times))
    first = Feed(Spectrogram(window=1, step=0.5), SignalInfo(rate=250, channels=["a"]))
    node = SecondSpectrum(
        band=[50, 75], window=300, derivative=derivative, fmax=0.15, time_bandwidth=2
    )
    second = Feed(node, first.info)
    power = second.push(first.push(samples)).data[0, 0]
    assert second.info.frequencies[power.argmax()] == pytest.approx(0.05, abs=2 / 300)
    assert second.latest["low"].data.max() > np.median(second.latest["high"].data)


def test_the_first_signal_s_filter_is_only_a_lag_of_the_band_s_power():
    filtered = Feed(Filter(low=30, high=50), SignalInfo(rate=250, channels=["a"])).info
    spectra = Feed(Spectrogram(), filtered).info
    plain, late = (
        Feed(SecondSpectrum(band=[35, 45]), info).info
        for info in (spectra.replace(response={}), spectra)
    )
    assert not late.response.filters
    assert late.delay - plain.delay == pytest.approx(filtered.response.group_delay(40), rel=0.15)
