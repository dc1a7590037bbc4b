import numpy as np
from scipy import stats

from spectrode.nodes import (
    Erp,
)
from support.arrays import analyse, markers


def test_the_evoked_response_as_it_builds_up(rng):
    trials = rng.normal(size=(30, 100)) * np.resize([1, 3], 30)[:, None]
    trials[4, 7] = np.nan
    events = markers(np.arange(30.0), ["a", "b"] * 15)
    found = analyse(Erp(stop=1, pool=20), rate=100, signal=trials.ravel(), events=events)
    assert found.mean.shape == (30, 1, 100)
    np.testing.assert_allclose(found.mean[9, 0], np.nanmean(trials[:10], axis=0))
    expected = stats.ttest_1samp(trials[10:], 0).confidence_interval()
    np.testing.assert_allclose([found.low[-1, 0], found.high[-1, 0]], expected)

    both = analyse(Erp(stop=1, labels=["a", "b"]), rate=100, signal=trials.ravel(), events=events)
    assert both.info.channels == ("c0:a", "c0:b")
    assert both.trials[[0, -1]].tolist()[1] == [15, 15]
    welch = stats.ttest_ind(trials[::2], trials[1::2], equal_var=False, nan_policy="omit")
    limits = [both.difference_low[-1, 0], both.difference_high[-1, 0]]
    np.testing.assert_allclose(limits, welch.confidence_interval(), atol=0.02)  # whole dof


def test_chapter_2s_bands_and_test_by_simulation(rng):
    """Each of 200 channels is an experiment. In the last 20, the conditions differ."""
    response = np.sin(np.arange(10))[:, None]
    trials = response + rng.normal(size=(60, 10, 200))
    trials[::2, 4, 180:] += 1.3
    node = Erp(stop=0.1, labels=["a", "b"], interval="bootstrap", resamples=199)
    events = markers(np.arange(60) / 10, ["a", "b"] * 30)
    found = analyse(node, rate=100, signal=trials.reshape(600, 200), events=events)
    inside = (found.low[-1, :360] < response.T) & (found.high[-1, :360] > response.T)
    assert 0.91 < inside.mean() < 0.96
    assert 0.91 < (found.difference_low * found.difference_high < 0)[-1, :180].mean() < 0.96
    largest, p = found.test[-1].T
    np.testing.assert_allclose(largest, np.abs(trials[::2].mean(0) - trials[1::2].mean(0)).max(0))
    assert 0.01 < (p[:180] <= 0.05).mean() < 0.09
    assert (p[180:] <= 0.05).mean() > 0.85
    # Testing after every trial finds far more than 5%.
    assert (found.test[10:, :180, 1] <= 0.05).any(axis=0).mean() > 0.15
