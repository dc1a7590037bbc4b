import numpy as np
import pytest
from scipy.signal import filtfilt, firwin

from spectrode.nodes import (
    Pac,
)
from support.arrays import analyse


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
