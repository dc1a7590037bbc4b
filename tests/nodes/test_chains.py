"""Behind a random chain, each analysis gives back the latency, phase or power that was planted.

All of it is simulated. `SPECTRODE_CHAINS=100` runs more chains.
"""

import zlib

import numpy as np
import pytest
from scipy.signal import butter, sosfiltfilt

from spectrode import nodes
from spectrode.engine import Events, EventsInfo, Feed, Spikes, SpikesInfo
from support.chains import RATE, SEEDS, Chain, clock, degrees_between, rhythm, run

pytestmark = pytest.mark.parametrize("seed", SEEDS)


@pytest.fixture
def random(request, seed):
    return np.random.default_rng([seed, zlib.crc32(request.node.originalname.encode())])


def markers(times):
    return EventsInfo(), Events(times, ["go"] * len(times))


def spikes_at(random, rates):
    """One unit, with a rate for each sample."""
    times = np.flatnonzero(random.random(len(rates)) < rates / RATE) / RATE
    return SpikesInfo(units=["u"]), Spikes(
        times, np.zeros(len(times), int), until=len(rates) / RATE
    )


def peaks(times, at, width):
    nearest = at[np.searchsorted((at[1:] + at[:-1]) / 2, times)]
    return np.exp(-0.5 * ((times - nearest) / width) ** 2)


def last(feed, port, axis):
    """The coordinates of an axis, and the first channel of the port's last row."""
    return np.array(feed.infos[port].axes[axis]), feed.latest[port].data[-1, 0]


def top(lags, values):
    """The vertex of the parabola through the highest value and its neighbours."""
    index = np.nanargmax(values)
    curve, slope, _ = np.polyfit(lags[index - 1 : index + 2], values[index - 1 : index + 2], 2)
    return -slope / (2 * curve)


def mean_angle(phases, weights):
    return np.angle(np.nansum(weights * np.exp(1j * phases)))


def band_noise(random, seconds, low, high):
    sections = butter(4, [low, high], "bandpass", fs=RATE, output="sos")
    noise = sosfiltfilt(sections, random.normal(size=len(clock(seconds))))
    return noise / noise.std()


@pytest.mark.parametrize(("name", "port"), [("Erp", "mean"), ("Epochs", "out")])
def test_the_latency_of_an_evoked_peak(random, name, port):
    latency = random.uniform(0.1, 0.5)
    cues = np.arange(4, 14, 2.0)
    chain = Chain(random, keeps=(0.15, 25))
    signal = chain(20 * peaks(clock(17), cues + latency, 0.02))
    feed = run(getattr(nodes, name)(start=-0.2, stop=0.8), signal=signal, events=markers(cues))
    assert top(*last(feed, port, "lag")) == pytest.approx(latency, abs=0.003), chain


def test_the_latency_of_detected_spikes(random):
    latency = random.uniform(0.1, 0.4)
    cues = np.arange(4, 9, 0.5)
    chain = Chain(random, keeps=(2, 150))
    info, rows = chain(-100 * peaks(clock(11), cues + latency, 0.002))
    flat = Feed(nodes.Filter(low=1), info)  # the detector needs a signal without an offset
    detector = Feed(nodes.SpikeDetector(level=40, absolute=True), flat.info)
    spikes = detector.info, detector.push(flat.push(rows))
    feed = run(nodes.Psth(stop=0.5, bin_width=0.002), spikes=spikes, events=markers(cues))
    lags, rates = last(feed, "mean", "lag")
    assert np.average(lags, weights=rates) == pytest.approx(latency, abs=0.004), chain


def test_the_lag_of_a_covariance(random):
    lag = random.integers(-60, 60)
    noise = band_noise(random, 16, 5, 30)
    chains = Chain(random, keeps=(0.3, 40)), Chain(random, keeps=(0.3, 40))
    x, y = at_one_rate(chains[0](np.roll(noise, lag)), chains[1](noise))
    feed = run(nodes.Covariance(window=2, pool=5, max_lag=0.1), x=x, y=y)
    assert top(*last(feed, "correlation", "lag")) == pytest.approx(lag / RATE, abs=0.003), chains


def at_one_rate(*signals):
    lowest = min(info.rate for info, _ in signals)
    feeds = [Feed(nodes.Decimate(rate=lowest), info) for info, _ in signals]
    return [(feed.info, feed.push(rows)) for feed, (_, rows) in zip(feeds, signals, strict=True)]


