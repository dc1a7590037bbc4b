import numpy as np
import pytest
from scipy.signal import lfilter

from spectrode.engine import Feed, Signal, SignalInfo
from spectrode.nodes import Amvar, Bursts, Filter, Spectrogram, Spectrum
from support.analyses import through
from support.arrays import analyse, markers
from support.spans import unknown_spans


def test_a_burst_in_trials_under_an_evoked_response(rng):
    lags = np.arange(200) / 200
    phases = rng.uniform(0, 7, (100, 1))
    burst = np.cos(2 * np.pi * 40 * lags + phases) * ((lags > 0.4) & (lags < 0.6))
    trials = lfilter([1], [1, -0.5], rng.normal(size=(100, 200))) + 2 * burst
    evoked = 2 * np.cos(2 * np.pi * 40 * lags) * (lags > 0.75)
    trials += evoked  # the same in each, so it is taken off
    node = Amvar(start=0.2, stop=1, window=0.055, step=0.01, order=4, spacing=2, every=100)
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


def test_nan_is_unknown_and_neither_ends_nor_starts_a_burst():
    info = SignalInfo(rate=1, channels=["a"], axes={"frequency": [10, 20, 30]})
    spectra = np.ones((10, 1, 3))
    spectra[2:8, 0, 1] = 5
    spectra[4:6] = np.nan
    assert Feed(Bursts(band=[15, 25]), info).push(spectra).times.tolist() == [2, 8]
    for chunk in (1, 10):
        feed = Feed(Bursts(band=[15, 25]), info)
        assert unknown_spans(feed, np.arange(10), spectra, chunk) == [[4, 6]]


TIMES = np.arange(4800) / 200
BETA = np.sin(2 * np.pi * 20 * TIMES) * (np.abs(TIMES % 4 - 2.3) < 0.3)
"""Six bursts, from 2 to 2.6 s after every fourth second."""


def found_in(samples, *nodes, band=(13, 30)):
    info = SignalInfo(rate=200, channels=["a"])
    return through(samples, *nodes, Bursts(band=band), info=info)[0]


@pytest.mark.parametrize("pole", [0, 0.9])
@pytest.mark.parametrize(
    "chain",
    [
        lambda: [Spectrogram()],
        lambda: [Spectrogram(tapers=1, nfft=200)],
        lambda: [Filter(low=13, high=30), Spectrogram()],
        lambda: [Spectrum(pool=2, step=0.1)],
        lambda: [Amvar(order=4, step=0.1, fmax=60)],
    ],
)
def test_by_default_it_finds_the_bursts_and_nothing_else(rng, chain, pole):
    noise = lfilter([1], [1, -pole], rng.normal(size=len(TIMES)))
    edges = found_in(noise + 6 * BETA, *chain())
    assert edges.labels.tolist() == ["start", "end"] * 6
    expected = (4 * np.arange(6)[:, None] + [2, 2.6]).ravel()
    np.testing.assert_allclose(edges.values["event_time"], expected, atol=0.3)  # one window


def test_louder_noise_and_a_rhythm_beside_the_band_are_no_bursts(rng):
    noise = rng.normal(size=len(TIMES))
    assert not len(found_in(noise * np.where(TIMES > 12, 10, 1), Spectrogram()))
    theta = 6 * np.sin(2 * np.pi * 7 * TIMES) * (BETA != 0)
    assert not len(found_in(noise + theta, Spectrogram()))
    assert len(found_in(noise + theta, Spectrogram(), band=(4, 12))) == 12


def test_a_rhythm_that_never_stops_is_one_burst(rng):
    samples = rng.normal(size=len(TIMES)) + 4 * np.sin(2 * np.pi * 25 * TIMES)
    assert found_in(samples, Spectrogram()).labels.tolist() == ["start"]


def test_a_prominence_is_the_height_above_both_sides():
    info = SignalInfo(rate=1, channels=["a"], axes={"frequency": [10, 20, 30]})
    spectra = 10 ** (np.array([[0, 7, 2], [0, 7.2, 1], [1.3, 7.2, 0]])[:, None] / 10)
    assert Feed(Bursts(band=[15, 25], prominence=6), info).push(spectra).times.tolist() == [1, 2]


def test_the_lag_of_filters_is_taken_off():
    def middle(*nodes):
        info = SignalInfo(rate=200, channels=["a"])
        burst = np.exp(-(((TIMES - 3) / 0.2) ** 2)) * np.sin(2 * np.pi * 20 * TIMES)
        spectra, info = through(burst[:1200], *nodes, Spectrogram(step=0.005), info=info)
        floored = spectra.with_data(np.maximum(spectra.data, 0.003))
        edges = Feed(Bursts(band=[18, 22], prominence=3), info).push(floored)
        return edges.values["event_time"][[0, -1]].mean()

    assert middle(Filter(low=13, high=30)) == pytest.approx(middle(), abs=0.012)


