import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats

from spectrode.engine import Feed, Spikes, SpikesInfo
from spectrode.nodes import Glm, RateMap, SpikeStats, Thin
from support.arrays import analyse, markers, poisson


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def named(found, port, row=-1, unit=0):
    return dict(zip(*found.infos[port].axes.values(), getattr(found, port)[row, unit], strict=True))


def binned(counts):
    return Spikes(
        np.repeat(np.arange(len(counts)), counts) / 1000,
        np.zeros(counts.sum(), int),
        until=len(counts) / 1000,
    )


def test_spike_statistics_within_the_horizon(rng):
    times = np.cumsum(rng.wald(0.05, 0.2, 2000))
    times = times[times < 62]
    spikes = Spikes(times, np.ones(len(times), int), until=62)
    found = analyse(SpikeStats(horizon=30, step=10), spikes=spikes)
    assert found.times.tolist() == [10, 20, 30, 40, 50, 60, 62]
    summary, intervals = named(found, "summary", unit=1), np.diff(times[times >= 32])
    shape, _, scale = stats.invgauss.fit(intervals, floc=0)
    assert summary["inverse gaussian shape"] == pytest.approx(scale)
    assert summary["inverse gaussian ks"] == pytest.approx(
        stats.kstest(intervals, "invgauss", (shape, 0, scale))[0]
    )
    assert summary["inverse gaussian ks"] < summary["ks bound"] < summary["exponential ks"]
    np.testing.assert_array_equal(
        found.intervals[-1, 1], np.histogram(intervals + 1e-7, 200, (0, 0.2))[0]
    )
    np.testing.assert_allclose(found.serial[-1, 1], sm.tsa.acf(intervals, nlags=20)[1:], atol=1e-9)
    assert named(found, "summary")["rate"] == 0  # a silent unit


def test_estimates_can_slow_down_as_the_data_grow(rng):
    found = analyse(SpikeStats(step=1, horizon=12, min_new=0.25), spikes=poisson(rng, 20, 20.5))
    assert found.times.tolist() == [1, 2, 3, 4, 6, 8, 11, 14, 17, 20, 20.5]


def test_a_gap_loses_nothing_before_it_and_makes_no_interval():
    feed = Feed(SpikeStats(step=100, max_interval=10, bin_width=1), SpikesInfo(units=["a"]))
    feed.push(Spikes(np.array([0.5, 1, 1.5]), np.zeros(3, int), until=2))
    feed.finish(Spikes(np.array([7, 7.5]), np.zeros(2, int), since=6, until=9, gap=True))
    assert feed.latest["summary"].data[0, 0, :2].tolist() == [5, 1]
    assert feed.latest["intervals"].data[0, 0].tolist() == [3] + [0] * 9


def test_a_rate_map_is_not_fooled_by_occupancy(rng):
    position = rng.beta(1, 2, (6000, 2))
    rate = np.repeat(np.where(position[:, 0] > 0.5, 80, 20), 20)
    spikes = poisson(rng, np.roll(rate, -10), 120)
    found = analyse(
        RateMap(ranges=[[0, 1], [0, 1.5]], bin_width=0.5, step=200),
        50,
        spikes=spikes,
        position=position,
    )
    np.testing.assert_allclose(found.rate[-1, 0], [[20, 20, np.nan], [80, 80, np.nan]], rtol=0.15)
    assert found.occupancy[-1].sum() == pytest.approx(120)


