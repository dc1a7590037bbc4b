import numpy as np
import pytest
from scipy import stats

from spectrode.engine import EventsInfo, Feed, SignalInfo
from spectrode.nodes import Erp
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
    node = Erp(stop=0.1, labels=["a", "b"], interval="bootstrap", test="pooled", resamples=199)
    events = markers(np.arange(60) / 10, ["a", "b"] * 30)
    found = analyse(node, rate=100, signal=trials.reshape(600, 200), events=events)
    inside = (found.low[-1, :360] < response.T) & (found.high[-1, :360] > response.T)
    assert 0.925 < inside.mean() < 0.96
    assert 0.935 < (found.difference_low * found.difference_high < 0)[-1, :180].mean() < 0.96
    largest, p = found.test[-1].T
    np.testing.assert_allclose(largest, np.abs(trials[::2].mean(0) - trials[1::2].mean(0)).max(0))
    assert 0.01 < (p[:180] <= 0.05).mean() < 0.065
    assert (p[180:] <= 0.05).mean() > 0.85
    # Testing after every trial finds far more than 5%.
    assert (found.test[10:, :180, 1] <= 0.05).any(axis=0).mean() > 0.15


def two_groups(first, second, **settings):
    """Both are trial x lag x channel, at 100 Hz."""
    trials = np.concatenate([first, second])
    seconds = trials.shape[1] / 100
    labels = ["a"] * len(first) + ["b"] * len(second)
    events = markers(np.arange(len(trials)) * seconds, labels)
    node = Erp(stop=seconds, labels=["a", "b"], **settings)
    return analyse(node, rate=100, signal=np.concatenate(trials), events=events)


def test_a_very_small_group_gets_banerjees_interval(rng):
    groups = [rng.normal(size=(size, 10, 1)) for size in (2, 12)]
    found = two_groups(*groups)
    margins = [stats.t.ppf(0.975, len(group) - 1) * stats.sem(group[..., 0]) for group in groups]
    np.testing.assert_allclose(
        (found.difference_high - found.difference)[-1, 0], np.hypot(*margins)
    )


def test_the_studentised_test_finds_a_difference_despite_missing_values(rng, caplog):
    first = 3 * rng.normal(size=(8, 10, 3))
    second = rng.normal(size=(20, 10, 3))
    first[:, 4, 1] += 9
    first[2, :, 1] = np.nan
    second[5, 3, 1] = np.inf
    first[..., 2] = np.nan
    p = two_groups(first, second, test="studentised", resamples=199).test[-1, :, 1]
    assert p[0] > 0.05
    assert p[1] <= 0.02
    assert np.isnan(p[2])
    assert not caplog.text


@pytest.mark.parametrize(
    ("settings", "sizes", "warning"),
    [
        ({"test": "pooled"}, (10, 20), "has 10 and 20"),
        ({"test": "pooled"}, (10, 10), None),
        ({"interval": "bootstrap"}, (10, 10), "too narrow with 10"),
        ({"interval": "bootstrap"}, (50, 50), None),
    ],
)
def test_the_books_bootstraps_warn_only_out_of_their_range(rng, caplog, settings, sizes, warning):
    two_groups(*(rng.normal(size=(size, 2, 1)) for size in sizes), resamples=39, **settings)
    assert warning in caplog.text if warning else not caplog.text


@pytest.mark.parametrize("baseline", [None, (0, 0.02)])
def test_drift_between_trials_is_reported_unless_a_baseline_removes_it(rng, caplog, baseline):
    drifting = rng.normal(size=(600, 2)).cumsum(axis=0)
    node = Erp(stop=0.1, baseline=baseline)
    analyse(node, rate=100, signal=drifting, events=markers(np.arange(60) / 10))
    assert ("successive trials are not independent" in caplog.text) == (baseline is None)


@pytest.mark.parametrize("fault", [np.nan, np.inf])
def test_a_missing_trial_of_one_channel_is_left_out_of_its_mean(rng, fault):
    trials = rng.normal(size=(6, 50, 2))
    expected = [trials[:, :, 0].mean(axis=0), trials[[1, 2, 3, 4, 5], :, 1].mean(axis=0)]
    trials[0, :, 1] = fault
    events = markers(np.arange(6) / 2)
    found = analyse(Erp(stop=0.5), rate=100, signal=np.concatenate(trials), events=events)
    np.testing.assert_allclose(found.mean[-1], expected)


def test_a_switch_that_rests_throughout_a_trial_is_not_dead():
    presses = np.zeros((4, 50))
    presses[0, 20:30] = 1
    events = markers(np.arange(4) / 2)
    found = analyse(Erp(stop=0.5), rate=100, signal=presses.ravel(), events=events)
    assert found.mean[-1, 0, 25] == 0.25


@pytest.mark.parametrize(("level", "warns"), [(0.0, False), (3000.0, True)])
def test_a_flat_trial_counts_and_is_reported_unless_a_rate_rests_at_zero(rng, caplog, level, warns):
    trials = rng.uniform(size=(6, 50))
    trials[0] = level
    events = markers(np.arange(6) / 2)
    found = analyse(Erp(stop=0.5), rate=100, signal=trials.ravel(), events=events)
    np.testing.assert_allclose(found.mean[-1, 0], trials.mean(axis=0))
    assert ("c0 is flat" in caplog.text) == warns


@pytest.mark.parametrize("twice", [False, True])
def test_markers_sent_twice_are_reported_but_harmless_overlap_is_not(rng, caplog, twice):
    times = np.arange(30) * 0.3
    events = markers(np.sort(np.r_[times, times + 0.002]) if twice else times)
    analyse(Erp(stop=0.8), rate=100, signal=rng.normal(size=(1000, 2)), events=events)
    assert "count the same data again" in caplog.text if twice else not caplog.text


@pytest.mark.parametrize("skewed", [False, True])
def test_too_few_trials_of_skewed_samples_are_reported(rng, caplog, skewed):
    normal = rng.normal(size=(500, 2))
    signal = np.exp(normal) if skewed else normal
    analyse(Erp(stop=0.5), rate=100, signal=signal, events=markers(np.arange(10) / 2))
    assert "10 trials are too few for a skewness" in caplog.text if skewed else not caplog.text


def test_each_band_of_a_power_becomes_a_channel(rng):
    info = SignalInfo(rate=10, channels=["C3", "C4"], axes={"band": ["alpha", "beta"]})
    trials = rng.normal(size=(4, 10, 2, 2))
    feed = Feed(Erp(stop=1), signal=info, events=EventsInfo())
    found = feed.finish(signal=np.concatenate(trials), events=markers(np.arange(4.0)))
    assert feed.info.channels == ("C3:alpha", "C3:beta", "C4:alpha", "C4:beta")
    np.testing.assert_allclose(found.data[-1, 2], trials[:, :, 1, 0].mean(axis=0), rtol=1e-5)
