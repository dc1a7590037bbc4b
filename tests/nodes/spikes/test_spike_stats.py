import numpy as np
import pytest
from scipy import stats

from spectrode.dsp.trials.spike_trains import fano, serial_bounds, serial_correlation
from spectrode.engine import Feed, Spikes, SpikesInfo
from spectrode.engine.messages import Unseen
from spectrode.nodes import SpikeStats
from support.analyses import named
from support.arrays import analyse, markers, poisson


def test_spike_statistics_within_the_horizon(rng):
    from statsmodels.tsa.stattools import acf

    times = np.cumsum(rng.wald(0.05, 0.2, 2000))
    times = times[times < 62]
    spikes = Spikes(times, np.ones(len(times), int), until=62)
    found = analyse(SpikeStats(horizon=30, step=10), spikes=spikes)
    assert found.times.tolist() == [10, 20, 30, 40, 50, 60, 62]
    summary = named(found, "summary", unit=1)
    intervals = np.diff(times[times >= 32])
    shape, _, scale = stats.invgauss.fit(intervals, floc=0)
    assert summary["inverse gaussian shape"] == pytest.approx(scale)
    assert summary["inverse gaussian ks"] == pytest.approx(
        stats.kstest(intervals, "invgauss", (shape, 0, scale))[0]
    )
    assert summary["inverse gaussian ks"] < summary["ks bound"] < summary["exponential ks"]
    np.testing.assert_array_equal(
        found.intervals[-1, 1], np.histogram(intervals + 1e-7, 200, (0, 0.2))[0]
    )
    np.testing.assert_allclose(found.serial[-1, 1], acf(intervals, nlags=20)[1:], atol=1e-9)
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


def one_unit(times, seconds, **more):
    return Spikes(
        times[times < seconds], np.zeros((times < seconds).sum(), int), until=seconds, **more
    )


def test_the_ks_plot_and_the_serial_bounds_of_one_train(rng):
    spikes = one_unit(np.cumsum(rng.wald(0.05, 0.2, 1000)), 40)
    intervals = np.diff(spikes.times)
    found = analyse(SpikeStats(step=100), spikes=spikes)
    shares = np.linspace(0, 1, 201)
    limits = stats.expon.ppf(shares, scale=intervals.mean())
    np.testing.assert_allclose(found.ks_plot[-1, 0, 0], stats.ecdf(intervals).cdf.evaluate(limits))
    assert (found.ks_low < found.ks_plot)[-1, 0, 1].all()
    assert (found.ks_plot < found.ks_high)[-1, 0, 1].all()
    bound = 1.96 / np.sqrt(len(intervals))
    np.testing.assert_allclose(found.serial_high, bound, rtol=0.04)
    np.testing.assert_allclose(found.serial_low, -bound, rtol=0.04)


def test_serial_bounds_on_trials_are_those_of_all_orders(rng):
    runs = [rng.exponential(size=size) for size in (5, 4, 2, 1, 0)] * 4
    low, high = serial_bounds(runs, lags=2, alpha=0.05)
    drawn = [serial_correlation([rng.permutation(run) for run in runs], 2) for _ in range(2000)]
    np.testing.assert_allclose((low + high) / 2, np.mean(drawn, axis=0), atol=0.005)
    np.testing.assert_allclose((high - low) / 2, 1.96 * np.std(drawn, axis=0), rtol=0.05)


def test_the_ends_of_trials_do_not_shorten_the_fitted_intervals(rng):
    inputs = {"events": markers(np.arange(800) / 2)}
    regular = one_unit(np.cumsum(rng.wald(0.2, 0.4, 2500)), 400)
    summary = named(analyse(SpikeStats(stop=0.5, step=600), spikes=regular, **inputs), "summary")
    assert summary["inverse gaussian mean"] == pytest.approx(0.2, rel=0.06)
    assert summary["inverse gaussian ks"] < summary["ks bound"] < summary["exponential ks"]
    random = one_unit(np.cumsum(rng.exponential(0.2, 2500)), 400)
    summary = named(analyse(SpikeStats(stop=0.5, step=600), spikes=random, **inputs), "summary")
    assert summary["exponential rate"] == pytest.approx(5, rel=0.08)
    assert summary["exponential ks"] < summary["ks bound"]


@pytest.mark.parametrize("dead_ticks", [0, 3])
def test_times_in_whole_milliseconds_pass_as_poisson_unless_they_are_not(rng, dead_ticks):
    spikes = one_unit(np.cumsum(dead_ticks + rng.geometric(0.05, 6000)) / 1000, 100)
    summary = named(analyse(SpikeStats(step=600), spikes=spikes), "summary")
    assert (summary["exponential ks"] < summary["ks bound"]) == (dead_ticks == 0)


