"""Training and evaluation, on simulated data."""

from pathlib import Path

import numpy as np
import pytest

from spectrode.app.evaluation import evaluate
from spectrode.app.pipelines import open_config
from spectrode.app.training import train
from spectrode.engine import ConfigError
from spectrode.nodes import Simulator
from support import collect


def graph(*overrides):
    return open_config("simulated_detector", ["task.duration=240", *overrides])


def score(*overrides, events="task.events"):
    return evaluate(graph(*overrides), events, 120, None, 0.25, None)


def table(times, label="go"):
    Path("events.csv").write_text("time,label\n" + "".join(f"{t},{label}\n" for t in times))
    return "events.csv"


def test_several_labels_are_told_apart():
    assert train(graph(), "task.events", 120, None).labels == ["left", "right"]
    result = score()
    assert all(label.f1 > 0.85 for label in result.labels.values())
    assert list(score("detector.labels=[left]").labels) == ["left"]
    assert not Path("detections.csv").exists()


def test_nothing_after_until_reaches_the_model():
    first = train(graph(), "task.events", 120, None)
    second = train(graph("task.duration=120.001"), "task.events", None, None)
    for name, array in first.arrays.items():
        np.testing.assert_array_equal(array, second.arrays[name])
    assert Path("saccade.1.npz").exists()


def test_channels_are_matched_by_name():
    train(graph(), "task.events", 120, None)
    swap = ["swap={type: select, input: task.lfp, channels: [3, 2, 1, 0]}", "spec.input=swap"]
    assert score(*swap).as_json() == score().as_json()
    with pytest.raises(ConfigError, match="needs the channels lfp0"):
        score(*swap, "swap.channels=[1, 2, 3]")


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("spec.half_bandwidth=12", "spectrogram.half_bandwidth 10, but here it is 12"),
        ("task.rate=500", "spectrogram.rate 1000, but here it is 500"),
        ("features.n_tau=8", "cepstrum.n_tau 10, but here it is 8"),
        ("detector.lead=0.5", "lead is 0.5, but the model was trained with 0.2"),
        ("detector.labels=[lft]", "Did you mean 'left'"),
        ("detector.model=other.npz", "Make it with `spectrode train`"),
    ],
)
def test_a_mismatch_is_named(override, message):
    train(graph(), "task.events", 60, None)
    with pytest.raises(ConfigError, match=message):
        graph(override).check()


@pytest.mark.parametrize(
    ("times", "message"),
    [
        ([10, 20], "'go' has only 2 events"),
        ([5000, 6000, 7000], "lie outside the recording"),
        ([], "no events in the training span"),
    ],
)
def test_unusable_events(times, message):
    with pytest.raises(ConfigError, match=message):
        train(graph(), table(times), None, None)
    assert not Path("saccade.npz").exists()


def test_evaluating_against_other_labels_is_refused():
    train(graph(), "task.events", 60, None)
    times = collect(Simulator(duration=240), port=".events").whole.times
    with pytest.raises(ConfigError, match="no event labelled left or right"):
        score(events=table(times))


def test_a_live_source_cannot_be_trained_on():
    with pytest.raises(ConfigError, match=r"needs a recording(.|\n)*--set 'lfp="):
        train(open_config("live_detector"), table([1, 2, 3]), None, None)
