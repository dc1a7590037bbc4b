import numpy as np
import pytest
from scipy.io import loadmat
from scipy.signal import csd, freqz, lfilter, welch

from spectrode.engine import Feed, Signal, SignalInfo, Spikes
from spectrode.nodes import (
    Coherence,
    Filter,
    Notch,
    Spectrum,
)
from support import shared
from support.analyses import INNER, POOLS, covered, through
from support.arrays import analyse, markers, poisson


def test_coherence_agrees_with_spectral_connectivity(rng):
    from spectral_connectivity import Connectivity, Multitaper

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
    assert 0.01 < (result.magnitude.max(axis=(1, 2)) > result.threshold[:, 0]).mean() < 0.065


def test_the_corrected_threshold_allows_for_the_frequencies_near_0_hz(rng):
    node = Coherence(window=0.5, step=0.5, pool=5, correction="frequencies", fmax=30)
    pink = np.fft.irfft(np.fft.rfft(rng.normal(size=(60, 500))) / np.sqrt(np.arange(1, 252)))
    result = analyse(node, rate=200, x=pink.T)
    assert 0.01 < (result.magnitude.max(axis=2) > result.threshold).mean() < 0.065


@pytest.mark.parametrize("pool", POOLS[1:], ids=str)
def test_coherence_errors_cover_and_x_leads(rng, pool):
    common = rng.normal(size=(4001, 30))
    x, y = (part + 0.8 * rng.normal(size=part.shape) for part in (common[1:], common[:-1]))
    node = Coherence(window=0.5, interval="jackknife", pairs=[[i, i] for i in range(30)], **pool)
    result = analyse(node, x=x, y=y)
    assert 0.935 < covered(result, 1 / 1.64) < 0.985
    errors = np.angle(np.exp(1j * (result.phase - 2 * np.pi * result.info.frequencies / 1000)))
    assert 0.935 < (np.abs(errors) < 1.96 * result.phase_error)[..., INNER].mean() < 0.98


def test_the_phase_of_spikes_and_of_an_offset_amplifier_is_unbiased(rng):
    times = np.arange(60_000) / 1000
    moments = np.sort(rng.uniform(0, 60, 30_000))
    moments = moments[rng.uniform(-1, 1, len(moments)) < np.cos(2 * np.pi * 100 * moments)]
    wave = np.cos(2 * np.pi * 100 * times)
    settings = {"window": 1, "step": 1, "pool": 59}
    spikes = Spikes(moments, np.zeros(len(moments), int), until=60)
    assert abs(analyse(Coherence(**settings), x=spikes, y=wave).phase[0, 0, 100]) < 0.03

    info = SignalInfo(rate=1000, channels=["a"])
    later = times + 0.0004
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


def test_the_interval_of_unrelated_signals_rarely_excludes_zero(rng):
    node = Coherence(window=0.5, step=0.5, pool=20, interval="jackknife")
    found = analyse(node, rate=200, x=rng.normal(size=(2000, 12)))
    assert 0.005 < (found.low > 0).mean() < 0.05


@pytest.mark.parametrize(
    ("x_filters", "y_filters", "band"),
    [
        (lambda: [Filter(low=1)], list, (2, 20)),
        (list, lambda: [Filter(low=6, high=10, order=4)], (6, 10)),
        (lambda: [Notch(frequency=50)], lambda: [Filter(high=45, order=4)], (30, 55)),
        (lambda: [Filter(low=4)], lambda: [Filter(low=4), Filter(high=30, design="fir")], (4, 25)),
    ],
)
def test_the_phase_is_that_before_the_filters(rng, x_filters, y_filters, band):
    source = rng.normal(size=(20_001, 1))
    raw = SignalInfo(rate=200, channels=["a"])
    inputs = {}
    infos = {}
    for role, samples, filters in (("x", source[1:], x_filters), ("y", source[:-1], y_filters)):
        inputs[role], infos[role] = through(samples, *filters(), info=raw)
    low, high = band
    feed = Feed(Coherence(window=1, step=1, pool=98, fmin=low, fmax=high, transfer=True), **infos)
    feed.finish(**inputs)
    lead = 2 * np.pi * feed.info.frequencies / 200
    np.testing.assert_allclose(feed.latest["phase"].data[-1, 0], lead, atol=0.1)
    np.testing.assert_allclose(feed.latest["transfer_phase"].data[-1, 0], -lead, atol=0.1)


