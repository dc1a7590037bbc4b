"""Bad calibrations, in each node that calibrates."""

import logging

import numpy as np
import pytest

from spectrode.engine import Feed, SignalInfo
from spectrode.nodes import (
    BandPower,
    Envelope,
    Filter,
    Phase,
    Spectrogram,
    SpikeDetector,
    Threshold,
)
from support import same_content, shared

RATE = 200
INFO = SignalInfo(rate=RATE, channels=["a", "b"], unit="uV")
CALIBRATION = 10
NODES = {
    "calibrated": lambda: Threshold(level=4, baseline="calibrated", calibration=CALIBRATION),
    "running": lambda: Threshold(level=4, baseline="running", calibration=CALIBRATION),
    "phase": lambda: Phase(band=[10, 30], calibration=CALIBRATION),
    "spikes": lambda: SpikeDetector(level=2, calibration=CALIBRATION),
}


def during(start, stop):
    return slice(round(start * RATE), round(stop * RATE))


def noise(seconds=40):
    return np.random.default_rng(0).normal(0, 10, (seconds * RATE, 2))


def spoilt(start, stop, spoil, channels=slice(None)):
    samples = noise()
    samples[during(start, stop), channels] = spoil(samples[during(start, stop), channels])
    return samples


def run(node, samples, chunk=None, info=INFO):
    """The port that shows the calibration best."""
    feed = Feed(node, info)
    port = next((name for name in ("value", "amplitude") if name in feed.infos), "out")
    parts = []
    for first in range(0, len(samples), chunk or len(samples)):
        feed.push(samples[first : first + (chunk or len(samples))])
        parts.append(feed.latest[port])
    return type(parts[0]).join(parts)


def size(result):
    """Of the last 10 s: the root mean square, or the number of spikes."""
    late = result.take(result.times >= 30)
    return np.sqrt(np.mean(late.data**2)) if hasattr(late, "data") else len(late)


def warnings(caplog):
    return [record.getMessage() for record in caplog.records if record.levelno >= logging.WARNING]


@pytest.fixture(params=NODES)
def make(request):
    return NODES[request.param]


@pytest.mark.parametrize(
    ("start", "stop", "spoil", "begins", "cause"),
    [
        (0, 10, lambda x: 0 * x + 3.3, 20, "flat during"),
        (0, 9, lambda x: np.nan * x, 20, "NaN or blanked"),
        (0, 10, lambda x: np.clip(50 * x, -300, 300), 20, "clipped"),
        (0, 8, lambda x: 0 * x, 20, "flat or nearly so"),
        (0, 8, lambda x: x / 1000, 20, "a jump in size"),
        (0, 3, lambda x: x / 1000, 10, "flat or nearly so"),
        (4, 4.3, lambda x: 500 * x, 10, "an artefact"),
    ],
)
def test_a_bad_calibration_is_named_and_mended(make, caplog, start, stop, spoil, begins, cause):
    samples = spoilt(start, stop, spoil)
    result = run(make(), samples)
    (warning,) = warnings(caplog)
    assert warning.startswith("a, b: ")
    assert cause in warning
    assert result.times[0] == pytest.approx(begins, abs=0.3)
    assert size(result) == pytest.approx(size(run(make(), noise())), rel=0.2)
    same_content(run(make(), samples, chunk=333), result)


def test_a_dead_channel_holds_up_no_other_and_joins_later(make, caplog):
    samples = spoilt(0, 20, np.zeros_like, channels=1)
    result = run(make(), samples)
    clean = run(make(), noise())
    (warning,) = warnings(caplog)
    assert warning.startswith("b: flat")
    if hasattr(result, "data"):
        np.testing.assert_array_equal(result.data[:, 0], clean.data[:, 0])
        np.testing.assert_array_equal(np.isnan(result.data[:, 1]), result.times < 30)
    else:
        np.testing.assert_array_equal(
            result.times[result.units == 0], clean.times[clean.units == 0]
        )
        assert result.times[result.units == 1][0] == pytest.approx(30, abs=0.5)
    same_content(run(make(), samples, chunk=333), result)


def test_a_quorum_that_cannot_be_met_keeps_calibrating_and_warning(caplog):
    node = Threshold(level=4, baseline="calibrated", quorum=2)
    assert not len(run(node, spoilt(0, 40, np.zeros_like, channels=1)))
    assert node.metrics.state == "calibrating"
    assert len(warnings(caplog)) == 4


@pytest.mark.parametrize(
    ("factor", "words"), [(1e-3, "far beyond the range"), (1e3, "varying far less")]
)
def test_a_signal_at_odds_with_its_calibration_is_reported_once(make, caplog, factor, words):
    run(make(), spoilt(0, 10, lambda x: factor * x), chunk=777)
    (warning,) = warnings(caplog)
    assert warning.startswith(f"a, b: {words}")


