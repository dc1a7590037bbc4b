"""The curves, choices and checks of `glm`."""

import numpy as np
import pytest
from scipy import stats

from spectrode.engine import Feed, SignalInfo, Spikes, SpikesInfo
from spectrode.engine.messages import Unseen
from spectrode.nodes import Filter, Glm
from support.analyses import named, through
from support.arrays import analyse, markers, poisson

LINE = {"x": {"basis": "polynomial", "input": "x"}}


def binned(counts, rate=100):
    times = np.repeat(np.arange(len(counts)), counts) / rate
    return Spikes(times, np.zeros(len(times), int), until=len(counts) / rate)


def fitted(terms, counts, **inputs):
    return analyse(Glm(terms=terms, bin_rate=100, step=600), 100, spikes=binned(counts), **inputs)


def reference(counts, *columns):
    from statsmodels.genmod.families import Poisson
    from statsmodels.genmod.generalized_linear_model import GLM

    return GLM(counts, np.column_stack([np.ones(len(counts)), *columns]), Poisson()).fit()


def band(found, port, term=0):
    return np.array([getattr(found, port + end)[-1, 0, term] for end in ("", "_low", "_high")])


def predicted(fit, *columns):
    prediction = fit.get_prediction(np.column_stack(columns))
    return np.vstack([prediction.predicted_mean, prediction.conf_int().T])


def lagged(counts, lags):
    return np.column_stack([np.roll(counts, lag) for lag in range(1, lags + 1)])


def remembering(rng, weights, bins=6000):
    counts = np.zeros(bins, int)
    for row in range(len(weights), bins):
        counts[row] = rng.poisson(0.3 * np.exp(counts[row - len(weights) : row][::-1] @ weights))
    return counts


def test_each_terms_rate_and_band_are_those_of_statsmodels(rng):
    x = rng.uniform(0, 2, 6000)
    phase = np.arange(6000) * 0.5
    rising = np.diff(x, prepend=x[0]) > 0
    counts = rng.poisson(np.exp(-2 + 2 * x - x**2 + 0.5 * np.cos(phase) + 0.3 * rising))
    terms = {
        "x": {"basis": "polynomial", "input": "x", "degree": 2},
        "theta": {"basis": "phase", "input": "phase"},
        "rising": {"basis": "direction", "input": "x", "at": 1},
    }
    found = fitted(terms, counts, x=x, phase=phase)
    fit = reference(counts, x, x**2, np.cos(phase), np.sin(phase), rising)
    places, phases = found.covariate[-1, 0]
    np.testing.assert_allclose(places, np.linspace(x.min(), x.max(), 101))
    one = np.ones(101)
    by_place = predicted(fit, one, places, places**2, 0 * one, 0 * one, one)
    np.testing.assert_allclose(band(found, "rate"), 100 * by_place, rtol=1e-5)
    held = [one * np.average(x**power, weights=counts) for power in (1, 2)]
    by_phase = predicted(fit, one, *held, np.cos(phases), np.sin(phases), one)
    np.testing.assert_allclose(band(found, "rate", 1), 100 * by_phase, rtol=1e-5)
    assert np.isnan(found.history).all()


@pytest.mark.parametrize("smooth", [None, 0.03])
def test_the_history_curve_is_that_of_statsmodels(rng, smooth):
    counts = remembering(rng, [-1, -0.5, 0.2])
    found = fitted({"past": {"basis": "history", "span": 0.09, "smooth": smooth}}, counts)
    lags = np.arange(1, 10) / 100
    kernels = np.eye(9)
    if smooth:
        kernels = np.exp(-0.5 * ((lags[:, None] - [-0.015, 0.015, 0.045, 0.075]) / 0.015) ** 2)
    fit = reference(counts[9:], lagged(counts, 9)[9:] @ kernels)
    assert found.infos["history"].axes["lag"] == pytest.approx(lags)
    expected = predicted(fit, np.zeros(9), kernels)
    np.testing.assert_allclose(band(found, "history"), expected, rtol=1e-5)


def test_a_refractory_lag_has_the_gain_0_and_leaves_the_aic_of_each_order_right(rng):
    counts = remembering(rng, [-50, 0.2, -0.6])
    found = fitted({"past": {"basis": "history", "span": 0.08, "aic": "compare"}}, counts)
    assert found.history[-1, 0, 0, 0] == 0
    assert np.isfinite(found.history_low[-1, 0, 0, 1:]).all()
    aics = [reference(counts[8:], lagged(counts, order)[8:]).aic for order in range(1, 9)]
    np.testing.assert_allclose(found.aic[-1, 0, 0], aics, atol=0.01)
    np.testing.assert_allclose(found.candidates[-1, 0, 0], np.arange(1, 9) / 100)
    assert named(found, "best")["past"] == (np.argmin(aics) + 1) / 100
    assert named(found, "summary")["aic"] == pytest.approx(aics[-1])


