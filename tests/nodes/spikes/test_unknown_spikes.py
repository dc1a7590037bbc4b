"""A channel that `spike_detector` cannot read has no rate and no spectrum, rather than 0."""

import numpy as np
import pytest

from spectrode.engine import Feed, Signal, SignalInfo, Spikes
from spectrode.engine.messages import Unseen
from spectrode.nodes import Select, Spectrogram, SpikeDetector, SpikeRate, Thin
from support import same_content

RATE = 2000
INFO = SignalInfo(rate=RATE, channels=["a", "b"], unit="uV")
READERS = {
    "rate": lambda: SpikeRate(window=0.1),
    "spectra": lambda: Spectrogram(window=0.1, step=0.01),
    "shapes": lambda: Spectrogram(window=0.1, step=0.01, normalize=True),
}


def spiking():
    samples = np.random.default_rng(0).normal(size=(2 * RATE, 2))
    samples[7::40] = -100
    return samples


def chain(samples, nodes, chunk=10_000):
    feeds = []
    for node in nodes:
        feeds.append(Feed(node, feeds[-1].info if feeds else INFO))
    parts = []
    for first in range(0, len(samples), chunk):
        message = samples[first : first + chunk]
        for feed in feeds:
            message = feed.push(message)
        parts.append(message)
    return Signal.join(parts)


def is_nan(signal):
    return np.isnan(signal.data).reshape(*signal.data.shape[:2], -1).all(axis=2)


@pytest.mark.parametrize("fault", [np.nan, np.inf])
@pytest.mark.parametrize("reader", READERS)
def test_a_unit_is_nan_while_its_fault_is_in_the_window_and_no_longer(reader, fault):
    def read(samples, chunk=10_000):
        return chain(samples, [SpikeDetector(level=50, absolute=True), READERS[reader]()], chunk)

    samples = spiking()
    clean = read(samples)
    samples[2011:2211, 1] = fault  # from 1.0055 to 1.105 s
    found = read(samples)
    in_window = (found.times >= 1.0055) & (found.times - 0.1 < 1.105)
    expected = clean.data.copy()
    expected[in_window, 1] = np.nan
    assert np.isfinite(clean.data).all()
    np.testing.assert_array_equal(found.data, expected)
    same_content(read(samples, chunk=37), found)


@pytest.mark.parametrize("polarity", ["negative", "positive"])
@pytest.mark.parametrize("chunk", [61, 10_000])
def test_a_channel_is_unknown_until_it_is_calibrated(polarity, chunk):
    samples = np.random.default_rng(0).normal(size=(2 * RATE, 2))
    samples[: RATE // 2, 1] = 0
    nodes = [SpikeDetector(calibration=0.5, polarity=polarity), SpikeRate(window=0.1)]
    rates = chain(samples, nodes, chunk)
    assert not is_nan(rates)[:, 0].any()
    np.testing.assert_array_equal(is_nan(rates)[:, 1], rates.times < 1.095)


@pytest.mark.parametrize("chunk", [37, 10_000])
@pytest.mark.parametrize("thinning", [{"keep": 0.5}, {"rate": 10, "calibration": 0.5}])
def test_thin_and_select_pass_it_on(thinning, chunk):
    samples = spiking()
    samples[2011:2211, 1] = np.nan
    if "rate" in thinning:
        samples[990:1001, 0] = np.nan  # the end of the calibration, which gives no output
    detector = SpikeDetector(level=50, absolute=True)
    nodes = [detector, Thin(**thinning), Select(channels=["b", "a"]), SpikeRate(window=0.1)]
    rates = chain(samples, nodes, chunk)
    in_window = (rates.times > 1.005) & (rates.times < 1.205)
    np.testing.assert_array_equal(is_nan(rates)[:, 0], in_window)
    assert not is_nan(rates)[:, 1].any()


def test_a_memory_of_spikes_forgets_what_was_unknown_along_with_them():
    unknown = [Unseen(0, 0.1, 0.2), Unseen(0, 1.5, 1.6)]
    spikes = Spikes(np.array([1.0, 2.0]), np.array([0, 0]), unknown=unknown)
    assert spikes.take(slice(None)).unknown == unknown
    assert spikes.take(slice(1, None)).unknown == unknown[1:]