def test_the_glm_agrees_with_statsmodels(rng):
    speed, other = np.sin(np.arange(40_000) / 700), rng.poisson(0.05, 40_000)
    cued = np.arange(40_000) % 4000 < 500
    design = np.c_[np.ones(40_000), speed, cued, np.roll(other, 1), np.roll(other, 2)]
    counts = rng.poisson(np.exp(design @ [-4, 0.5, 0.7, 0, 1]))
    terms = {
        "speed": {"basis": "polynomial", "input": "wheel"},
        "cue": {"basis": "period", "input": "cues", "range": [0, 0.5]},
        "driven": {"basis": "history", "input": "other", "span": 0.002},
    }
    inputs = {"wheel": speed, "cues": markers(np.arange(10) * 4.0), "other": binned(other)}
    found = analyse(Glm(terms=terms, step=100), spikes=binned(counts), **inputs)
    whole, less = (sm.GLM(counts[2:], design[2:, :n], sm.families.Poisson()).fit() for n in (5, 3))
    np.testing.assert_allclose(found.coefficients[-1, 0], whole.params, atol=1e-5)
    np.testing.assert_allclose(
        np.c_[found.low[-1, 0], found.high[-1, 0]], whole.conf_int(), atol=1e-4
    )
    summary = named(found, "summary")
    assert summary["aic"] == pytest.approx(whole.aic)
    assert summary["corrected ks"] < summary["ks bound"]
    nested = stats.chi2.sf(less.deviance - whole.deviance, 2)
    assert named(found, "tests")["driven"] == pytest.approx(nested, rel=1e-4, abs=0)
    np.testing.assert_allclose(
        found.residual[-1, 0, 99], whole.resid_response[:19_999].sum(), atol=0.01
    )
    assert len(found.problems) == 0


def test_a_fit_that_separates_or_fails_says_so(rng, caplog):
    spikes = poisson(rng, np.where(np.arange(20_000) % 1000 < 500, 50, 0), 20)
    spikes = spikes.take(spikes.times % 1 < 0.5)
    late = {"basis": "period", "range": [0.5, 1]}
    inputs = {"spikes": spikes, "events": markers(np.arange(19.0))}
    found = analyse(Glm(terms={"late": late}, stop=1, step=100), **inputs)
    assert found.problems.labels.tolist() == ["separated"]
    assert found.problems.values["reason"][0].endswith(": late")
    np.testing.assert_allclose(found.coefficients[-1, 0], [np.log(0.05), np.nan], atol=0.15)
    assert named(found, "summary")["ok"] == 0
    twice = analyse(Glm(terms={"late": late, "again": late}, stop=1, step=100), **inputs)
    assert twice.problems.labels.tolist() == ["failed"]
    assert np.isnan(twice.coefficients).all()
    assert "copies or sums" in caplog.text


def test_bumps_follow_any_tuning(rng):
    place = np.abs(np.arange(60_000) % 2000 / 1000 - 1)
    terms = {"x": {"basis": "bumps", "input": "track", "range": [0.1, 0.9], "count": 5}}
    spikes = poisson(rng, 20 + 80 * np.exp(-(((place - 0.7) / 0.1) ** 2)), 60)
    weights = named(analyse(Glm(terms=terms, step=100), spikes=spikes, track=place), "coefficients")
    assert max(weights, key=weights.get) == "x 0.7"


@pytest.mark.parametrize(
    ("term", "words"),
    [
        ({"basis": "polynomial"}, "needs `input`"),
        ({"basis": "polynomial", "input": "trak"}, "Did you mean 'track'"),
        ({"basis": "history", "span": 0.1, "degree": 2}, "`degree` has no meaning"),
        ({"basis": "history", "span": 0.1, "during": "x"}, "no switch"),
        ({"basis": "history", "spam": 0.1}, "spam"),
        ({"basis": "label", "label": "a"}, "Add the input `events`"),
    ],
)
def test_bad_terms(rng, term, words):
    with pytest.raises(ValueError, match=words):
        analyse(Glm(terms={"x": term}), spikes=poisson(rng, 5, 1), track=np.zeros(10))


def test_thinning_to_equal_rates(rng):
    both = poisson(rng, 100, 200, 2)
    spikes = both.take((both.units == 0) | (rng.random(len(both)) < 0.3))
    thinned = analyse(Thin(calibration=100), spikes=spikes).out
    assert thinned.times.min() > 100
    assert np.isin(thinned.times, spikes.times).all()
    np.testing.assert_allclose(np.bincount(thinned.units) / 100, 30, rtol=0.07)
