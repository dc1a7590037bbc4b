import numpy as np
import pytest
from scipy import stats

from spectrode.engine import Spikes
from spectrode.engine.messages import Unseen
from spectrode.nodes import SpikeField
from support.analyses import named
from support.arrays import analyse, markers, poisson


def locked(rng, wander=0.05, seconds=30):
    """A field, and spikes that prefer its phase of 1 with a strength of 0.25."""
    phase = np.cumsum(2 * np.pi * 20 / 1000 + wander * rng.normal(size=1000 * seconds))
    field = np.cos(phase) + 0.3 * rng.normal(size=len(phase))
    return field, poisson(rng, 60 * (1 + 0.5 * np.cos(phase - 1)), seconds)


def run(spikes, field, **settings):
    return analyse(SpikeField(step=99, band=[15, 25], **settings), spikes=spikes, signal=field)


def test_with_equal_batches_the_interval_is_students_over_their_means(rng):
    field = rng.normal(size=5000)
    rows = np.arange(5)[:, None] * 1000 + [200, 210, 700]
    found = run(Spikes(rows.ravel() / 1000, np.zeros(15, int), until=5), field, max_lag=0.02)
    means = field[rows[..., None] + np.arange(-20, 21)].mean(axis=1)
    np.testing.assert_allclose(found.mean[-1, 0], means.mean(axis=0), atol=1e-12)
    expected = stats.ttest_1samp(means, 0).confidence_interval()
    np.testing.assert_allclose([found.low[-1, 0], found.high[-1, 0]], expected, atol=1e-12)


@pytest.mark.parametrize("wander", [0, 0.05])
def test_locking_to_a_periodic_or_a_wandering_rhythm(rng, wander):
    field, spikes = locked(rng, wander)
    found = run(spikes, field)
    test = named(found, "locking")
    assert test["strength"] == pytest.approx(0.25, abs=0.04)
    assert test["phase"] == pytest.approx(1, abs=0.15)
    assert test["p"] < 0.001
    assert test["spikes"] == len(spikes)
    assert (found.mean > found.chance_high).any()
    assert (found.mean < found.chance_low).any()


def test_an_offset_moves_the_average_and_its_bands_and_nothing_else(rng):
    field, spikes = locked(rng, seconds=6)
    expected = run(spikes, field)
    found = run(spikes, field + 10_000)
    for port in ("mean", "low", "high", "chance_low", "chance_high"):
        np.testing.assert_allclose(
            getattr(found, port) - 10_000, getattr(expected, port), atol=1e-8
        )
    np.testing.assert_allclose(found.by_phase, expected.by_phase)
    np.testing.assert_allclose(found.locking, expected.locking, rtol=1e-6)


@pytest.mark.parametrize("fault", [np.inf, 500.0])
def test_a_dead_stretch_has_no_phase_and_counts_in_the_average_if_finite(rng, caplog, fault):
    field, spikes = locked(rng, seconds=8)
    fields = np.column_stack([field, field, np.full_like(field, fault)])
    fields[2000:4000, :2] = [np.nan, fault]
    found = run(spikes, fields)
    ports = ["by_phase", "locking"]
    if np.isinf(fault):
        ports += ["mean", "high", "chance_high"]
    else:
        assert found.mean[-1, 1].mean() == pytest.approx(fault / 4, rel=0.15)
        assert "c1 is flat" in caplog.text
    for port in ports:
        missing, dead, _ = getattr(found, port)[-1]
        assert np.isfinite(missing).all()
        np.testing.assert_array_equal(dead, missing)
    assert np.isnan(named(found, "locking", unit=2)["p"])


def test_time_in_which_a_unit_was_unseen_is_not_silence(rng):
    field, every = locked(rng)
    field[:15_000] += 5
    spikes = every.take(every.times > 15)
    spikes.unknown = [Unseen(0, 0, 15)]
    found = run(spikes, field)
    assert found.by_phase[-1, 0].mean() == pytest.approx(60, rel=0.1)
    assert np.abs(found.chance_low + found.chance_high).max() < 0.1


def test_a_spike_in_several_trials_counts_once(rng):
    field, spikes = locked(rng, seconds=6)
    node = SpikeField(stop=2, step=99, band=[15, 25])
    found = analyse(node, spikes=spikes, signal=field, events=markers(np.arange(9) / 2))
    assert named(found, "locking")["spikes"] == (spikes.times < 5.9995).sum()


def test_a_window_longer_than_the_trial_is_named_as_the_cause(rng, caplog):
    field, spikes = locked(rng, seconds=2)
    analyse(SpikeField(max_lag=0.3, stop=0.5), spikes=spikes, signal=field, events=markers([1.0]))
    assert "max_lag 0.3 s to each side of a spike does not fit in a trial" in caplog.text
