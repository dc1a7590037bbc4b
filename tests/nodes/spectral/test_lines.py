import numpy as np
import pytest
from scipy.signal import welch

from spectrode.engine import EventsInfo, Feed, SignalInfo, Spikes
from spectrode.nodes import Filter, Lines
from support import shared
from support.analyses import through, wave
from support.arrays import analyse, markers, poisson


def test_lines_between_the_bins_are_recovered(rng):
    times = np.arange(-3999, 1) / 1000
    planted = [(17.377, 30, 1), (50.125, 1, -2), (211.9, 2, 3)]
    samples = sum(wave(times, *line) for line in planted) + rng.normal(size=4000)
    found = analyse(Lines(window=4, count=4, time_bandwidth=4), signal=samples)
    frequencies, amplitudes, phases = np.transpose(planted)
    np.testing.assert_allclose(found.frequency[0, 0], [*frequencies, np.nan], atol=0.015)
    np.testing.assert_allclose(found.amplitude[0, 0, :3], amplitudes, atol=0.07)
    np.testing.assert_allclose(found.phase[0, 0, :3], phases, atol=0.15)
    assert found.reshaped.max() < 4 * 2 / 1000
    assert found.mixed.sum() / 4 == pytest.approx(samples.var(), rel=0.005)


@pytest.mark.parametrize("pool", [{}, {"pool": 3, "step": 0.25}], ids=str)
def test_noise_rarely_has_a_line(rng, pool):
    found = analyse(Lines(**{"window": 0.5, **pool}), signal=rng.normal(size=(1000, 600)))
    assert (0 if pool else 0.015) < np.isfinite(found.frequency[..., 0]).mean() < 0.065
    if not pool:
        critical = 4.459  # of F(2, 8)
        assert (found.f_ratio[..., 8:-8] > critical).mean() == pytest.approx(0.05, abs=0.003)


def test_the_periodic_response_of_a_unit_over_trials(rng):
    def rate(times):
        return 100 + wave(times, 5, 60, 1) + wave(times, 10, 30, -1)

    node = Lines(fundamental=5, count=3, start=0.13, window=2)
    spikes = poisson(rng, rate(np.arange(125_000) / 1000), 125)
    found = analyse(node, signal=spikes, events=markers(np.arange(40) * 3.0))
    np.testing.assert_allclose(found.amplitude[-1, 0], [60, 30, 0], atol=4)
    assert found.purity[-1, 0] == pytest.approx(0.8, abs=0.04)
    np.testing.assert_allclose(found.response[-1, 0], rate(np.arange(100) / 500) - 100, atol=7)


def test_the_line_of_deep_brain_stimulation():
    samples = np.load(shared("dbs_artefact/ecog_lfp_data.npy")).T
    found = analyse(Lines(window=4, step=8, count=1, fmax=200), signal=samples)
    frequencies, power = welch(samples[:, 0], 1000, nperseg=2**15)
    expected = frequencies[frequencies < 200][power[frequencies < 200].argmax()]
    assert expected == pytest.approx(130, abs=1)
    np.testing.assert_allclose(found.frequency, expected, atol=0.03)


@pytest.mark.parametrize("design", ["iir", "fir"])
@pytest.mark.parametrize("on_trials", [False, True])
def test_the_phase_is_that_before_the_filters(rng, design, on_trials):
    samples = wave(np.arange(1600) / 200, 12, phase=1) + 0.01 * rng.normal(size=1600)
    raw = SignalInfo(rate=200, channels=["a"])
    filtered, info = through(samples, Filter(low=8, high=13, design=design), info=raw)
    if on_trials:
        moment = 3.002
        feed = Feed(Lines(count=1), signal=info, events=EventsInfo())
        feed.finish(signal=filtered, events=markers(moment + np.arange(2)))
    else:
        feed = Feed(Lines(count=1), info)
        moment = feed.finish(filtered).times[-1]
    error = feed.latest["phase"].data[-1, 0, 0] - 1 - 2 * np.pi * 12 * moment
    assert abs(np.angle(np.exp(1j * error))) < 0.02
    gain = abs(info.response.at(12))
    assert feed.latest["amplitude"].data[-1, 0, 0] == pytest.approx(gain, rel=0.02)


def test_the_phase_of_spikes_is_that_at_the_row_s_time():
    times = np.arange(120) / 50 + 0.0025  # in the middle of their bins
    found = analyse(
        Lines(fundamental=50, count=1), signal=Spikes(times, np.zeros(120, int), until=2.4)
    )
    error = found.phase[0, 0, 0] - 2 * np.pi * 50 * (found.times[0] - 0.0025)
    assert abs(np.angle(np.exp(1j * error))) < 0.01


def test_a_channel_is_estimated_from_its_good_trials(rng):
    samples = wave(np.arange(900)[:, None] / 100, 20) + rng.normal(size=(900, 3))
    spoilt = samples.copy()
    spoilt[250, 1] = np.nan
    spoilt[:, 2] = np.nan

    def run(signal, starts):
        return analyse(Lines(), rate=100, signal=signal, events=markers(np.array(starts, float)))

    found = run(spoilt, [0, 2, 4, 6])
    for channel, expected in enumerate([run(samples, [0, 2, 4, 6]), run(samples, [0, 4, 6])]):
        for port in found.infos:
            ours, theirs = (getattr(each, port)[-1, channel] for each in (found, expected))
            np.testing.assert_allclose(ours, theirs, rtol=1e-6)
    assert np.isnan(found.mixed[-1, 2]).all()
