import numpy as np
import pytest
from scipy.signal import lfilter

from spectrode.nodes import (
    Covariance,
)
from support.arrays import analyse, markers, poisson


def test_the_shift_predictor_leaves_what_the_stimulus_does_not_explain(rng):
    evoked = 2 * np.sin(np.arange(10_000) / 100 * 2 * np.pi * 3)
    noise = rng.normal(size=10_000)
    x = evoked + np.roll(noise, 5)
    y = evoked + noise
    node = Covariance(max_lag=0.2, shift_predictor=True)
    found = analyse(node, rate=100, x=x, y=y, events=markers(np.arange(100.0)))
    first = np.correlate(x[:100] - x[:100].mean(), y[:100] - y[:100].mean(), "full")[79:120] / 100
    np.testing.assert_allclose(found.covariance[0, 0], first, atol=1e-12)
    np.testing.assert_allclose(found.corrected[-1, 0], 0.95 * (np.arange(-20, 21) == 5), atol=0.05)


def test_unrelated_spikes_pass_the_threshold_at_its_rate(rng):
    found = analyse(Covariance(window=20, pairs=[["*", "*"]]), x=poisson(rng, 100, 20, 5))
    off_centre = np.delete(found.correlation[0], 100, axis=1)
    assert (np.abs(off_centre) > found.thresholds[0, :, None]).mean() == pytest.approx(
        0.05, abs=0.015
    )


def test_the_thresholds_follow_bartletts_formula(rng):
    white = rng.normal(size=(40_000, 2, 2))
    x, y = np.stack(
        [white[..., 0], lfilter([1], [1, -0.8], white[..., 1], axis=0)], axis=2
    ).swapaxes(0, 1)
    found = analyse(Covariance(pool=40, pairs=[[0, 0], [1, 1]]), x=x, y=y)
    expected = 1.96 / np.sqrt(40_000) * np.sqrt([1, (1 + 0.8**2) / (1 - 0.8**2)])
    np.testing.assert_allclose(found.thresholds[-1], expected, rtol=0.04)
    assert found.threshold[-1, 0] == found.thresholds[-1, 1]


@pytest.mark.parametrize("fault", [np.nan, np.inf])
def test_a_bad_trial_of_one_channel_costs_only_its_pairs_that_trial(rng, fault):
    trials = rng.normal(size=(6, 100, 3))

    def run(chosen):
        node = Covariance(pairs=[[0, 1], [0, 2]], shift_predictor=True)
        events = markers(np.arange(len(chosen), dtype=float))
        return analyse(node, rate=100, x=np.concatenate(chosen), events=events)

    whole = run(trials)
    without = run(trials[1:])
    trials[0, :, 2] = fault
    found = run(trials)
    for port in ("correlation", "thresholds", "corrected"):
        np.testing.assert_allclose(getattr(found, port)[-1, 0], getattr(whole, port)[-1, 0])
        np.testing.assert_allclose(getattr(found, port)[-1, 1], getattr(without, port)[-1, 1])


def test_a_flat_trial_counts_and_is_reported(rng, caplog):
    trials = rng.normal(size=(4, 100))
    trials[1] = 7
    found = analyse(Covariance(), rate=100, x=trials.ravel(), events=markers(np.arange(4.0)))
    assert found.covariance[-1, 0, 10] == pytest.approx(trials.var(axis=1).mean())
    assert "c0 is flat" in caplog.text
