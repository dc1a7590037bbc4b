import numpy as np
import pytest

from spectrode.engine import Feed, SignalInfo
from spectrode.nodes import (
    Rereference,
)
from support.filtering import NOISE, through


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


def test_one_channel_is_too_few():
    node = Rereference()
    with pytest.raises(ValueError, match="two channels"):
        Feed(node, SignalInfo(rate=1000, channels=["a"]))


OFFSETS = np.array([0, 300, -500, 8000, 100, -200, 700, -4000])
METHODS = {"average": np.mean, "median": np.median}
FAULTS = {
    "blanked": [(3, 1000, 1300, np.nan, 0)],
    "infinite": [(3, 1000, 1300, np.inf, 0), (7, 1100, 1101, -np.inf, 0)],
    "back at another level": [(3, 1000, 1300, np.nan, -9000)],
    "from the first sample": [(3, 0, 1300, np.nan, 0)],
    "for good": [(3, 1000, 3000, np.nan, 0)],
    "several": [(3, 500, 1500, np.nan, 2000), (7, 900, 1510, np.nan, 0), (4, 900, 2000, np.nan, 0)],
    "gone again while settling": [(3, 1000, 1300, np.nan, 3000), (3, 1310, 1400, np.nan, 3000)],
}


def referenced(samples, method, chunk=10**6, rate=1000):
    channels = [f"c{index}" for index in range(samples.shape[1])]
    feed = Feed(Rereference(method=method), SignalInfo(rate=rate, channels=channels))
    starts = range(0, len(samples), chunk)
    return np.concatenate([feed.push(samples[first : first + chunk]).data for first in starts])


def spoil(samples, faults):
    for channel, first, stop, value, step in faults:
        samples[first:stop, channel] = value
        samples[stop:, channel] += step


@pytest.mark.parametrize("drift", [0, 0.1], ids=["steady", "drifting"])
@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("method", METHODS)
def test_a_bad_channel_makes_no_step_on_the_others(rng, method, fault, drift):
    common = 500 * np.sin(np.arange(3000) / 3)[:, None]
    offsets = OFFSETS + drift * np.arange(3000)[:, None] * np.sign(OFFSETS)
    samples = 10 * rng.normal(size=(3000, 8)) + offsets + common
    spoil(samples, FAULTS[fault])
    got = referenced(samples, method)
    assert np.array_equal(np.isfinite(got), np.isfinite(samples))
    levels = got[:, 0].reshape(-1, 50).mean(axis=1)
    assert np.abs(np.diff(levels)).max() < 15  # the plain mean steps by 1000
    assert np.abs(np.diff(got[:, 0])).max() < 100  # and what is common is gone
    np.testing.assert_array_equal(referenced(samples, method, chunk=37), got)


@pytest.mark.parametrize("method", METHODS)
def test_blanking_all_channels_at_once_changes_nothing_else(rng, method):
    samples = rng.normal(size=(500, 8)) + OFFSETS
    samples[:20] = samples[200:250] = np.nan
    expected = samples - METHODS[method](samples, axis=1, keepdims=True)
    np.testing.assert_allclose(referenced(samples, method, rate=30_000), expected, atol=1e-9)


def test_the_errors_of_many_returns_do_not_add_up(rng):
    slow = 50 * np.sin(np.arange(60_000)[:, None] * rng.uniform(0.02, 0.06, 8))
    samples = 10 * rng.normal(size=slow.shape) + slow + OFFSETS
    expected = samples - samples.mean(axis=1, keepdims=True)
    samples[np.arange(len(samples)) % 200 >= 130, 3] = np.nan
    errors = (referenced(samples, "average") - expected)[:, 0]
    assert np.sqrt(np.mean(errors**2)) < 20  # less than half of a channel's own signal


def test_channels_without_offsets_return_to_zero_after_an_artefact(rng):
    samples = 10 * rng.normal(size=(12_000, 8))
    samples[1100:, 3] += 600 * np.exp(-np.arange(10_900) / 200)
    expected = samples - samples.mean(axis=1, keepdims=True)
    samples[1000:1100, 3] = np.nan
    got = referenced(samples, "average")
    assert abs(got[1100:1140, 0].mean()) < 10  # the plain mean steps by 75
    np.testing.assert_allclose(got[11_000:], expected[11_000:], atol=1e-9)
    np.testing.assert_array_equal(referenced(samples, "average", chunk=37), got)


@pytest.mark.parametrize("fault", ["huge", "railed", None])
def test_a_channel_that_dominates_the_average_is_named_once(rng, caplog, fault):
    samples = rng.normal(size=(10_000, 8)) * np.arange(1, 9) + OFFSETS
    samples += 500 * rng.normal(size=(10_000, 1))
    if fault:
        samples[:, 2] = 3000 * rng.normal(size=10_000) if fault == "huge" else 32767
    referenced(samples, "average", chunk=100)
    assert [record.getMessage()[:13] for record in caplog.records] == ["c2: so unlike"] * bool(
        fault
    )