def test_pairs_use_the_trials_that_are_good_in_both(rng):
    samples = rng.normal(size=(700, 3)) + rng.normal(size=(700, 1))
    spoilt = samples.copy()
    spoilt[100:200, 1] = np.nan
    spoilt[350, 2] = np.inf

    def run(x, starts):
        node = Coherence(
            window=1, interval="jackknife", cross_spectrum=True, transfer=True, phase_bins=4
        )
        return analyse(node, rate=100, x=x, events=markers(np.array(starts, float)))

    found = run(spoilt, range(6))
    for pair, trials in enumerate([[0, 2, 3, 4, 5], [0, 1, 2, 4, 5], [0, 2, 4, 5]]):
        expected = run(samples, trials)
        for port in set(found.infos) - {"threshold"}:
            ours, theirs = (getattr(each, port)[-1, pair, 1:-1] for each in (found, expected))
            np.testing.assert_allclose(ours, theirs, atol=1e-4, err_msg=port)
    assert found.threshold[-1, 0] == pytest.approx(np.sqrt(1 - 0.05 ** (1 / 19)))


def test_a_flat_channel_and_a_silent_trial_spoil_nothing(rng):
    field = np.c_[rng.normal(size=4000), np.zeros(4000)]
    spikes = poisson(rng, np.repeat([40, 0, 40, 40], 1000), 4)
    node = Coherence(window=1, interval="jackknife", phase_bins=20, fmin=10, fmax=50)
    found = analyse(node, x=spikes, y=field, events=markers(np.arange(3.0)))
    for values in (found.magnitude, found.low, found.phase_error, found.thresholds):
        assert np.isfinite(values[-1, 0]).all()
        assert np.isnan(values[-1, 1]).all()
    assert found.threshold[-1, 0] == pytest.approx(np.sqrt(1 - 0.05 ** (1 / 14)))
    assert (found.phase_histogram[-1, 0].sum(axis=1) == 2).all()


def test_the_cross_spectrum_and_the_transfer_function_agree_with_scipy(rng):
    x = rng.normal(size=20_000)
    taps = [0, 2, 1]
    y = lfilter(taps, 1, x) + 0.2 * rng.normal(size=len(x))
    node = Coherence(
        window=0.2, step=0.2, pool=100, taper="hann", cross_spectrum=True, transfer=True
    )
    found = analyse(node, x=x, y=y)
    how = {"fs": 1000, "window": np.hanning(200), "noverlap": 0}
    frequencies, cross = csd(y, x, **how)
    ours = found.cross_spectrum[0, 0] * np.exp(1j * found.phase[0, 0])
    np.testing.assert_allclose(ours, cross, rtol=1e-4)
    transfer = found.gain[0, 0] * np.exp(1j * found.transfer_phase[0, 0])
    np.testing.assert_allclose(transfer, cross.conj() / welch(x, **how)[1], rtol=1e-4)
    np.testing.assert_allclose(transfer, freqz(taps, 1, frequencies, fs=1000)[1], atol=0.1)
    assert [found.infos[port].unit for port in ("cross_spectrum", "gain")] == ["uV^2/Hz", "1"]


