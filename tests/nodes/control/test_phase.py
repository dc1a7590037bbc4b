"""The `phase` node, and `phase_check` on its events."""

import numpy as np
import pytest
from scipy.signal import butter, hilbert, sosfiltfilt

from spectrode.engine import Events, EventsInfo, Feed, Signal, SignalInfo
from spectrode.nodes import Envelope, Filter, Phase, PhaseCheck
from support import shared
from support.spans import unknown_spans


@pytest.fixture(scope="module")
def theta():
    """A CA1 recording from the bycycle project, and its zero-phase analytic signal."""
    samples = np.load(shared("hippocampus_theta/ca1.npy")).astype(float)
    truth = hilbert(sosfiltfilt(butter(2, [5, 11], "band", fs=1250, output="sos"), samples))
    return samples, truth, SignalInfo(rate=1250, channels=["ca1"])


def test_the_phase_of_real_theta(theta):
    samples, truth, info = theta
    node = Feed(Phase(band=[5, 11], calibration=30), info)
    phase = node.push(samples + 1e5)
    np.testing.assert_array_equal(phase.times, np.arange(37_500, 75_000) / 1250)
    errors = np.degrees(np.angle(np.exp(1j * phase.data[:, 0]) / truth[37_500:]))[:-1250]
    assert np.abs(errors).mean() < 14.5
    assert abs(errors.mean()) < 5
    amplitude = node.latest["amplitude"].data[:-1250, 0]
    sure = node.latest["confidence"].data[:-1250, 0]
    assert np.median(amplitude / np.abs(truth[37_500:-1250])) == pytest.approx(1, abs=0.1)
    for rows in (sure < 0.9, sure >= 0.9):
        assert (np.abs(errors[rows]) < 45).mean() == pytest.approx(sure[rows].mean(), abs=0.08)


@pytest.mark.parametrize("target", [0, 2.0, np.pi])
def test_events_land_on_the_target_and_the_check_says_where(theta, target):
    samples, truth, info = theta
    node = Feed(Phase(band=[5, 11], target=target, output_delay=0.02), info)
    node.push(samples)
    events = node.latest["events"]
    events = events.take(events.times < 58)
    due = events.values["due"]
    lands = events.values["lands"]
    assert 100 < len(events) < 28 * 11
    assert (due - events.times).min() > 0.014
    np.testing.assert_allclose(lands - due, 0.02)
    hit = np.interp(lands, np.arange(len(truth)) / 1250, truth)
    mean = np.mean(hit / np.abs(hit) * np.exp(-1j * target))
    assert abs(np.degrees(np.angle(mean))) < 8
    assert abs(mean) > 0.85

    check = Feed(PhaseCheck(band=[5, 11], output_delay=0.02), signal=info, events=EventsInfo())
    found = check.push(signal=samples, events=Events(due, events.labels, until=60)).values
    np.testing.assert_allclose(found["amplitude"] * np.exp(1j * found["phase"]), hit, rtol=0.01)


def test_phase_is_causal_and_makes_up_for_filters_before_it():
    time = np.arange(20_000) / 1000
    wave = np.cos(2 * np.pi * 8 * (time - 0.012)) + np.random.default_rng(0).normal(0, 0.1, 20_000)

    def run(samples):
        info = SignalInfo(rate=1000, channels=["a"], delay=0.012)
        node = Feed(Phase(band=[5, 11], calibration=10, target=0), info)
        return node.push(Signal(time[: len(samples)], samples[:, None])), node.latest["events"]

    whole, events = run(wave)
    part, _ = run(wave[:15_000])
    np.testing.assert_array_equal(part.data, whole.data[:5000])
    assert np.cos(2 * np.pi * 8 * events.values["lands"]).min() > 0.99


def test_events_are_unknown_while_nan_is_in_the_filter(rng):
    times = np.arange(3000) / 200
    wave = np.cos(2 * np.pi * 8 * times) + rng.normal(0, 0.1, 3000)
    wave[2400] = np.nan
    info = SignalInfo(rate=200, channels=["a"])
    feed = Feed(Phase(band=[5, 11], calibration=10, target=0), info)
    assert unknown_spans(feed, times, wave[:, None], 70) == [pytest.approx([12, 12.67])]


@pytest.mark.parametrize(
    "settings",
    [{"low": 1}, {"low": 4, "order": 4}, {"low": 5, "high": 11}, {"high": 15, "order": 4}],
    ids=str,
)
def test_real_theta_is_hit_at_its_peak_behind_an_iir_filter(theta, settings):
    samples, truth, info = theta
    before = Feed(Filter(**settings), info)
    filtered = before.push(samples)
    node = Feed(Phase(band=[5, 11], target=0), before.info)
    node.push(filtered)
    lands = node.latest["events"].values["lands"]
    lands = lands[lands < 58]
    hit = np.interp(lands, filtered.times, truth)
    mean = np.mean(hit / np.abs(hit))
    assert abs(np.degrees(np.angle(mean))) < 10
    assert abs(mean) > 0.85

    check = Feed(PhaseCheck(band=[5, 11]), signal=before.info, events=EventsInfo())
    said = check.finish(signal=filtered, events=Events(lands, ["x"] * len(lands))).values["phase"]
    assert np.degrees(np.abs(np.angle(np.exp(1j * said) / hit))).mean() < 3


def test_a_band_that_filters_have_removed_is_named(caplog):
    before = Feed(Filter(low=30), SignalInfo(rate=1000, channels=["a"]))
    Feed(Phase(band=[5, 11]), before.info)
    assert "leave only 0.64% of the power in the band, 5 to 11 Hz" in caplog.text


@pytest.mark.parametrize("ahead", [0.1, 0.2, 0.3])
def test_a_far_forecast_of_a_wandering_rhythm_is_not_taken_for_sure(ahead):
    times = np.arange(25_000) / 250
    smooth = butter(2, 0.5, fs=250, output="sos")
    right = []
    for seed in range(100, 104):
        random = np.random.default_rng(seed)
        wander = sosfiltfilt(smooth, random.normal(size=27_000))[1000:-1000]
        truth = 2 * np.pi * np.cumsum(8 + 0.6 * wander / wander.std()) / 250
        node = Phase(band=[6, 10], target=0, output_delay=ahead)
        feed = Feed(node, SignalInfo(rate=250, channels=["a"]))
        feed.push(np.cos(truth) + 0.5 * random.normal(size=len(times)))
        hit = np.interp(feed.latest["events"].values["lands"], times[:-500], truth[:-500], 0, 0)
        right += list(np.cos(hit[hit > 0]) > np.cos(np.pi / 4))
    assert sum(right) >= 0.8 * len(right)  # the least confidence of an event
    assert len(right) > 1000 or ahead > 0.1


def test_a_rhythm_that_an_envelope_has_averaged_away_is_named(caplog):
    before = Feed(Envelope(window=0.18), SignalInfo(rate=1000, channels=["a"]))
    Feed(Phase(band=[6, 10]), before.info)
    assert "a mean over 0.18 s, which is longer than a cycle" in caplog.text


def test_the_check_says_why_it_has_no_phases(caplog):
    wave = np.cos(2 * np.pi * 8 * np.arange(2000) / 200)
    wave[::200] = np.nan
    info = SignalInfo(rate=200, channels=["a"])
    check = Feed(PhaseCheck(band=[6, 10]), signal=info, events=EventsInfo())
    check.finish(signal=wave, events=Events([3.5, 5.5], ["x"] * 2))
    assert "2 of 2 events have no phase: NaN or a gap lay within 1 s" in caplog.text
