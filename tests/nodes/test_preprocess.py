import numpy as np
import pytest
from scipy import signal as scipy_signal

from spectrode.engine import Events, EventsInfo, Feed, SignalInfo
from spectrode.nodes import (
    Blank,
    Decimate,
    Envelope,
    Filter,
    Notch,
    Rereference,
    SpikeDetector,
    SpikeRate,
)

NOISE = np.random.default_rng(0).normal(size=(3000, 19))


def through(node, samples, rate=1000):
    names = [f"c{i}" for i in range(samples.shape[1])]
    feed = Feed(node, SignalInfo(rate=rate, channels=names, unit="uV"))
    return feed.push(samples), feed.info


def tones(frequencies, rate, seconds=2):
    return np.cos(2 * np.pi * np.outer(np.arange(seconds * rate) / rate, frequencies))


@pytest.mark.parametrize(
    ("edges", "kind"),
    [({"low": 13, "high": 30}, "band"), ({"low": 1}, "high"), ({"high": 90}, "low")],
)
def test_iir_matches_scipy_started_at_rest(edges, kind):
    sections = scipy_signal.butter(3, np.squeeze([*edges.values()]), kind, fs=1000, output="sos")
    samples = NOISE + 1e4
    state = scipy_signal.sosfilt_zi(sections)[:, :, None] * samples[0]
    expected = scipy_signal.sosfilt(sections, samples, axis=0, zi=state)[0]
    np.testing.assert_allclose(
        through(Filter(order=3, **edges), samples)[0].data, expected, atol=1e-6
    )


def test_fir_matches_scipy_and_reports_half_its_length():
    rows, info = through(Filter(high=30, design="fir", length=0.101), NOISE)
    expected = scipy_signal.lfilter(scipy_signal.firwin(101, 30, fs=1000), 1, NOISE, axis=0)
    np.testing.assert_allclose(rows.data, expected[100:], atol=1e-12)
    assert (rows.times[0], info.delay) == (0.1, 0.05)


@pytest.mark.parametrize(
    ("node", "carrier"),
    [
        (Filter(low=130, high=250), 180),
        (Filter(high=40, order=4), 0),
        (Notch(frequency=50, width=10), 0),
        (Decimate(factor=4), 0),
        (Decimate(factor=4, design="iir"), 0),
        (Envelope(window=0.05), 100),
        (Blank(limit=9, before=0.02), 0),
    ],
)
def test_the_reported_delay_is_that_of_a_slow_pulse(node, carrier):
    time = np.arange(4000) / 1000
    pulse = np.exp(-(((time - 2) / 0.2) ** 2)) * np.cos(2 * np.pi * carrier * time)
    rows, info = through(node, pulse[:, None])
    centre = np.average(rows.times, weights=rows.data[:, 0] ** 2)
    assert centre - 2 == pytest.approx(info.delay, rel=0.02)


def test_nan_restarts_one_channel_of_an_iir_filter():
    samples = NOISE[:, :3].copy()
    samples[1000, 1] = np.nan
    got, clean = (through(Filter(low=5), x)[0].data for x in (samples, NOISE[:, :3]))
    assert np.argwhere(np.isnan(got)).tolist() == [[1000, 1]]
    np.testing.assert_array_equal(got[:, ::2], clean[:, ::2])
    np.testing.assert_array_equal(
        got[1001:, 1], through(Filter(low=5), samples[1001:])[0].data[:, 1]
    )


def test_the_notch_removes_its_lines_only():
    rows = through(Notch(frequency=50, harmonics=20), tones([50, 150, 450, 20, 75], 1000, 4))[0]
    np.testing.assert_allclose(
        np.sqrt(2) * rows.data[3000:].std(axis=0), [0, 0, 0, 1, 1], atol=0.005
    )


@pytest.mark.parametrize("design", ["fir", "iir"])
def test_decimation_passes_the_band_and_stops_aliases(design):
    stopped = np.r_[601:3000:37, 14_990]
    rows, info = through(
        Decimate(rate=1000, design=design), tones([5, 200, 395, *stopped], 30_000), 30_000
    )
    gain = np.sqrt(2) * rows.data[-1000:].std(axis=0)
    np.testing.assert_allclose(gain[:3], 1, atol=0.012)
    assert gain[3:].max() < 1e-3
    assert info.rate == 1000
    np.testing.assert_allclose(np.diff(rows.times), 0.001)
    assert 1000 * info.delay == pytest.approx(9.5 if design == "fir" else 1.2, abs=0.3)


@pytest.mark.parametrize(
    ("method", "reference"), [("average", np.nanmean), ("median", np.nanmedian)]
)
def test_a_common_reference_passes_over_nan(method, reference):
    samples = NOISE.copy()
    samples[100:200, 4] = np.nan
    expected = samples - reference(samples[:, 2:8], axis=1, keepdims=True)
    got = through(Rereference(method=method, reference=[*range(2, 8)]), samples)[0]
    np.testing.assert_allclose(got.data, expected, atol=1e-12)


def test_bipolar_integers_do_not_wrap():
    rows, info = through(Rereference(method="bipolar"), np.array([[30000, -30000, 5]], np.int16))
    assert (rows.data.tolist(), info.channels) == ([[60000, -30005]], ("c0-c1", "c1-c2"))


def test_the_envelope_of_a_sine_is_its_amplitude():
    np.testing.assert_allclose(through(Envelope(window=0.05), 3 * tones([20], 1000))[0].data, 3)


def test_blanking():
    samples = NOISE[:100, :3].copy()
    samples[20, 0], samples[40:50, 1], samples[60:, 2] = 50, 0, samples[60:, 2] + 20
    info = SignalInfo(rate=1000, channels=list("abc"), unit="uV")
    node = Blank(limit=40, jump=15, flat=0.005, before=0.002, after=0.003)
    rows = Feed(node, signal=info, events=EventsInfo()).push(
        signal=samples, events=Events([0.0795], ["pulse"], until=1)
    )
    expected = samples[:98].copy()
    expected[18:25, 0] = expected[43:53, 1] = expected[58:64, 2] = expected[78:84] = np.nan
    np.testing.assert_array_equal(rows.data, expected)
    assert rows.times[0] == 0.002


def test_spike_detection_finds_planted_spikes_once_each():
    random = np.random.default_rng(1)
    samples, planted = random.normal(size=(90_000, 3)) * [5, 20, 0], np.arange(40_000, 90_000, 997)
    for start in planted:
        samples[start : start + 12, 1] -= 400 * np.abs(np.sin(np.arange(1, 13) / 2))
    info = SignalInfo(rate=30_000, channels=list("abc"))
    feed = Feed(SpikeDetector(level=5.5, calibration=1), info)
    spikes = feed.push(samples)
    assert set(spikes.units) == {1}
    np.testing.assert_array_equal(spikes.times, planted / 30_000)
    # The calibration is not taken for a second without spikes.
    assert Feed(SpikeRate(), feed.info).push(spikes).times[0] == pytest.approx(1.29)


@pytest.mark.parametrize(
    ("node", "message"),
    [
        (Filter(low=300, high=6000), "not below the Nyquist"),
        (Decimate(rate=300), "does not divide"),
        (Blank(limit=100), "does not say its unit"),
        (Rereference(), "two channels"),
    ],
)
def test_unsuitable_input(node, message):
    with pytest.raises(ValueError, match=message):
        Feed(node, SignalInfo(rate=1000, channels=["a"]))
