"""The default method under hard conditions. All signals are simulated."""

import functools
from pathlib import Path

import numpy as np
import pytest
from scipy.signal.windows import hann

from spectrode.app.detection.evaluation import evaluate
from spectrode.app.detection.training import train
from spectrode.app.running.pipelines import open_config
from spectrode.dsp.detection.drift import RunningBaseline
from spectrode.engine import Graph
from spectrode.nodes import Detector, Simulator
from support import Collected, Scripted
from support.simulated_streams import Stream

SOURCE = ["task={type: file_in, path: lfp.npy, rate: 1000, chunk: 4000}", "spec.input=task"]


one_kept = functools.lru_cache(maxsize=1)
"""The cases of one test follow each other."""


@one_kept
def simulate(**settings):
    """The samples and the times of the events, read-only."""
    simulation = Graph()
    simulation.add("task", Simulator(directions=1, chunk=4000, **settings))
    lfp = simulation.add("lfp", Collected(), "task.lfp")
    events = simulation.add("events", Collected(), "task.events")
    simulation.run()
    samples = lfp.whole.data
    samples.setflags(write=False)
    return samples, events.whole.times


def features_of(lfp, *changes):
    """Those of the shipped config, computed once for both training and evaluation."""
    np.save("lfp.npy", lfp)
    config = open_config("simulated_detector", [*SOURCE, *changes]).upstream_of("features")
    sink = config.add("sink", Collected(), "features")
    config.run()
    return Stream(sink.info, sink.whole)


def table(events):
    Path("events.csv").write_text("time\n" + "\n".join(map(str, events)))
    return "events.csv"


def graph(features, *changes):
    """The shipped config's detector, behind the `features`."""
    shipped = open_config("simulated_detector", changes).nodes["detector"]
    made = Graph()
    made.add("features", Scripted(features.info, [features.whole.take(slice(None))]))
    made.add("detector", Detector(**shipped.settings.model_dump()), "features")
    return made


def scored(features, events, split, *changes, tolerance=0.25):
    train(graph(features, *changes), table(events), split, tolerance=tolerance)
    return evaluate(graph(features, *changes), table(events), split, tolerance=tolerance).figures()


@one_kept
def weak_responses():
    lfp, events = simulate(duration=1500, strength=0.55)
    return features_of(lfp), events


@one_kept
def growing_gain():
    lfp, events = simulate(duration=500)
    gain = np.interp(np.arange(len(lfp)), [150_000, 450_000], [1, 1.35])
    return features_of(lfp * gain[:, None]), events


def test_six_events_and_256_channels_of_which_four_carry_anything():
    lfp, events = simulate(duration=100, channels=4, strength=1.2)
    silent = simulate(duration=100, channels=252, strength=0, seed=1)[0]
    common = simulate(duration=100, channels=1, strength=0, seed=2)[0]
    together = np.hstack([silent[:, :100], lfp, silent[:, 100:]])
    together += 0.5 * common
    features = features_of(together)
    split = events[5] + 1
    shares = train(graph(features), table(events), split).arrays["shares"]
    assert evaluate(graph(features), table(events), split).figures()["f1"] > 0.8
    assert sorted(np.argsort(shares[0])[-4:]) == [100, 101, 102, 103]


@pytest.mark.parametrize("since", [0, 60, 160])
def test_flat_noisy_and_nan_channels(since):
    lfp, events = simulate(duration=300, channels=8)
    lfp = lfp.copy()
    later = slice(1000 * since, None)
    random = np.random.default_rng(0)
    lfp[later, 0] = 0
    lfp[later, 1] = np.nan
    bursts = np.repeat(random.random(300) < 0.3, 1000) * random.normal(0, 5000, len(lfp))
    lfp[later, 2] += bursts[later]
    assert scored(features_of(lfp), events, 150)["f1"] > 0.9


def test_a_recording_that_goes_flat_detects_nothing():
    lfp, events = simulate(duration=150)
    lfp = lfp.copy()
    lfp[100_000:] = 0
    assert scored(features_of(lfp), events, 101)["detections"] == 0


def test_short_narrow_band_events_at_another_rate():
    random = np.random.default_rng(0)
    lfp = simulate(duration=120, channels=2, strength=0, rate=1250)[0].copy()
    events = np.cumsum(random.uniform(0.4, 1.5, 110))
    for start in np.round(events * 1250).astype(int):
        wave = np.sin(2 * np.pi * random.uniform(150, 170) * np.arange(75) / 1250)
        lfp[start : start + 75, 0] += 60 * hann(75) * wave
    changes = ["task.rate=1250", "spec.window=0.04", "spec.step=0.008", "spec.half_bandwidth=40"]
    changes += ["spec.fmax=300", "features.span=0.12"]
    features = features_of(lfp, *changes)
    assert scored(features, events, 60, "detector.lead=-0.06", tolerance=0.03)["f1"] > 0.85


def test_shuffled_events_fall_to_chance():
    lfp, events = simulate(duration=600)
    shuffled = np.sort(np.random.default_rng(0).uniform(2, 598, len(events)))
    found = scored(features_of(lfp), shuffled, 300)
    error = found["standard_errors"]["true_positive_rate"]
    assert found["true_positive_rate"] < found["null_positive_rate"] + 2.5 * error


@pytest.mark.parametrize(
    ("aim", "asked"),
    [("false_alarm_rate", 0.02), ("false_alarm_rate", 0.2), ("attempt_frequency", 0.1)],
)
def test_an_asked_for_rate_holds_on_new_data(aim, asked):
    found = scored(*weak_responses(), 750, f"detector.{aim}={asked}")
    count = found["detections"] - found["hits"] * (aim == "false_alarm_rate")
    assert count == pytest.approx(asked * 750, abs=3 * np.sqrt(2 * asked * 750))


@pytest.mark.parametrize("method", ["gaussian", "paper"])
def test_a_running_baseline_follows_drift(method):
    chosen = f"detector.method={method}"
    fixed = scored(*growing_gain(), 150, chosen)["f1"]
    running = scored(*growing_gain(), 150, chosen, "detector.running_baseline=10")["f1"]
    assert running > 0.9 > fixed + 0.1


def test_the_baseline_leaves_out_what_is_excluded():
    def last_row(excluded):
        baseline = RunningBaseline(np.zeros((1, 1)), np.full((1, 1), np.inf), 10, 20, 1.0)
        for time in np.arange(200) / 20:
            if excluded and time == 5:
                baseline.exclude(4, 5)
            row = baseline.correct(time, np.full((1, 1), 50.0 * (4 < time < 6)))
        return row.item()

    assert last_row(excluded=True) == 0
    assert last_row(excluded=False) < -1
