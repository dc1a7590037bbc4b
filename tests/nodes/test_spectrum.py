"""`spectrum`, `second_spectrum` and `coherence`, on seeded simulations."""

import numpy as np
import pytest
from mne.time_frequency import psd_array_multitaper
from scipy.signal import lfilter, periodogram
from spectral_connectivity import Connectivity, Multitaper

from spectrode.engine import Feed, Graph, Signal, SignalInfo, Spikes
from spectrode.nodes import (
    BandPower,
    Coherence,
    GlobalCoherence,
    SecondSpectrum,
    Simulator,
    Spectrogram,
    Spectrum,
)
from support.arrays import analyse, markers, poisson

INNER = slice(8, -8)  # within the bandwidth of DC and Nyquist, the tapers are not independent
POOLS = [{}, {"pool": 4, "step": 0.5}, {"pool": 8, "step": 0.05}, {"pool": 30, "step": 0.1}]


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def covered(result, truth):
    return ((result.low <= truth) & (truth <= result.high))[..., INNER].mean()


@pytest.mark.parametrize("interval", ["chi2", "jackknife"])
@pytest.mark.parametrize("pool", POOLS, ids=str)
def test_intervals_cover(rng, interval, pool):
    node = {"window": 0.5, "step": 0.5, "interval": interval, **pool}
    node["fmax"] = 250
    fields = analyse(Spectrum(**node), signal=3 * rng.normal(size=(3500, 60)))
    assert 0.92 < covered(fields, 2 * 9 / 1000) < 0.98
    spikes = analyse(Spectrum(**node), signal=poisson(rng, 20, 3.5, 100))
    assert 0.92 < covered(spikes, 20) < 0.98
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
    assert 0.92 < covered(result, 2 / 1000) < 0.98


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
    pooled, fused = (
        analyse(node(fmax=200), **{role: samples})
        for node, role in ((Spectrum, "signal"), (Spectrogram, "stream"))
    )
    np.testing.assert_allclose(pooled.power, fused.out, rtol=1e-4)
    np.testing.assert_array_equal(pooled.times, fused.times)
    assert (pooled.info.delay, pooled.info.span) == pytest.approx(
        (fused.info.delay, fused.info.span)
    )
    assert Feed(BandPower(bands={"all": [0, 200]}), pooled.info).push(
        pooled.power
    ).data.mean() == pytest.approx(0.4, abs=0.05)


def test_adaptive_weights_on_a_steep_spectrum(rng):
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


def test_coherence_agrees_with_spectral_connectivity(rng):
    samples = rng.normal(size=(3000, 4)) + np.roll(rng.normal(size=(3000, 1)) * [1, 1, 0, 2], 3)
    result = analyse(Coherence(window=0.5, step=0.5, pool=6), x=samples)
    trials = samples.reshape(6, 500, 4).swapaxes(0, 1)
    peer = Connectivity.from_multitaper(Multitaper(trials, 1000, time_halfbandwidth_product=3))
    expected = peer.coherency()[0][:, *np.triu_indices(4, 1)].T
    assert result.info.channels[:4] == ("c0~c1", "c0~c2", "c0~c3", "c1~c2")
    np.testing.assert_allclose(
        (result.magnitude * np.exp(1j * result.phase))[0], expected, atol=1e-5
    )


@pytest.mark.parametrize("pool", POOLS, ids=str)
@pytest.mark.parametrize("kinds", ["field-field", "spike-field", "spike-spike"])
def test_false_positives_come_at_the_nominal_rate(rng, pool, kinds):
    x, y = (
        rng.normal(size=(4000, 8)) if kind == "field" else poisson(rng, 100, 4, 8)
        for kind in kinds.split("-")
    )
    result = analyse(Coherence(**{"window": 0.5, "step": 0.5, **pool}), x=x, y=y)
    passed = result.magnitude > result.threshold[..., None]
    assert passed[..., INNER].mean() == pytest.approx(0.05, abs=0.012)


def test_the_corrected_threshold_holds_for_a_whole_row(rng):
    node = Coherence(window=0.25, step=0.25, pool=2, correction="all", fmin=20, fmax=480)
    result = analyse(node, x=rng.normal(size=(100_000, 3)))
    assert 0.01 < (result.magnitude.max(axis=(1, 2)) > result.threshold[:, 0]).mean() < 0.075


@pytest.mark.parametrize("pool", POOLS[1:], ids=str)
def test_coherence_errors_cover_and_x_leads(rng, pool):
    common = rng.normal(size=(4001, 30))
    x, y = (part + 0.8 * rng.normal(size=part.shape) for part in (common[1:], common[:-1]))
    node = Coherence(window=0.5, interval="jackknife", pairs=[[i, i] for i in range(30)], **pool)
    result = analyse(node, x=x, y=y)
    assert 0.92 < covered(result, 1 / 1.64) < 0.985
    errors = np.angle(np.exp(1j * (result.phase - 2 * np.pi * result.info.frequencies / 1000)))
    assert 0.88 < (np.abs(errors) < 2 * result.phase_error)[..., INNER].mean() < 0.98


def test_the_phase_of_spikes_and_of_an_offset_amplifier_is_unbiased(rng):
    times = np.arange(60_000) / 1000
    moments = np.sort(rng.uniform(0, 60, 30_000))
    moments = moments[rng.uniform(-1, 1, len(moments)) < np.cos(2 * np.pi * 100 * moments)]
    wave, settings = np.cos(2 * np.pi * 100 * times), {"window": 1, "step": 1, "pool": 59}
    spikes = Spikes(moments, np.zeros(len(moments), int), until=60)
    assert abs(analyse(Coherence(**settings), x=spikes, y=wave).phase[0, 0, 100]) < 0.03

    info, later = SignalInfo(rate=1000, channels=["a"]), times + 0.0004
    feed = Feed(Coherence(**settings), x=info, y=info.replace(delay=0.05))
    feed.finish(x=wave, y=Signal(later, np.cos(2 * np.pi * 100 * (later - 0.05))[:, None]))
    assert abs(feed.latest["phase"].data[0, 0, 100]) < 0.01


def test_nan_spoils_its_own_pairs_for_a_while(rng):
    samples = rng.normal(size=(1500, 3))
    samples[700, 0] = np.nan
    spoilt = np.isnan(analyse(Coherence(window=0.5, step=0.5), x=samples).magnitude).all(axis=2)
    assert spoilt.tolist() == [[False] * 3, [True, True, False], [False] * 3]


@pytest.mark.parametrize(
    ("node", "words"),
    [
        (lambda: Coherence(taper="hann"), "needs 2 independent tapers"),
        (lambda: Coherence(pairs=[["c0", "C1"]]), "pairs names 'C1'"),
        (lambda: Coherence(labels=["left"]), "there are no markers"),
        (lambda: Coherence(pool=10**5), "would take"),
        (lambda: Coherence(taper="hann", tapers=3), "no meaning for a hann taper"),
    ],
)
def test_bad_settings(node, words):
    with pytest.raises(ValueError, match=words):
        analyse(node(), x=np.zeros((10, 20)))
