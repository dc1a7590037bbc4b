import numpy as np
import pytest
from scipy.signal.windows import dpss

from spectrode.engine import Feed, SignalInfo, Spikes, SpikesInfo
from spectrode.nodes import BandPower, Cepstrum, Combine, Select, Simulator, Spectrogram, SpikeRate
from support import collect

INFO = SignalInfo(rate=1000, channels=["a", "b"], unit="uV")
TIME = np.arange(20_000) / 1000
TONES = np.stack([3 * np.sin(2 * np.pi * 40 * TIME), np.sin(2 * np.pi * 120 * TIME)], axis=1)


def through(samples, *nodes, info=INFO):
    for node in nodes:
        feed = Feed(node, info)
        samples, info = feed.push(samples), feed.info
    return samples, info


def test_times_and_descriptions():
    frames, info = through(TONES, Spectrogram(fmax=200))
    np.testing.assert_allclose(frames.times[:2], [0.299, 0.349])
    assert (info.rate, info.unit, info.shape) == (20, "uV^2/Hz", (2, 61))
    assert (info.delay, info.span) == pytest.approx((0.1495, 0.3))
    cepstra, info = through(frames, Cepstrum(span=1.0), info=info)
    assert cepstra.times[0] == 0.999
    assert (info.delay, info.span) == pytest.approx((0.4995, 1.0))
    assert TONES.flags.writeable


@pytest.mark.parametrize(
    ("scale", "expected", "unit"),
    [
        ("absolute", [4.5, 0.5], "uV^2"),
        ("relative", [1, 1], "1"),
        ("log", [6.53, -3.01], "dB re uV^2"),
    ],
)
def test_a_tone_has_half_its_squared_amplitude(scale, expected, unit):
    bands = {"gamma": [20, 70], "high": [90, 150]}
    power, info = through(TONES, Spectrogram(), BandPower(bands=bands, scale=scale))
    np.testing.assert_allclose(power.data.mean(axis=0).diagonal(), expected, rtol=0.01)
    assert (info.unit, info.axes) == (unit, {"band": ("gamma", "high")})


def test_bands_add_up_to_the_tapered_variance():
    noise = np.random.default_rng(0).normal(size=(300, 2))
    bands = {"a": [0, 7.7], "b": [7.7, 8], "c": [8, 499]}
    power, _ = through(noise, Spectrogram(), BandPower(bands=bands | {"d": [499, 500]}))
    expected = (dpss(300, 3, 5) ** 2).mean(axis=0) @ (noise - noise.mean(axis=0)) ** 2
    np.testing.assert_allclose(power.data[0].sum(axis=1), expected, rtol=1e-5)


def test_zscores_use_the_calibration_only():
    noise, bands = np.random.default_rng(0).normal(size=(20_000, 2)), {"gamma": [30, 90]}
    noise[15_000:] *= 5
    level = through(noise, Spectrogram(), BandPower(bands=bands, scale="log"))[0]
    z = through(noise, Spectrogram(), BandPower(bands=bands, scale="zscore", calibration=5))[0]
    expected = (level.data[100:] - level.data[:100].mean(0)) / level.data[:100].std(0)
    np.testing.assert_allclose(z.data, expected)
    np.testing.assert_array_equal(z.times, level.times[100:])


def test_spike_spectra_match_a_sum_over_spike_times():
    ticks = np.sort(np.random.default_rng(0).choice(500, 30, replace=False))
    spikes = Spikes(ticks / 1000, np.zeros(30, int), until=0.499)
    frames, info = through(spikes, Spectrogram(window=0.5), info=SpikesInfo(units=["u"]))
    waves = np.exp(-2j * np.pi * np.outer(np.arange(500) / 1000, info.frequencies))
    tapers = dpss(500, 3, 5) * np.sqrt(1000)
    transforms = tapers[:, ticks] @ waves[ticks] - 30 / 500 * tapers @ waves
    np.testing.assert_allclose(frames.data[0, 0], (abs(transforms) ** 2).mean(axis=0), rtol=1e-4)


@pytest.mark.parametrize("kernel", ["boxcar", "gaussian", "exponential"])
def test_spike_rate_is_causal_and_keeps_every_spike(kernel):
    spikes = Spikes(np.array([1.005]), np.array([1]), until=3.0)
    rate, info = through(spikes, SpikeRate(kernel=kernel), info=SpikesInfo(units=["a", "b"]))
    assert not rate.data[rate.times < 1.005].any()
    assert rate.data.sum(axis=0) / info.rate == pytest.approx([0, 1])
    assert np.average(rate.times, weights=rate.data[:, 1]) - info.delay == pytest.approx(1.005)


