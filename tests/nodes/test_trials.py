"""Epochs, evoked responses, covariance and coupling, on seeded simulations."""

import numpy as np
import pytest
from scipy import stats
from scipy.io import savemat
from scipy.signal import filtfilt, firwin

from spectrode.engine import ConfigError, Events, EventsInfo, Feed, Graph, Signal, SignalInfo
from spectrode.nodes import (
    Comodulogram,
    Covariance,
    Epochs,
    Erp,
    FileIn,
    NpzOut,
    Pac,
    Psth,
    Spectrum,
)
from support import Collected, collect
from support.arrays import analyse, markers, poisson

INFO = SignalInfo(rate=100, channels=["a"], unit="uV")


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_epochs_overlap_and_are_corrected_filtered_and_rejected(rng):
    samples = rng.normal(size=(3000, 2))
    samples[2100, 1] = 500
    node = Epochs(start=-0.2, stop=0.5, baseline=[-0.2, 0], high=30, reject=100, labels=["a", "b"])
    events = markers([0.1, 0.5, 0.6004, 1, 2, 2.9], ["a", "a", "b", "other", "b", "a"])
    found = analyse(node, signal=samples, events=events)
    expected = [
        filtfilt(firwin(101, 30, fs=1000), 1, samples[at:][:700].T, padlen=300) for at in (300, 400)
    ]
    np.testing.assert_allclose(
        found.out, expected - np.mean(np.array(expected)[..., :200], 2, keepdims=True), atol=1e-12
    )
    assert found.times.tolist() == [0.999, 1.099]
    assert found.events.labels.tolist() == ["a", "b", "b"]
    assert found.events.values["reason"][-1].startswith("c1 spans 50")
    assert node.metrics.dropped == 2  # at either end of the stream


def test_late_markers_gaps_and_delays():
    node = Epochs(stop=0.1)
    feed = Feed(node, signal=INFO.replace(delay=0.03), events=EventsInfo())

    def push(first, stop, moments, gap=False):
        times = np.arange(first, stop) / 100
        events = Events(moments, ["go"] * len(moments), until=times[-1])
        return feed.push(signal=Signal(times, times[:, None], gap=gap), events=events)

    assert push(0, 2000, [19.5]).data[:, 0, 0].tolist() == [19.53]
    late = push(2000, 2100, [2, 15, 20.95])
    assert late.data[:, 0, 0].tolist() == [15.03]
    assert late.times[0] >= 19.6
    assert push(2101, 2200, [21.5], gap=True).data[:, 0, 0].tolist() == [21.53]
    assert node.metrics.dropped == 2  # one far too late, and one across the gap


def test_the_evoked_response_as_it_builds_up(rng):
    trials = rng.normal(size=(30, 100)) * np.resize([1, 3], 30)[:, None]
    trials[4, 7] = np.nan
    events = markers(np.arange(30.0), ["a", "b"] * 15)
    found = analyse(Erp(stop=1, pool=20), rate=100, signal=trials.ravel(), events=events)
    assert found.mean.shape == (30, 1, 100)
    np.testing.assert_allclose(found.mean[9, 0], np.nanmean(trials[:10], axis=0))
    expected = stats.ttest_1samp(trials[10:], 0).confidence_interval()
    np.testing.assert_allclose([found.low[-1, 0], found.high[-1, 0]], expected)

    both = analyse(Erp(stop=1, labels=["a", "b"]), rate=100, signal=trials.ravel(), events=events)
    assert both.info.channels == ("c0:a", "c0:b")
    assert both.trials[[0, -1]].tolist()[1] == [15, 15]
    welch = stats.ttest_ind(trials[::2], trials[1::2], equal_var=False, nan_policy="omit")
    limits = [both.difference_low[-1, 0], both.difference_high[-1, 0]]
    np.testing.assert_allclose(limits, welch.confidence_interval(), atol=0.02)  # whole dof


def test_chapter_2s_bands_and_test_by_simulation(rng):
    """Each of 200 channels is an experiment. In the last 20, the conditions differ."""
    response = np.sin(np.arange(10))[:, None]
    trials = response + rng.normal(size=(60, 10, 200))
    trials[::2, 4, 180:] += 1.3
    node = Erp(stop=0.1, labels=["a", "b"], interval="bootstrap", resamples=199)
    events = markers(np.arange(60) / 10, ["a", "b"] * 30)
    found = analyse(node, rate=100, signal=trials.reshape(600, 200), events=events)
    inside = (found.low[-1, :360] < response.T) & (found.high[-1, :360] > response.T)
    assert 0.91 < inside.mean() < 0.96
    assert 0.91 < (found.difference_low * found.difference_high < 0)[-1, :180].mean() < 0.96
    largest, p = found.test[-1].T
    np.testing.assert_allclose(largest, np.abs(trials[::2].mean(0) - trials[1::2].mean(0)).max(0))
    assert 0.01 < (p[:180] <= 0.05).mean() < 0.09
    assert (p[180:] <= 0.05).mean() > 0.85
    # Looking after every trial finds far more than 5%.
    assert (found.test[10:, :180, 1] <= 0.05).any(axis=0).mean() > 0.15


