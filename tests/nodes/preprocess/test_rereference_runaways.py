"""A channel that runs away before it is blanked leaves nothing behind on the others."""

import numpy as np
import pytest
from scipy.signal import butter, sosfilt

from spectrode.engine import Feed, SignalInfo
from spectrode.nodes import Blank, Rereference

RATE = 1000
TIMES = np.arange(12 * RATE) / RATE
SINCE_FAULT = (TIMES - 4).clip(min=0)
OFFSETS = np.array([0, 300, -500, 2000, 100, -200, 700, -4000])
RAIL = 32_000
BAD = 3


def referenced(samples, method="average", chunk=10**6, rate=RATE, unit="uV"):
    info = SignalInfo(rate=rate, channels=list("abcdefgh"), unit=unit)
    feed = Feed(Rereference(method=method), info)
    starts = range(0, len(samples), chunk)
    return np.concatenate([feed.push(samples[first : first + chunk]).data for first in starts])


def blanked(samples, **settings):
    info = SignalInfo(rate=RATE, channels=list("abcdefgh"), unit="uV")
    return Feed(Blank(**settings), info).push(samples).data


def plain(samples):
    return samples - samples.mean(axis=1, keepdims=True)


def with_fault(clean, fault):
    samples = clean.copy()
    samples[:, BAD] = np.minimum(RAIL, samples[:, BAD] + fault)
    return samples


@pytest.fixture
def clean(rng):
    common = 200 * np.sin(2 * np.pi * 50 * TIMES)[:, None]
    return 10 * rng.normal(size=(len(TIMES), 8)) + OFFSETS + common


RUNAWAYS = {
    "a ramp": 3e5 * SINCE_FAULT * (TIMES < 8),
    "a slow ramp": 2e4 * SINCE_FAULT * (TIMES < 8),
    "for good": 3e5 * SINCE_FAULT,
    "a slow recovery": np.minimum(3e5 * SINCE_FAULT, 1e5 * np.exp(-SINCE_FAULT / 0.6)),
    "a small step": 2500.0 * (TIMES >= 4) + RAIL * ((TIMES >= 4.05) & (TIMES < 8)),
}


@pytest.mark.parametrize("method", ["average", "median"])
@pytest.mark.parametrize("fault", RUNAWAYS)
def test_the_others_glide_back_once_it_is_blanked(clean, method, fault):
    samples = blanked(with_fault(clean, RUNAWAYS[fault]), limit=30_000)
    got = referenced(samples, method)
    centres = {"average": np.mean, "median": np.median}[method](clean, axis=1)
    errors = got[:, 0] - (clean[:, 0] - centres)
    gone = np.isnan(samples[:, BAD]).argmax()
    assert abs(errors[gone + 600 :][: 5 * RATE].reshape(-1, 100).mean(axis=1)).max() < 5
    np.testing.assert_array_equal(referenced(samples, method, chunk=97), got)


def test_the_glide_does_not_ring(clean):
    samples = blanked(with_fault(clean, RUNAWAYS["a slow ramp"]), limit=30_000)
    errors = (referenced(samples) - plain(clean))[:, 0]
    ripples = sosfilt(butter(4, [130, 250], "band", fs=RATE, output="sos"), errors)
    assert abs(errors).max() > 3000
    assert abs(ripples).max() < 5  # the noise in that band is 5 RMS


def test_pops_do_not_add_up(clean):
    phases = TIMES % 0.7
    pops = 3e5 * phases * ((phases < 0.06) & (TIMES > 1) & (TIMES < 10))
    samples = blanked(with_fault(clean, pops), limit=10_000, after=0.1)
    got = referenced(samples)
    errors = (got - plain(clean))[:, 0]
    assert abs(errors[phases > 0.6]).max() < 10
    np.testing.assert_allclose(got[-500:], plain(clean)[-500:], atol=1e-9)


@pytest.mark.parametrize("settings", [{"flat": 0.05}, {"limit": 1e6}], ids=["flat", "not blanked"])
@pytest.mark.parametrize(("unit", "scale"), [("uV", 1), ("V", 1e-6)])
@pytest.mark.parametrize("rate", [250, 1000, 5000])
def test_a_step_to_the_rail_never_gets_in(clean, settings, unit, scale, rate):
    samples = blanked(with_fault(clean, 1e5 * ((TIMES >= 4) & (TIMES < 7))), **settings) * scale
    got = referenced(samples, rate=rate, unit=unit)
    assert abs(got / scale - plain(clean))[:, 0].max() < 10
    np.testing.assert_array_equal(referenced(samples, chunk=97, rate=rate, unit=unit), got)


def test_a_channel_that_stays_at_a_new_level_counts_again_and_the_shift_fades(clean):
    samples = with_fault(clean, 200.0 * (TIMES > 2))
    expected = plain(samples)
    samples[2000:2100, BAD] = np.nan
    got = referenced(samples)
    assert abs((got - plain(clean))[2000:3500, 0].mean()) < 2
    np.testing.assert_allclose(got[-500:], expected[-500:], atol=1e-9)


def test_the_last_channel_of_a_reference_hands_over_without_a_step(clean):
    samples = with_fault(clean, 2000.0 * (TIMES > 4))
    samples[4000:4100, BAD] = samples[5000:, 7] = np.nan
    info = SignalInfo(rate=RATE, channels=list("abcdefgh"), unit="uV")
    got = Feed(Rereference(reference=[BAD, 7]), info).push(samples).data
    assert abs(np.diff(got[:, 0])).max() < 100


def test_large_common_and_focal_signals_are_left_as_they_are(clean):
    clean[2000:2100] += 2e4 * np.linspace(0.3, 1, 8)  # a stimulus
    clean[4000:4003, 1] -= 4000  # a spike
    clean[:, 2] += 9000 * np.exp(-(((TIMES - 6) / 0.01) ** 2))  # a discharge
    clean[8000:8005, 4:7] += [3000, 12_000, 3000]  # a population spike
    np.testing.assert_allclose(referenced(clean), plain(clean), atol=1e-9)


def test_small_faults_do_not_add_up_beside_a_dead_channel(clean):
    phases = TIMES % 0.1
    samples = with_fault(clean, 25.0 * ((phases > 0.03) & (phases < 0.06) & (TIMES > 2)))
    samples[(phases > 0.055) & (phases < 0.07) & (TIMES > 2), BAD] = np.nan
    samples[1000:, 7] = np.nan
    assert abs((referenced(samples) - plain(clean))[-1000:, 0].mean()) < 5
