"""Thresholds and phase."""

import numpy as np
import pytest
from scipy.signal import butter, hilbert, sosfiltfilt

from spectrode.engine import Events, EventsInfo, Feed, Signal, SignalInfo
from spectrode.nodes import Phase, PhaseCheck, Threshold
from support import shared


def feed(channels=1, **settings):
    return Feed(
        Threshold(**settings), SignalInfo(rate=1, channels=list("abc"[:channels]), unit="uV")
    )


@pytest.mark.parametrize(
    ("settings", "values", "times"),
    [
        ({}, [0, 6, 4, 6, 0, 6], [1, 3, 5]),
        ({"release": 2}, [0, 6, 4, 6, 0, 6], [1, 5]),
        ({"min_duration": 2}, [0, 6, 6, 0, 6, 6, 6, 6], [6]),
        ({}, [9, 9, 0, np.nan, 9, 0, 9], [6]),
        ({"direction": "below", "release": 7}, [9, 4, 6, 4, 8, 4], [1, 5]),
    ],
)
def test_crossings(settings, values, times):
    assert feed(level=5, **settings).push(np.array(values, float)).times.tolist() == times


def test_a_quorum():
    node = feed(3, level=5, quorum=2)
    events = node.push(np.array([[0, 0, 0], [9, 0, 0], [9, np.nan, 7], [9, 9, 9], [0, 0, 9]]))
    assert events.rows() == [{"time": 2, "label": "crossing", "value": 9, "channels": 2}]
    assert node.latest["active"].data[:, 0].tolist() == [0, 0, 1, 1, 0]


def test_a_calibrated_baseline_stays_and_a_running_one_follows():
    values = np.random.default_rng(0).normal(10, 2, (3000, 2)) * [1, 0]
    values[1000:, 0] *= 3
    fixed, running = (
        feed(2, level=4, baseline=kind, calibration=500, time_constant=200)
        for kind in ("calibrated", "running")
    )
    fixed.push(values), running.push(values)
    expected = (values[500:, 0] - values[:500, 0].mean()) / values[:500, 0].std()
    np.testing.assert_allclose(fixed.latest["value"].data[:, 0], expected)
    assert np.isnan(fixed.latest["value"].data[:, 1]).all()
    late = running.latest["value"].data[-500:, 0]
    assert (late.mean(), late.std()) == pytest.approx((0, 1), abs=0.15)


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
    amplitude, sure = (node.latest[port].data[:-1250, 0] for port in ("amplitude", "confidence"))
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
    due, lands = events.values["due"], events.values["lands"]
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

    (whole, events), (part, _) = run(wave), run(wave[:15_000])
    np.testing.assert_array_equal(part.data, whole.data[:5000])
    assert np.cos(2 * np.pi * 8 * events.values["lands"]).min() > 0.99
