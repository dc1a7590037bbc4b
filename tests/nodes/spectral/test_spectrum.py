import numpy as np
import pytest
from scipy.signal import lfilter, periodogram

from spectrode.engine import (
    Feed,
    Graph,
    SignalInfo,
    Spikes,
)
from spectrode.nodes import (
    BandPower,
    Coherence,
    Filter,
    GlobalCoherence,
    Simulator,
    Spectrogram,
    Spectrum,
)
from support.analyses import INNER, POOLS, covered
from support.arrays import analyse, markers, poisson


@pytest.mark.parametrize("interval", ["chi2", "jackknife"])
@pytest.mark.parametrize("pool", POOLS, ids=str)
def test_intervals_cover(rng, interval, pool):
    node = {"window": 0.5, "step": 0.5, "interval": interval, **pool}
    node["fmax"] = 250
    fields = analyse(Spectrum(**node), signal=3 * rng.normal(size=(3500, 60)))
    assert 0.935 < covered(fields, 2 * 9 / 1000) < 0.98
    spikes = analyse(Spectrum(**node), signal=poisson(rng, 20, 3.5, 100))
    assert 0.935 < covered(spikes, 20) < 0.98
    assert spikes.power[..., INNER].mean() == pytest.approx(20, rel=0.04)


@pytest.mark.parametrize(
    "settings", [{"adaptive": True}, {"taper": "hann"}, {"interval": "jackknife"}]
)
def test_intervals_cover_over_trials_that_overlap(rng, settings):
    events = markers(np.cumsum(rng.uniform(0.02, 0.3, 20)))
    result = analyse(
        Spectrum(window=0.5, **settings), signal=rng.normal(size=(5000, 40)), events=events
    )
    assert len(result.times) == 20
    result.low, result.high = result.low[3:], result.high[3:]
    assert 0.935 < covered(result, 2 / 1000) < 0.98


@pytest.mark.parametrize("taper", ["rectangular", "hann", "hamming"])
def test_single_tapers_and_parseval(rng, taper):
    samples = 1e4 + rng.normal(size=500)
    power = analyse(Spectrum(window=0.5, taper=taper), signal=samples).power[0, 0]
    shape = {"rectangular": np.ones, "hann": np.hanning, "hamming": np.hamming}[taper](500)
    np.testing.assert_allclose(power[1:], periodogram(samples, 1000, shape)[1][1:], rtol=1e-3)
    energy = np.average((samples - samples.mean()) ** 2, weights=shape**2)
    assert power.sum() * 2 == pytest.approx(energy, rel=1e-5)


def test_it_agrees_with_the_fused_kernel_and_feeds_band_power(rng):
    samples = rng.normal(size=(1000, 3))
    pooled = analyse(Spectrum(fmax=200), signal=samples)
    fused = analyse(Spectrogram(fmax=200), stream=samples)
    np.testing.assert_allclose(pooled.power, fused.out, rtol=1e-4)
    np.testing.assert_array_equal(pooled.times, fused.times)
    assert (pooled.info.delay, pooled.info.span) == pytest.approx(
        (fused.info.delay, fused.info.span)
    )
    total = Feed(BandPower(bands={"all": [0, 200]}), pooled.info).push(pooled.power)
    assert total.data.mean() == pytest.approx(0.4, abs=0.05)


def test_adaptive_weights_on_a_steep_spectrum(rng):
    from mne.time_frequency import psd_array_multitaper

    poles = [1, -2.7607, 3.8106, -2.6535, 0.9238]
    samples = lfilter([1], poles, rng.normal(size=2000))[-1000:]
    adaptive, plain = (
        analyse(Spectrum(window=1, time_bandwidth=4, adaptive=choice), signal=samples).power[0, 0]
        for choice in (True, False)
    )
    expected, _ = psd_array_multitaper(
        samples, 1000, bandwidth=8, adaptive=True, normalization="full", verbose=False
    )
    assert np.median(np.abs(np.log(adaptive / expected))) < 0.04  # its tapers are periodic
    truth = 2 / 1000 * (np.abs(np.fft.rfft(poles, 1000)) ** -2)[400:].mean()
    assert adaptive[400:].mean() < 1.5 * truth < plain[400:].mean() / 2