def bursts_at(frequency):
    """Six, of 1 s each."""
    return np.sin(2 * np.pi * frequency * TIMES) * (np.abs(TIMES % 4 - 2.5) < 0.5)


@pytest.mark.parametrize(("frequency", "own"), [(5.5, 0), (10, 1), (15, 2), (27, 2), (34, None)])
def test_a_burst_counts_in_its_own_band_only(rng, frequency, own):
    samples = lfilter([1], [1, -0.9], rng.normal(size=len(TIMES))) + 15 * bursts_at(frequency)
    for index, band in enumerate([(4, 8), (8, 12), (13, 30)]):
        edges = found_in(samples, Spectrogram(), band=band)
        assert len(edges) == (12 if index == own else 0)
        if index == own:
            assert np.median(edges.values["frequency"][::2]) == pytest.approx(frequency, abs=1.5)


def test_a_plateau_that_fills_the_spectra_has_its_middle(rng):
    samples = lfilter([1], [1, -0.9], rng.normal(size=len(TIMES))) + 6 * BETA
    edges = found_in(samples, Spectrogram(fmin=13, fmax=30))
    assert len(edges) == 12
    assert np.median(edges.values["frequency"][::2]) == pytest.approx(20, abs=1.5)


@pytest.mark.parametrize(("frequency", "only_with_it"), [(6, True), (50, True), (50, False)])
def test_a_stronger_rhythm_beside_the_band_hides_no_burst(rng, frequency, only_with_it):
    other = 8 * np.sin(2 * np.pi * frequency * TIMES) * ((BETA != 0) | (not only_with_it))
    spectrogram = Spectrogram(window=0.5, half_bandwidth=4)
    assert len(found_in(rng.normal(size=len(TIMES)) + 3 * BETA + other, spectrogram)) == 12


@pytest.mark.parametrize(
    "band_pass", [{"low": 15, "high": 25}, {"low": 18, "high": 22, "order": 4}]
)
def test_a_strong_burst_behind_a_narrow_filter_is_one(rng, band_pass):
    burst = 300 * np.exp(-0.5 * ((TIMES - 20) / 0.15) ** 2) * np.cos(2 * np.pi * 20 * TIMES)
    spectrogram = Spectrogram(window=0.5, step=0.02, half_bandwidth=4, fmax=45)
    edges = found_in(burst + rng.normal(size=len(TIMES)), Filter(**band_pass), spectrogram)
    assert edges.labels.tolist() == ["start", "end"]


def test_a_steady_rhythm_on_a_slope_is_one_burst(rng):
    noise = lfilter([1], [1, -0.9], rng.normal(size=len(TIMES)))
    samples = noise + 12 * np.sin(2 * np.pi * 20 * TIMES)
    assert found_in(samples, Spectrogram()).labels.tolist() == ["start"]


def test_it_warns_of_smoothing_that_is_wider_than_the_band(rng, caplog):
    found_in(rng.normal(size=200), Spectrogram())
    assert not caplog.text
    found_in(rng.normal(size=200), Spectrogram(), band=(8, 12))
    assert "smoothed over 20 Hz, which is wider than the band (4 Hz)" in caplog.text


@pytest.mark.parametrize(("pole", "band"), [(0.7, (0.5, 8)), (-0.7, (92, 99.5))])
def test_the_halved_ends_of_a_model_make_no_peak(rng, pole, band):
    samples = lfilter([1], [1, -pole], rng.normal(size=1000))
    nodes = [Amvar(order=1, window=2, step=1), Bursts(band=band, prominence=1)]
    assert not len(through(samples, *nodes, info=SignalInfo(rate=200, channels=["a"]))[0])


def test_finding_nothing_is_put_down_to_the_signal():
    assert "from 13 to 30 Hz stood out from the noise" in Bursts(band=(13, 30)).why_nothing()
    assert "a prominence of 6 dB" in Bursts(band=(13, 30), prominence=6).why_nothing()


def test_a_band_of_very_many_bandwidths(rng):
    samples = rng.normal(size=len(TIMES)) + 4 * np.sin(2 * np.pi * 60 * TIMES) * (TIMES > 12)
    edges = found_in(samples, Spectrogram(window=2, step=0.5, time_bandwidth=2), band=(10, 90))
    assert edges.labels.tolist() == ["start"]
    assert edges.values["frequency"][0] == pytest.approx(60, abs=1)


@pytest.mark.parametrize("taper", ["rectangular", "hann"])
def test_a_single_taper_breaks_no_burst_up(rng, taper):
    samples = lfilter([1], [1, -0.9], rng.normal(size=len(TIMES))) + 15 * bursts_at(20)
    assert len(found_in(samples, Spectrum(taper=taper))) == 12