def test_the_gain_from_a_field_to_a_firing_rate(rng):
    field = np.cos(2 * np.pi * 40 * np.arange(40_000) / 1000)
    spikes = poisson(rng, 200 + 150 * field, 40)
    pooling = {"window": 1, "step": 1, "pool": 39, "fmin": 40, "fmax": 41}
    found = analyse(Coherence(cross_spectrum=True, transfer=True, **pooling), x=field, y=spikes)
    assert found.gain[0, 0, 0] == pytest.approx(150, rel=0.07)
    assert found.infos["gain"].unit == "spikes/s per uV"
    powers = [analyse(Spectrum(**pooling), signal=one).power[0] for one in (field, spikes)]
    coherence = found.cross_spectrum[0] / np.sqrt(powers[0] * powers[1])
    np.testing.assert_allclose(coherence, found.magnitude[0], rtol=0.02)


def test_the_histogram_counts_each_trial_s_phase_difference(rng):
    x = rng.normal(size=(30, 100))
    y = np.roll(x, 1, axis=1) + rng.normal(size=x.shape)
    node = Coherence(window=1, taper="rectangular", phase_bins=20, fmin=1, fmax=49)
    found = analyse(node, rate=100, x=x.ravel(), y=y.ravel(), events=markers(np.arange(30.0)))
    angles = np.angle(np.fft.rfft(x) * np.fft.rfft(y).conj())[:, 1:50]
    expected = [np.histogram(column, 20, (-np.pi, np.pi))[0] for column in angles.T]
    np.testing.assert_array_equal(found.phase_histogram[-1, 0], expected)
    assert found.infos["phase_histogram"].axes["phase"][10] == pytest.approx(np.pi / 20)


def test_the_book_s_phase_differences_gather_at_24_hz_and_not_at_8():
    file = loadmat(shared("book/Ch5-ECoG-1.mat"))
    node = Coherence(window=1, taper="rectangular", phase_bins=6, fmax=30, every=100)
    trials = markers(np.arange(100.0))
    found = analyse(node, rate=500, x=file["E1"].ravel(), y=file["E2"].ravel(), events=trials)
    within_60_degrees = found.phase_histogram[-1, 0, :, 2:4].sum(axis=1)
    assert within_60_degrees[24] == 95
    assert within_60_degrees[8] < 50


def test_a_low_pass_raises_the_thresholds_of_its_stop_band_alone(rng):
    raw = SignalInfo(rate=200, channels=[f"c{index}" for index in range(16)])
    samples, info = through(rng.normal(size=(2000, 16)), Filter(high=30, order=4), info=raw)
    feed = Feed(Coherence(window=0.5, step=0.5, pool=20), info)
    passed = feed.push(samples).data[0] > feed.latest["thresholds"].data[0]
    assert 0.03 < passed[:, 6:12].mean() < 0.065
    assert passed[:, 15:].mean() < 0.065


def test_all_ports_slide_along_trials(rng):
    inputs = {"x": rng.normal(size=(900, 2)), "events": markers(np.arange(4.0) * 2)}
    settings = {"window": 0.5, "interval": "jackknife", "transfer": True, "phase_bins": 6}
    sliding = analyse(Coherence(step=0.5, stop=1.5, **settings), rate=100, **inputs)
    last = analyse(Coherence(start=1, **settings), rate=100, **inputs)
    for port in set(last.infos) - {"threshold"}:
        np.testing.assert_allclose(getattr(sliding, port)[:, :, 2], getattr(last, port), atol=1e-5)


@pytest.mark.parametrize(("rates", "warns"), [([30, 30, 30], False), ([0.5, 30, 30], True)])
def test_a_pair_with_few_spikes_has_a_higher_threshold_of_its_own(rng, caplog, rates, warns):
    def units():
        trains = [poisson(rng, rate, 11) for rate in rates]
        times = np.concatenate([train.times for train in trains])
        owners = np.repeat(range(3), list(map(len, trains)))
        return Spikes(np.sort(times), owners[np.argsort(times)], until=11)

    node = Coherence(window=1, fmin=20, fmax=30)
    found = analyse(node, x=units(), y=units(), events=markers(np.arange(10.0)))
    assert (found.thresholds[-1, 0] > 1.1 * found.threshold[-1]).all() == warns
    assert ("u0~u0 has far fewer spikes" in caplog.text) == warns
