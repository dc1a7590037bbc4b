import numpy as np
import pytest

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
    assert (np.abs(off_centre) > found.threshold[0]).mean() == pytest.approx(0.05, abs=0.015)