@pytest.mark.parametrize(("spikes", "windows"), [(10, 600), (20, 600), (60, 200), (100, 2)])
def test_the_fano_range_of_few_spikes_or_windows(rng, spikes, windows):
    counts = rng.multinomial(spikes, np.full(windows, 1 / windows), 4000)
    factors = counts.var(axis=1, ddof=1) / counts.mean(axis=1)
    _, low, high = fano(counts[0], 0.05)
    assert 0.001 < ((factors < low) | (factors > high)).mean() <= 0.05


def test_two_rates_of_two_inputs(rng, caplog):
    inputs = {"spikes": poisson(rng, 30, 40), "versus": poisson(rng, 20, 40)}
    found = analyse(SpikeStats(step=100), **inputs)
    difference = named(found, "difference")
    first, second = (len(spikes) / 40 for spikes in inputs.values())
    assert difference["difference"] == pytest.approx(first - second)
    margin = 1.96 * np.sqrt((30 + 20) / 40)
    assert difference["high"] - difference["low"] == pytest.approx(2 * margin, rel=0.25)
    assert difference["p"] < 0.01
    by_chance, observed = found.bootstrap[-1, 0]
    assert abs(by_chance[50]) < 0.2
    assert (observed == difference["difference"]).all()
    assert not caplog.text
    inputs["versus"] = poisson(rng, 5, 40)
    analyse(SpikeStats(step=100, test="pooled", rates_from="intervals", resamples=19), **inputs)
    assert "the pooled test is outside" in caplog.text
    with pytest.raises(ValueError, match="versus has 2 units"):
        analyse(SpikeStats(), spikes=inputs["spikes"], versus=poisson(rng, 5, 1, units=2))


def test_two_rates_of_two_labels(rng):
    spikes = poisson(rng, np.tile(np.repeat([24, 20], 1000), 40), 80)
    events = markers(np.arange(80.0), ["a", "b"] * 40)
    found = analyse(SpikeStats(stop=1, labels=["a", "b"], step=600), spikes=spikes, events=events)
    counts = np.histogram(spikes.times, 80, (0, 80))[0]
    welch = stats.ttest_ind(counts[::2], counts[1::2], equal_var=False).confidence_interval()
    difference = named(found, "difference")
    assert found.infos["difference"].channels == ("u0",)
    assert [difference["low"], difference["high"]] == pytest.approx(list(welch), abs=0.35)


def test_unseen_time_is_no_silence_and_makes_no_interval():
    times = np.r_[0.05:3:0.1, 7.05:10:0.1]
    spikes = one_unit(times, 10, unknown=[Unseen(0, 3, 6.9995)])
    found = analyse(SpikeStats(step=100, count_window=0.5, max_interval=5), spikes=spikes)
    summary = named(found, "summary")
    assert [summary["spikes"], summary["rate"], summary["fano"]] == pytest.approx([60, 10, 0])
    assert found.intervals[-1, 0, 100] == found.intervals.sum() == 58
    never = analyse(
        SpikeStats(step=100), spikes=one_unit(times[:0], 10, unknown=[Unseen(0, 0, 10)])
    )
    assert np.isnan(never.summary).all()


@pytest.mark.parametrize("times", [np.arange(0, 10, 0.05), np.r_[30, 30.004, 30.009], np.empty(0)])
def test_silence_at_either_end_is_a_difference(rng, caplog, times):
    inputs = {"spikes": one_unit(times, 60), "versus": poisson(rng, 20, 60)}
    difference = named(analyse(SpikeStats(step=100), **inputs), "difference")
    assert difference["first rate"] == pytest.approx(len(times) / 60)
    assert difference["high"] < -10
    assert difference["p"] < 0.01
    analyse(SpikeStats(step=100, rates_from="intervals"), **inputs)
    assert "s of silence, of 60 s" in caplog.text


@pytest.mark.parametrize("in_blocks", [True, False])
def test_a_drift_does_not_pass_for_a_difference(rng, caplog, in_blocks):
    rates = 30 + 18 * np.sin(np.arange(60_000) / 6000)
    events = markers(np.arange(60.0), ["a"] * 30 + ["b"] * 30 if in_blocks else ["a", "b"] * 30)
    node = SpikeStats(stop=1, labels=["a", "b"], step=600)
    found = analyse(node, spikes=poisson(rng, np.roll(rates, 8000), 60), events=events)
    assert named(found, "difference")["p"] > 0.05
    assert ("drift" in caplog.text) == in_blocks