@pytest.mark.parametrize(
    ("term", "key", "sizes"),
    [
        ({"basis": "polynomial", "input": "x"}, "degree", [1, 2, 3, 4, 5]),
        ({"basis": "bumps", "input": "x", "range": [-1, 1]}, "count", [2, 3, 4, 5, 6, 7]),
        ({"basis": "history", "smooth": 0.03}, "span", [0.03, 0.06, 0.09, 0.1]),
    ],
)
def test_aic_chooses_the_model_that_one_would_fit_by_hand(rng, caplog, term, key, sizes):
    x = rng.uniform(-1, 1, 4000)
    spikes = binned(rng.poisson(np.exp(-1 - 2 * x**2)))

    def with_size(size, **more):
        node = Glm(terms={"x": term | {key: size} | more}, bin_rate=100, step=600, skip=0.1)
        return analyse(node, 100, spikes=spikes, x=x)

    by_hand = [with_size(size) for size in sizes]
    aics = [named(found, "summary")["aic"] for found in by_hand]
    np.testing.assert_allclose(with_size(sizes[-1], aic="compare").aic[-1, 0, 0], aics)
    assert not caplog.text
    found = with_size(sizes[-1], aic="choose")
    assert "optimistic" in caplog.text
    assert named(found, "best")["x"] == pytest.approx(sizes[np.argmin(aics)])
    best = by_hand[np.argmin(aics)]
    count = best.coefficients.shape[2]
    assert count < found.coefficients.shape[2]
    np.testing.assert_allclose(found.coefficients[..., :count], best.coefficients)
    assert np.isnan(found.coefficients[..., count:]).all()
    np.testing.assert_allclose(found.rate_low, best.rate_low)
    np.testing.assert_allclose(found.history[..., : best.history.shape[-1]], best.history)


