import numpy as np
import pytest
from scipy.signal import lfilter

from spectrode.engine import Feed, Signal, SignalInfo
from spectrode.nodes import Amvar, Bursts
from support.arrays import analyse, markers
from support.spans import unknown_spans


def test_a_burst_in_trials_under_an_evoked_response(rng):
    lags = np.arange(200) / 200
    phases = rng.uniform(0, 7, (100, 1))
    burst = np.cos(2 * np.pi * 40 * lags + phases) * ((lags > 0.4) & (lags < 0.6))
    trials = lfilter([1], [1, -0.5], rng.normal(size=(100, 200))) + 2 * burst
    evoked = 2 * np.cos(2 * np.pi * 40 * lags) * (lags > 0.75)
    trials += evoked  # the same in each, so it is taken off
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


def test_nan_is_unknown_and_neither_ends_nor_starts_a_burst():
    info = SignalInfo(rate=1, channels=["a"], axes={"frequency": [10, 20, 30]})
    spectra = np.ones((10, 1, 3))
    spectra[2:8, 0, 1] = 5
    spectra[4:6] = np.nan
    assert Feed(Bursts(band=[15, 25]), info).push(spectra).times.tolist() == [2, 8]
    for chunk in (1, 10):
        feed = Feed(Bursts(band=[15, 25]), info)
        assert unknown_spans(feed, np.arange(10), spectra, chunk) == [[4, 6]]