def test_the_normalised_spike_spectrum_is_one_for_poisson_and_silent_units():
    times = np.sort(np.random.default_rng(0).uniform(0, 100, 3000))
    spikes, units = Spikes(times, np.zeros(3000, int), until=100), SpikesInfo(units=["a", "silent"])
    shape, _ = through(spikes, Spectrogram(normalize=True, fmin=20), info=units)
    np.testing.assert_allclose(shape.data[:, 0].mean(axis=0), 1, atol=0.1)
    assert (shape.data[:, 1] == 1).all()
    for nodes in ([SpikeRate()], [Spectrogram()], [Spectrogram(normalize=True)]):
        cepstra, _ = through(spikes, *nodes, Cepstrum(), info=units)
        assert np.isfinite(cepstra.data).all()
        assert not cepstra.data[:, 1].any()


def test_the_transform_of_the_log_rate():
    rates = np.random.default_rng(0).uniform(0, 50, (71, 1))
    info = SignalInfo(rate=100, channels=["a"], unit="spikes/s", span=0.3)
    got = through(rates, Cepstrum(), info=info)[0].data[0, 0, :, :, 0]
    expected = np.fft.ifft(np.fft.ifftshift(np.log(rates[:, 0] + 1)))[:5]
    np.testing.assert_allclose(got, [expected.real, expected.imag], atol=1e-6)


def test_the_mean_and_the_principal_component_of_tetrodes():
    random = np.random.default_rng(0)
    samples = random.normal(size=(3000, 2)).repeat(4, axis=1) * np.arange(1, 9) + random.normal(
        size=(3000, 8)
    )
    info = SignalInfo(rate=1000, channels=list("abcdefgh"))
    mean, described = through(samples, Combine(group=4), info=info)
    np.testing.assert_allclose(mean.data, samples.reshape(-1, 2, 4).mean(axis=2), atol=1e-12)
    assert described.channels == ("a..d", "e..h")
    samples[:, 7] = np.nan
    got = through(samples, Combine(group=4, method="pca", calibration=1), info=info)[0]
    for index, group in enumerate([samples[:, :4], samples[:, 4:7]]):
        axis = np.linalg.svd(group[:1000] - group[:1000].mean(axis=0), full_matrices=False)[2][0]
        np.testing.assert_allclose(got.data[:, index], group[1000:] @ np.abs(axis), atol=1e-9)


def test_select():
    info = SignalInfo(rate=1, channels=["A1", "A2", "B1", "7"], unit=["uV", "uV", "uV", "N"])
    rows, kept = through(np.eye(4), Select(channels=[2, "A*"], exclude=["A1"]), info=info)
    assert (kept.channels, kept.unit) == (("B1", "A2"), "uV")
    np.testing.assert_array_equal(rows.data, np.eye(4)[:, [2, 1]])
    with pytest.raises(ValueError, match="Did you mean 'B1'"):
        Feed(Select(channels=["B11"]), info)
    spikes = Spikes(np.array([1.0, 2, 3]), np.array([0, 1, 2]))
    kept = through(spikes, Select(channels=["c", "a"]), info=SpikesInfo(units=list("abc")))[0]
    assert (kept.times.tolist(), kept.units.tolist()) == ([1, 3], [1, 0])


def test_the_simulator_is_pink_tuned_and_seeded():
    def task(**changes):
        return Simulator(**{"duration": 200, "seed": 3, **changes})

    events = collect(task(), port=".events").whole
    power = collect(task(), Spectrogram(), BandPower(bands={"gamma": [35, 80]})).whole
    rates = collect(task(), SpikeRate(), port=".spikes").whole
    for signal in (power, rates):
        memory = signal.data[np.searchsorted(signal.times, events.times - 0.5)].reshape(-1, 4)
        right, left = (memory[events.labels == label].mean(axis=0) for label in ("right", "left"))
        assert (right[0::2] > 1.7 * left[0::2]).all()
        assert (left[1::2] > 1.7 * right[1::2]).all()

    sink = collect(task(strength=0), Spectrogram(window=2, step=2, fmin=4, fmax=200))
    slope = np.polyfit(np.log(sink.info.frequencies), np.log(sink.whole.data.mean((0, 1))), 1)[0]
    assert slope == pytest.approx(-1, abs=0.1)
    assert collect(task(seed=4), port=".events").whole.times[0] != events.times[0]