@pytest.mark.parametrize("bin_rate", [5, 20, 100, 1000])
def test_the_corrected_ks_passes_the_true_model_and_no_other(rng, bin_rate):
    x = np.repeat(rng.normal(size=150), bin_rate // 5)
    spikes = poisson(rng, 30 * np.exp(np.repeat(x, 1000 // bin_rate)), 30)
    for covariate, is_true in ((x, True), (x[::-1], False)):
        node = Glm(terms=LINE, bin_rate=bin_rate, step=600)
        found = analyse(node, bin_rate, spikes=spikes, x=covariate)
        summary = named(found, "summary")
        assert (summary["corrected ks"] < summary["ks bound"]) == is_true
        diagonal = np.linspace(0, 1, 201)
        distances = np.abs(found.ks_plot[-1, 0] - diagonal).max(axis=1)
        assert distances == pytest.approx([summary["corrected ks"], summary["ks"]], abs=0.005)
        np.testing.assert_allclose(found.ks_high[-1, 0, 0], diagonal + summary["ks bound"])


@pytest.mark.parametrize(("chance", "passes"), [(0.3, True), (0.98, False)])
def test_single_spikes_pass_the_corrected_ks_unless_they_come_like_a_clock(rng, chance, passes):
    counts = (rng.random(3000) < chance).astype(int)
    summary = named(fitted(LINE, counts, x=rng.normal(size=3000)), "summary")
    assert (summary["corrected ks"] < summary["ks bound"]) == passes


def test_one_spike_in_a_period_gets_the_exact_bound():
    counts = np.zeros(10_000, int)
    counts[[5, *range(100, 10_000, 99)]] = 1
    terms = {"cue": {"basis": "period", "input": "cues", "range": [0, 0.1]}}
    found = fitted(terms, counts, cues=markers(np.zeros(1)))
    expected = 10 * 100 / 9990
    exact = np.log(stats.gamma.ppf(0.025, 1) / expected)
    assert named(found, "low")["cue"] == pytest.approx(exact, abs=0.06)
    assert named(found, "p")["cue"] == pytest.approx(2 * stats.poisson.sf(0, expected), rel=0.06)


@pytest.mark.parametrize(
    ("hertz", "bin_rate", "filtering"),
    [
        (7, 100, {"low": 4, "high": 12, "design": "iir"}),
        (7, 1000, {"low": 3, "design": "iir"}),
        (70, 1000, {"high": 100, "design": "iir"}),
        (70, 1000, {"high": 150, "design": "fir"}),
    ],
)
def test_the_preferred_phase_is_that_of_the_unfiltered_signal(rng, hertz, bin_rate, filtering):
    phase = 2 * np.pi * hertz * np.arange(20_000) / 1000
    spikes = poisson(rng, 300 * np.exp(np.cos(phase - 1)), 20)
    info = SignalInfo(rate=1000, channels=["a"])
    lfp, info = through(np.cos(phase), Filter(**filtering), info=info)
    terms = {"x": {"basis": "phase", "input": "lfp", "band": [0.8 * hertz, 1.4 * hertz]}}
    node = Glm(terms=terms, bin_rate=bin_rate, step=600)
    feed = Feed(node, spikes=SpikesInfo(units=["u"]), lfp=info)
    _, cosine, sine = feed.finish(spikes=spikes, lfp=lfp).data[-1, 0]
    assert np.arctan2(sine, cosine) == pytest.approx(1, abs=0.06)


@pytest.mark.parametrize("design", ["iir", "fir"])
def test_a_filtered_covariate_is_not_late(rng, design):
    turns = 2 * np.pi * np.arange(30_000) / 1000
    spikes = poisson(rng, 300 * np.exp(np.cos(turns)), 30)
    info = SignalInfo(rate=1000, channels=["cos", "sin"])
    x, info = through(np.c_[np.cos(turns), np.sin(turns)], Filter(high=5, design=design), info=info)
    terms = {name: LINE["x"] | {"channel": name} for name in info.channels}
    feed = Feed(Glm(terms=terms, bin_rate=50, step=600), spikes=SpikesInfo(units=["u"]), x=info)
    assert feed.finish(spikes=spikes, x=x).data[-1, 0, 1:] == pytest.approx([1, 0], abs=0.05)


def test_what_is_unknown_harms_only_itself(rng):
    x = rng.normal(size=(2000, 2))
    x[:, 1] = np.nan
    x[300:400, 0] = [np.nan, np.inf] * 50
    spikes = poisson(rng, 100, 20, units=2)
    spikes = spikes.take((spikes.units == 0) | (spikes.times < 10))
    spikes = Spikes(spikes.times, spikes.units, until=20, unknown=[Unseen(1, 10, 20)])
    node = Glm(terms=LINE, bin_rate=100, stop=1, step=600)
    found = analyse(node, 100, spikes=spikes, x=x, events=markers(np.arange(20.0)))
    for unit, seconds in enumerate([20, 10]):
        counts = np.histogram(spikes.times[spikes.units == unit], 2000, (0, 20))[0]
        rows = np.r_[:300, 400 : 100 * seconds]
        fit = reference(counts[rows], x[rows, 0])
        np.testing.assert_allclose(found.coefficients[-1, unit], fit.params, atol=1e-5)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"terms": LINE}, "`x` is NaN"),
        ({"terms": {"past": {"basis": "history", "span": 1}}}, "outlasts its span, 1 s"),
        ({"terms": {"past": {"basis": "history", "span": 0.01}}, "skip": 70}, "`skip` leaves no"),
    ],
)
def test_a_fit_without_bins_says_why(rng, caplog, settings, words):
    inputs = {"x": np.full(300, np.nan), "events": markers(np.arange(2.0))}
    analyse(Glm(stop=1, bin_rate=100, **settings), 100, spikes=poisson(rng, 50, 3), **inputs)
    assert words in caplog.text


def test_a_direction_lasts_from_pixel_to_pixel_but_not_through_a_rest(rng):
    steps = np.tile(np.repeat([0.25, 0, -0.25], [400, 300, 400]), 8)
    is_rising = np.tile(np.repeat([1, 0], [500, 600]), 8)
    counts = rng.poisson(np.where(is_rising, 0.6, 0.2))
    terms = {"up": {"basis": "direction", "input": "x"}}
    found = fitted(terms, counts, x=np.floor(np.cumsum(steps)))
    expected = reference(counts, is_rising).params
    np.testing.assert_allclose(found.coefficients[-1, 0], expected, atol=0.03)


@pytest.mark.parametrize("band", [[6, 10], None])
@pytest.mark.parametrize("bin_rate", [20, 50])
def test_bins_that_blur_a_phase_are_told_of(rng, caplog, band, bin_rate):
    phase = 2 * np.pi * 8 * np.arange(1000) / 200
    node = Glm(terms={"x": {"basis": "phase", "input": "x", "band": band}}, bin_rate=bin_rate)
    analyse(node, 200, spikes=poisson(rng, 30, 5), x=np.cos(phase) if band else phase % (2 * np.pi))
    assert ("Set `bin_rate` to at least 96" in caplog.text) == (bin_rate == 20)


def test_the_tests_of_a_model_with_many_columns(rng):
    x = rng.normal(size=3000)
    counts = rng.poisson(0.5 * np.exp(0.3 * x))
    found = fitted({**LINE, "past": {"basis": "history", "span": 0.2}}, counts, x=x)
    past = lagged(counts, 20)[20:]
    gain = 2 * (reference(counts[20:], x[20:], past).llf - reference(counts[20:], past).llf)
    assert named(found, "tests")["x"] == pytest.approx(stats.chi2.sf(gain, 1), rel=1e-5, abs=0)