def test_the_size_and_phase_of_a_coherence(random):
    lead = random.integers(-20, 20)
    shared, own = band_noise(random, 46, 2, 90), band_noise(random, 46, 2, 90)
    chains = Chain(random, keeps=(10, 30), margin=1), Chain(random, keeps=(10, 30), margin=1)
    x, y = at_one_rate(chains[0](shared), chains[1](0.9 * np.roll(shared, lead) + 0.436 * own))
    feed = run(nodes.Coherence(window=2, step=2, pool=20, fmin=12, fmax=28), x=x, y=y)
    frequencies, magnitudes = last(feed, "magnitude", "frequency")
    _, phases = last(feed, "phase", "frequency")
    assert magnitudes.mean() == pytest.approx(0.9, abs=0.025), chains
    assert degrees_between(phases, 2 * np.pi * frequencies * lead / RATE).max() < 10, chains


def test_the_power_of_a_sine(random):
    frequency = random.uniform(15, 25)
    chain = Chain(random, keeps=(frequency, frequency), margin=4)
    info, rows = chain(10 * np.cos(2 * np.pi * frequency * clock(12)))
    spectra = Feed(nodes.Spectrogram(window=1, step=1, fmax=40), info)
    power = Feed(nodes.BandPower(bands={"beta": [10, 30]}), spectra.info).push(spectra.push(rows))
    assert power.data[-1, 0, 0] == pytest.approx(50, rel=0.03), chain

    feed = run(nodes.Spectrum(window=1, step=1, pool=2, fmin=10, fmax=30), signal=(info, rows))
    assert last(feed, "power", "frequency")[1].sum() == pytest.approx(50, rel=0.03), chain


def test_the_amplitude_and_phase_of_a_line(random):
    phase = random.uniform(-np.pi, np.pi)
    chain = Chain(random, keeps=(20, 20), margin=4)
    times = clock(14)
    signal = chain(10 * np.cos(2 * np.pi * 20 * times + phase) + random.normal(size=len(times)))
    node = nodes.Lines(window=1, fundamental=20, count=1, fmax=40)
    feed = run(node, signal=signal, events=markers(np.arange(8.0, 12)))
    assert feed.latest["amplitude"].data[-1].item() == pytest.approx(10, rel=0.03), chain
    assert degrees_between(feed.latest["phase"].data[-1].item(), phase) < 3, chain


def test_the_modes_of_a_travelling_wave(random):
    steps = random.uniform(0.2, 0.8) * np.arange(3)
    chain = Chain(random, keeps=(18, 22), margin=1)
    signal = chain(10 * np.cos(rhythm(random, 12, 20)[:, None] - steps))
    feed = run(nodes.GlobalCoherence(window=1, step=1, fmin=20, fmax=20), signal=signal)
    phases = feed.latest["phase"].data[-1].ravel()
    assert feed.latest["magnitude"].data[-1].item() > 0.99, chain
    assert degrees_between(phases - phases[0], -steps).max() < 2, chain
    shares = run(nodes.Svd(modes=2, window=1, step=1), signal=signal).latest["share"]
    assert shares.data[-1].sum() > 0.99, chain


def test_the_frequency_of_an_autoregressive_peak(random):
    frequency = random.uniform(20, 35)
    chain = Chain(random, keeps=(5, 40), margin=2)
    times = clock(16)
    info, rows = chain(np.cos(2 * np.pi * frequency * times) + random.normal(size=len(times)))
    down = Feed(nodes.Decimate(rate=125), info)
    node = nodes.Amvar(window=0.5, step=0.5, pool=20, order=12, spacing=0.5)
    feed = run(node, signal=(down.info, down.push(rows)))
    assert top(*last(feed, "power", "frequency")) == pytest.approx(frequency, abs=0.5), chain


def test_the_time_of_a_burst(random):
    middle = random.uniform(8, 9)
    chain = Chain(random, keeps=(15, 30))
    times = clock(13)
    burst = 3 * (abs(times - middle) < 0.5) * np.cos(2 * np.pi * 22 * times)
    info, rows = chain(burst + 0.01 * random.normal(size=len(times)))
    spectra = Feed(nodes.Spectrogram(window=0.3, step=0.01, time_bandwidth=2, fmax=60), info)
    power = Feed(nodes.BandPower(bands={"beta": [12, 32]}), spectra.info)
    rows = power.push(spectra.push(rows))
    near = abs(rows.times - power.info.delay - middle) < 2
    centre = np.average(rows.times[near], weights=rows.data[near, 0, 0]) - power.info.delay
    assert centre == pytest.approx(middle, abs=0.02), chain