def test_the_psth_and_its_raster(rng):
    spikes, moments = poisson(rng, 50, 10, 2), np.array([1.2345, 1.5, 7.7])
    found = analyse(
        Psth(start=-0.5, stop=0.5, bin_width=0.1), spikes=spikes, events=markers(moments)
    )
    lags = spikes.times[spikes.units == 1] - moments[:, None]
    np.testing.assert_allclose(found.mean[-1, 1], np.histogram(lags, 10, (-0.5, 0.5))[0] / 0.3)
    np.testing.assert_array_equal(found.raster[1, 1], np.histogram(lags[1], 1000, (-0.5, 0.5))[0])


def test_one_bad_trial_does_not_spoil_a_pool(rng):
    samples = rng.normal(size=(400, 2))
    samples[:, 1] = samples[150, 0] = np.nan
    node = Spectrum(window=1)
    found = analyse(node, rate=100, signal=samples, events=markers(np.arange(4.0)))
    assert (node.accepted, node.rejected) == (3, 1)
    assert np.isfinite(found.power[-1]).all(axis=1).tolist() == [True, False]


def test_the_shift_predictor_leaves_what_the_stimulus_does_not_explain(rng):
    evoked, noise = 2 * np.sin(np.arange(10_000) / 100 * 2 * np.pi * 3), rng.normal(size=10_000)
    x, y = evoked + np.roll(noise, 5), evoked + noise
    node = Covariance(max_lag=0.2, shift_predictor=True)
    found = analyse(node, rate=100, x=x, y=y, events=markers(np.arange(100.0)))
    first = np.correlate(x[:100] - x[:100].mean(), y[:100] - y[:100].mean(), "full")[79:120] / 100
    np.testing.assert_allclose(found.covariance[0, 0], first, atol=1e-12)
    np.testing.assert_allclose(found.corrected[-1, 0], 0.95 * (np.arange(-20, 21) == 5), atol=0.05)


def test_unrelated_spikes_pass_the_threshold_at_its_rate(rng):
    found = analyse(Covariance(window=20, pairs=[["*", "*"]]), x=poisson(rng, 100, 20, 5))
    off_centre = np.delete(found.correlation[0], 100, axis=1)
    assert (np.abs(off_centre) > found.threshold[0]).mean() == pytest.approx(0.05, abs=0.015)


def test_noise_shows_coupling_at_the_nominal_rate(rng):
    bands = {"phase_bands": [[4, 6], [9, 11]], "amplitude_bands": [[30, 60], [70, 100]]}
    node = Comodulogram(step=20, resamples=99, **bands)
    p = analyse(node, rate=250, signal=rng.normal(size=(5000, 200))).p
    assert (p <= 0.05).mean() == pytest.approx(0.05, abs=0.02)


def test_planted_coupling_across_blanked_samples(rng):
    phase = np.cumsum(2 * np.pi * 6 / 500 + 0.03 * rng.normal(size=(15_000, 30)), axis=0)
    fast = filtfilt(
        firwin(61, [90, 110], fs=500, pass_zero=False), 1, rng.normal(size=phase.shape), axis=0
    )
    samples = np.cos(phase) + (1 + 0.5 * np.cos(phase - 1)) * fast
    samples[7000:7010] = np.nan
    node = Pac(phase_band=[3, 9], amplitude_band=[70, 130], step=30, resamples=199)
    _, top, p, r, low, high = analyse(node, rate=500, signal=samples).summary[-1].T
    assert np.median(top) == pytest.approx(1, abs=0.2)
    assert p.max() <= 0.02
    assert r.mean() == pytest.approx(0.5, abs=0.03)
    assert 0.8 < np.mean(high - low) / (2 * 1.96 * r.std()) < 1.5


@pytest.mark.parametrize("time_axis", [None, 0])
def test_an_array_of_trials_to_a_file_and_back(rng, time_axis):
    trials = rng.normal(size=(6, 2, 50))
    stored = trials if time_axis is None else trials.transpose(2, 0, 1)
    savemat("a.mat", {"eeg": stored, "side": np.array(["L", "R", "L"] * 2), "fs": 100})
    graph = Graph()
    graph.add(
        "eeg",
        FileIn(path="a.mat", trials=True, labels="side", onset=0.1, time_axis=time_axis, chunk=7),
    )
    graph.add(
        "erp", Erp(start=-0.1, stop=0.4, labels=["R"]), {"signal": "eeg", "events": "eeg.events"}
    )
    graph.add("out", NpzOut(path="erp.npz"), "erp")
    sent = graph.add("sent", Collected(), "erp")
    graph.run()
    np.testing.assert_allclose(sent.whole.data[-1], trials[1::3].mean(axis=0))
    back = collect(FileIn(path="erp.npz"))
    assert back.info == sent.info
    np.testing.assert_array_equal(back.whole.data, sent.whole.data)
    np.testing.assert_array_equal(back.whole.times, sent.whole.times)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"labels": "sides"}, "no variable 'sides'"),
        ({"labels": "side", "time_axis": 0}, "has 3 labels, but 'eeg' has 50 trials"),
        ({"onset": 100}, "not within a trial"),
        ({"kind": "spikes"}, "counts per bin"),
        ({"path": "a.csv", "variable": None}, "no array of trials"),
        ({"trials": False, "clock": "t"}, "the clock 't' has 0 times"),
    ],
)
def test_bad_arrays_of_trials(rng, settings, words):
    np.savez("a.npz", eeg=rng.normal(size=(3, 50)), side=[1, 2, 1])
    np.savetxt("a.csv", np.ones((9, 2)), delimiter=",")
    with pytest.raises(ConfigError, match=words):
        collect(
            FileIn(**{"path": "a.npz", "variable": "eeg", "rate": 100, "trials": True} | settings)
        )