def test_nodes_on_one_input_share_their_transforms():
    graph = Graph()
    graph.add("rig", Simulator(duration=2))
    graph.add("other", Simulator(duration=2, seed=1))
    kinds = Spectrum, Coherence, GlobalCoherence
    nodes = [graph.add(kind.__name__, kind(fmax=50 + i), "rig") for i, kind in enumerate(kinds)]
    stranger = graph.add("stranger", Spectrum(window=0.3), "other")
    graph.run()
    assert sum(node.transform.computed for node in nodes) == nodes[0].metrics.rows == 35
    assert stranger.transform.computed == 35


def test_one_bad_trial_does_not_spoil_a_pool(rng):
    samples = rng.normal(size=(400, 2))
    samples[:, 1] = samples[150, 0] = np.nan
    node = Spectrum(window=1)
    found = analyse(node, rate=100, signal=samples, events=markers(np.arange(4.0)))
    assert (node.accepted, node.rejected) == (3, 1)
    assert np.isfinite(found.power[-1]).all(axis=1).tolist() == [True, False]


@pytest.mark.parametrize("settings", [{}, {"interval": "jackknife"}, {"adaptive": True}], ids=str)
@pytest.mark.parametrize(("rows", "value"), [(slice(100, 200), np.nan), (slice(150, 151), np.inf)])
def test_a_channel_is_estimated_from_its_good_trials(rng, settings, rows, value):
    samples = rng.normal(size=(500, 2))
    spoilt = samples.copy()
    spoilt[rows, 1] = value

    def run(signal, starts):
        node = Spectrum(window=1, reject=100, **settings)
        return analyse(node, rate=100, signal=signal, events=markers(np.array(starts, float)))

    found = run(spoilt, [0, 1, 2, 3])
    for channel, expected in enumerate([run(samples, [0, 1, 2, 3]), run(samples, [0, 2, 3])]):
        for port in ("power", "low", "high"):
            np.testing.assert_allclose(
                getattr(found, port)[-1, channel], getattr(expected, port)[-1, channel], rtol=1e-6
            )


def test_a_pool_of_windows_is_unknown_only_while_nan_is_in_the_newest(rng):
    samples = rng.normal(size=(600, 2))
    samples[350, 1] = np.nan
    found = analyse(Spectrum(window=1, step=1, pool=3), rate=100, signal=samples)
    single = analyse(Spectrum(window=1, step=1), rate=100, signal=samples).power
    assert np.isnan(found.power).any(axis=2).nonzero() == ([1], [1])
    np.testing.assert_allclose(found.power[2, 1], single[[2, 4], 1].mean(axis=0), rtol=1e-5)


def test_a_blanked_stimulus_costs_only_the_windows_that_hold_it(rng):
    samples = rng.normal(size=(700, 2))
    samples[[105, 405]] = np.nan
    node = Spectrum(window=0.5, step=0.5, start=-0.5, stop=1)
    found = analyse(node, rate=100, signal=samples, events=markers(np.array([1.0, 4.0])))
    assert np.isfinite(found.power[-1]).all(axis=(0, 2)).tolist() == [True, False, True]


@pytest.mark.parametrize("interval", ["chi2", "jackknife"])
def test_a_silent_unit_has_the_interval_of_a_count_of_none(interval):
    spikes = Spikes(np.array([0.5]), np.array([1]), until=5)
    node = Spectrum(window=1, taper="rectangular", interval=interval, fmin=10, fmax=20)
    found = analyse(node, signal=spikes, events=markers(np.arange(4.0)))
    assert not found.power[-1, 0].any()
    assert not found.low[-1, 0].any()
    np.testing.assert_allclose(found.high[-1, 0], -np.log(0.025) / 4, rtol=1e-5)


def test_every_skips_estimates_but_no_trial(rng):
    inputs = {"signal": rng.normal(size=(800, 2)), "events": markers(np.arange(7.0))}
    each = analyse(Spectrum(window=1), rate=100, **inputs)
    some = analyse(Spectrum(window=1, every=3), rate=100, **inputs)
    np.testing.assert_array_equal(some.power, each.power[[2, 5, 6]])
    np.testing.assert_array_equal(some.times, each.times[[2, 5, 6]])
    with pytest.raises(ValueError, match="every is about trials"):
        analyse(Spectrum(every=3), signal=inputs["signal"])


def test_after_a_filter_it_is_described_as_a_spectrogram_is():
    filtered = Feed(Filter(high=20, order=4), SignalInfo(rate=1000, channels=["a"])).info
    pooled = Feed(Spectrum(), filtered).info
    fused = Feed(Spectrogram(), filtered).info
    assert pooled.response == fused.response == filtered.response
    assert pooled.delay == pytest.approx(fused.delay)