def test_a_lasting_smaller_mismatch_is_reported_too(caplog):
    samples = noise(50)
    samples[during(0, 10)] *= 4
    run(NODES["calibrated"](), samples[during(0, 49)])
    assert not warnings(caplog)
    run(NODES["calibrated"](), samples)
    assert "varying far less" in warnings(caplog)[0]


def test_an_artefact_that_passes_for_a_burst_is_reported_when_nothing_stands_out(caplog):
    sizes = np.abs(noise(50))
    sizes[np.arange(len(sizes)) % (2 * RATE) < RATE / 2] += 150
    sizes[during(3, 4)] += 450
    scores = run(NODES["calibrated"](), sizes)
    assert scores.data.std() > 0.4
    assert "varying far less" in warnings(caplog)[0]


def test_a_threshold_that_is_never_released_says_so(caplog):
    samples = noise()
    samples[during(10, 40)] = 0.5 * samples[during(10, 40)] + 20
    run(Threshold(level=2, release=-1, baseline="calibrated"), samples, chunk=100)
    (warning,) = warnings(caplog)
    assert warning.startswith("not released for 20 s")


@pytest.mark.parametrize("name", ["calibrated", "spikes"])
def test_a_signal_that_is_always_mostly_blanked_is_calibrated_on_the_rest(name):
    samples = noise()
    samples[np.arange(len(samples)) % 10 < 7] = np.nan
    node = NODES[name]()
    assert len(run(node, samples))
    assert node.ready_since == 20


def test_a_signal_that_always_rests_for_most_of_the_time_is_used_in_the_end(caplog):
    samples = noise()
    samples[np.arange(len(samples)) % (5 * RATE) < 4 * RATE] = 0
    assert run(NODES["calibrated"](), samples).times[0] == 30
    assert "used as it is" in warnings(caplog)[2]


def test_sparse_counts_are_no_flat_signal(caplog):
    counts = np.random.default_rng(0).poisson(0.005, (20 * RATE, 2))
    scores = run(NODES["calibrated"](), counts)
    first, later = np.split(counts, 2)
    np.testing.assert_allclose(scores.data, (later - first.mean(axis=0)) / first.std(axis=0))
    assert not warnings(caplog)


def test_zscores_of_band_power_wait_for_a_signal(caplog):
    spectra = Feed(Spectrogram(), INFO)
    frames = spectra.push(spoilt(0, 9, np.zeros_like))
    scores = Feed(BandPower(bands={"beta": [13, 30]}, scale="zscore"), spectra.info).push(frames)
    assert scores.data.std() == pytest.approx(1, abs=0.25)
    assert warnings(caplog)[0].startswith("a/beta, b/beta: flat")


def test_phase_says_when_it_gives_no_events(caplog):
    node = Phase(band=[10, 30], calibration=CALIBRATION, target=0, min_amplitude=1000)
    run(node, noise()[:, :1], chunk=500, info=INFO.replace(channels=["a"]))
    (warning,) = warnings(caplog)
    assert warning.startswith("no event for 10 s")


def assert_plainly_calibrated(samples, info, steps, caplog):
    for step in steps:
        feed = Feed(step, info)
        samples = feed.push(samples).data
        info = feed.info
    scores = run(NODES["calibrated"](), samples, info=info)
    first, later = np.split(samples.astype(float), [round(CALIBRATION * info.rate)])
    np.testing.assert_allclose(scores.data, (later - first.mean(0)) / first.std(0), atol=1e-9)
    assert not warnings(caplog)


@pytest.mark.parametrize("starts", [range(1, 40, 2), range(40), range(12, 40, 2)])
@pytest.mark.parametrize("as_power", [False, True])
def test_strong_bursts_are_no_fault(starts, as_power, caplog):
    samples = noise()
    for start in starts:
        burst = 150 * np.hanning(100) * np.sin(2 * np.pi * 20 * np.arange(100) / RATE)
        samples[during(start, start + 0.5)] += burst[:, None]
    steps = [Filter(low=13, high=30), Envelope(window=0.1)]
    if as_power:
        steps = [Spectrogram(), BandPower(bands={"beta": [13, 30]})]
    assert_plainly_calibrated(samples, INFO, steps, caplog)


def test_a_real_recording_calibrates_without_a_warning(caplog):
    samples = np.load(shared("hippocampus_theta/ca1.npy"))
    info = SignalInfo(rate=1250, channels=["ca1"])
    steps = [Filter(low=130, high=250), Envelope(window=0.01)]
    assert_plainly_calibrated(samples, info, steps, caplog)
