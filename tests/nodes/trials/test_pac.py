import numpy as np
import pytest
from scipy.signal import filtfilt, firwin

from spectrode.nodes import (
    Pac,
)
from support.arrays import analyse, markers


def test_planted_coupling_across_blanked_samples(rng):
    phase = np.cumsum(2 * np.pi * 6 / 500 + 0.03 * rng.normal(size=(15_000, 30)), axis=0)
    fast = filtfilt(
        firwin(61, [90, 110], fs=500, pass_zero=False), 1, rng.normal(size=phase.shape), axis=0
    )
    samples = np.cos(phase) + (1 + 0.5 * np.cos(phase - 1)) * fast
    samples[7000:7010] = np.nan
    node = Pac(phase_band=[3, 9], amplitude_band=[70, 130], step=30, resamples=199)
    _, top, p, r, low, high = analyse(node, rate=500, signal=samples).summary[-1].T
    assert np.median(top) == pytest.approx(1, abs=0.2)
    assert p.max() <= 0.02
    assert r.mean() == pytest.approx(0.5, abs=0.03)
    assert 0.8 < np.mean(high - low) / (2 * 1.96 * r.std()) < 1.5


def summary(samples, events=None, **settings):
    """Statistic x channel."""
    node = Pac(phase_band=[4, 8], amplitude_band=[50, 90], step=99, resamples=99, **settings)
    inputs = {"signal": samples} if events is None else {"signal": samples, "events": events}
    return analyse(node, rate=250, **inputs).summary[-1].T


@pytest.mark.parametrize("length", [None, 0.1])
def test_an_offset_changes_nothing(rng, length):
    samples = rng.normal(size=(3000, 2))
    samples -= samples.mean(axis=0)
    expected = summary(samples, length=length)
    np.testing.assert_allclose(summary(samples + 10_000, length=length), expected, atol=1e-8)


def test_the_ends_of_many_short_trials_make_no_coupling(rng):
    samples = rng.normal(size=(250 * 150, 3))
    *_, low, _ = summary(samples, markers(np.arange(150.0)), stop=1, horizon=150)
    assert low.tolist() == [0, 0, 0]


def test_rows_that_trials_share_count_once(rng):
    samples = rng.normal(size=(3000, 2))
    once = summary(samples, markers([0.0, 6.0]), stop=6)
    twice = summary(samples, markers([0.0, 0.0, 6.0, 6.0]), stop=6)
    np.testing.assert_allclose(twice, once)


@pytest.mark.parametrize("fault", [np.inf, 7.0])
def test_a_dead_stretch_counts_as_missing_and_changes_no_other_channel(rng, fault):
    samples = rng.normal(size=(5000, 3))
    clean = summary(samples)
    samples[1000:2000, 1] = np.nan
    missing = summary(samples)
    samples[1000:2000, 1] = fault
    samples[:, 0] = fault
    found = summary(samples)
    assert np.isnan(found[:, 0]).all()
    np.testing.assert_array_equal(found[:, 1], missing[:, 1])
    np.testing.assert_array_equal(found[:, 2], clean[:, 2])


def test_the_books_interval_never_holds_0_and_says_so(rng, caplog):
    samples = rng.normal(size=(5000, 1))
    assert summary(samples)[4] == 0
    assert not caplog.text
    assert summary(samples, cluster=0)[4] > 0
    assert "the interval of r is outside the range" in caplog.text


@pytest.mark.parametrize("band", [[75, 85], [60, 100]])
def test_an_amplitude_band_without_room_for_the_side_bands_is_reported(rng, caplog, band):
    node = Pac(phase_band=[6, 10], amplitude_band=band, resamples=19)
    analyse(node, rate=250, signal=rng.normal(size=1000))
    assert ("at least 16 Hz wide" in caplog.text) == (band == [75, 85])