def test_the_slow_rhythm_of_a_bands_power(random):
    slow = random.uniform(0.5, 1.5)
    chain = Chain(random, keeps=(25, 35))
    times = clock(26)
    info, rows = chain((2 + np.cos(2 * np.pi * slow * times)) * np.cos(2 * np.pi * 30 * times))
    spectra = Feed(nodes.Spectrogram(window=0.2, time_bandwidth=1.5, fmax=45), info)
    node = nodes.SecondSpectrum(band=[25, 35], window=15, step=5, time_bandwidth=1)
    feed = run(node, signal=(spectra.info, spectra.push(rows)))
    assert top(*last(feed, "power", "frequency")) == pytest.approx(slow, abs=0.04), chain


def test_the_phase_that_spikes_prefer(random):
    preferred = random.uniform(-np.pi, np.pi)
    chain = Chain(random, keeps=(6, 10))
    theta = rhythm(random, 30, 8)
    signal = chain(50 * np.cos(theta))
    spikes = spikes_at(random, 30 * np.exp(2 * np.cos(theta - preferred)))
    feed = run(nodes.SpikeField(band=[5, 11], step=100), spikes=spikes, signal=signal)
    assert degrees_between(mean_angle(*last(feed, "by_phase", "phase")), preferred) < 8, chain

    terms = {"theta": {"basis": "phase", "input": "lfp", "band": [5, 11]}}
    feed = run(nodes.Glm(terms=terms, step=100, bin_rate=500), spikes=spikes, lfp=signal)
    _, cosine, sine = feed.latest["coefficients"].data[-1, 0]
    assert degrees_between(np.arctan2(sine, cosine), preferred) < 8, chain


def test_the_lag_of_a_spike_triggered_peak(random):
    lag = random.uniform(-0.03, 0.03)
    fired = np.arange(4, 12, 0.4)
    chain = Chain(random, keeps=(0.3, 40))
    signal = chain(20 * peaks(clock(15), fired + lag, 0.01))
    spikes = SpikesInfo(units=["u"]), Spikes(fired, np.zeros(len(fired), int), until=15)
    feed = run(nodes.SpikeField(step=100), spikes=spikes, signal=signal)
    assert top(*last(feed, "mean", "lag")) == pytest.approx(lag, abs=0.003), chain


def test_the_place_of_a_field(random):
    place = random.uniform(30, 70)
    chain = Chain(random, keeps=(1e-4, 3))
    chain.nodes = [node for node in chain.nodes if not getattr(node.settings, "low", None)]
    position = 50 * clock(24) % 100  # always the same way, so that a lag would move the field
    spikes = spikes_at(random, 500 * np.exp(-0.5 * ((position - place) / 3) ** 2))
    node = nodes.RateMap(ranges=[[20, 80]], bin_width=1, step=100, min_occupancy=0.01)
    feed = run(node, spikes=spikes, position=chain(position, offsets=0))
    places, rates = last(feed, "rate", *feed.info.axes)
    assert np.average(places, weights=rates) == pytest.approx(place, abs=1), chain


def test_the_phase_at_which_gamma_is_largest(random):
    preferred = random.uniform(-np.pi, np.pi)
    chain = Chain(random, keeps=(6, 120))
    theta = rhythm(random, 20, 8)
    gamma = (1 + 0.6 * np.cos(theta - preferred)) * np.cos(2 * np.pi * 100 * clock(20))
    signal = chain(5 * np.cos(theta) + gamma)
    node = nodes.Pac(phase_band=[5, 11], amplitude_band=[75, 125], step=100, resamples=20)
    feed = run(node, signal=signal)
    assert degrees_between(mean_angle(*last(feed, "profile", "phase")), preferred) < 6, chain

    grid = {"phase_bands": [[5, 11], [16, 22]], "amplitude_bands": [[75, 125]]}
    feed = run(nodes.Comodulogram(**grid, step=100, resamples=20), signal=signal)
    coupled, other = feed.latest["strength"].data[-1].ravel()
    assert coupled == pytest.approx(1.2, abs=0.2), chain
    assert other < coupled / 2, chain


def test_the_phase_that_stimuli_hit(random):
    target = random.uniform(-np.pi, np.pi)
    chain = Chain(random, keeps=(6, 10), margin=1, fir=False)  # no forecast outlasts a long FIR
    theta = rhythm(random, 24, 8)
    times = clock(24)
    signal = chain(50 * np.cos(theta) + 5 * random.normal(size=len(times)))
    feed = run(nodes.Phase(band=[6, 10], calibration=15, target=target), signal=signal)
    lands = feed.latest["events"].values["lands"]
    lands = lands[lands < 22]
    hit = np.interp(lands, times, theta)
    assert len(lands) > 40, chain
    assert degrees_between(mean_angle(hit, 1), target) < 10, chain

    feed = run(nodes.PhaseCheck(band=[6, 10]), signal=signal, events=markers(lands))
    assert degrees_between(feed.latest["out"].values["phase"], hit).mean() < 5, chain
