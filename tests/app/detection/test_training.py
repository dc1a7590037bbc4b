"""Training and evaluation, on simulated data."""

from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

from spectrode.app.detection.evaluation import evaluate
from spectrode.app.detection.training import train
from spectrode.app.running.pipelines import open_config
from spectrode.engine import ConfigError
from spectrode.formats.errors import FormatError
from spectrode.nodes import Simulator
from support import collect


def graph(*overrides):
    return open_config("simulated_detector", ["task.duration=240", "task.chunk=4000", *overrides])


def score(*overrides, events="task.events"):
    return evaluate(graph(*overrides), events, since=120)


def table(times, label="go"):
    Path("events.csv").write_text("time,label\n" + "".join(f"{t},{label}\n" for t in times))
    return "events.csv"


@pytest.mark.parametrize("method", ["gaussian", "paper"])
def test_several_labels_are_told_apart(method):
    assert train(graph(f"detector.method={method}"), "task.events", 120).labels == ["left", "right"]
    result = score().as_json()
    assert all(label["f1"] > 0.85 for label in result["labels"].values())
    left, right = (result["labels"][label]["events"] for label in ("left", "right"))
    assert result["classification"]["confusion"] == {
        "left": {"left": left, "right": 0},
        "right": {"left": 0, "right": right},
    }
    assert list(score("detector.labels=[left]").outcomes) == ["left"]
    assert not Path("detections.csv").exists()


def test_nothing_after_until_reaches_the_model():
    first = train(graph(), "task.events", 120)
    second = train(graph("task.duration=120.001"), "task.events")
    for name, array in first.arrays.items():
        np.testing.assert_array_equal(array, second.arrays[name])
    assert Path("saccade.1.npz").exists()


@pytest.mark.usefixtures("saccade_model_here")
def test_channels_are_matched_by_name():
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
        ("detector.method=paper", "method is paper, but the model was trained with gaussian"),
        ("detector.false_alarm_rate=0.1", "trained with none"),
        ("detector.labels=[lft]", "Did you mean 'left'"),
        ("detector.model=other.npz", "Make it with `spectrode train`"),
    ],
)
@pytest.mark.usefixtures("saccade_model_here")
def test_a_mismatch_is_named(override, message):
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
        train(graph(), table(times))
    assert not Path("saccade.npz").exists()


@pytest.mark.usefixtures("saccade_model_here")
def test_evaluating_against_other_labels_is_refused():
    times = collect(Simulator(duration=240), port=".events").whole.times
    with pytest.raises(ConfigError, match="no event labelled left or right"):
        score(events=table(times))


@pytest.mark.usefixtures("saccade_model_here")
def test_an_overlap_with_training_is_reported_for_the_same_recording_only():
    def warnings(since, *overrides):
        return evaluate(graph(*overrides), "task.events", since).warnings

    assert "overlaps the training span, from 30.0 to 60.0 s" in warnings(30)[0]
    assert warnings(30, "task.seed=8") == []
    assert warnings(60) == []


def test_events_from_bids_or_from_the_recordings_own_markers():
    lfp, truth = (collect(Simulator(duration=60), port=p).whole for p in (".lfp", ".events"))
    codes = np.zeros(len(lfp))
    rows = np.round(truth.times * 1000).astype(int)
    codes[rows] = np.where(truth.labels == "left", 2, 1)
    codes[rows + 1] = codes[rows]
    savemat("a.mat", {"lfp": lfp.data, "ttl": codes, "fs": 1000})
    lines = [f"{row / 1000}\tn/a\t{codes[row]:.0f}\n" for row in rows]
    Path("sub-1_events.tsv").write_text("onset\tduration\ttrial_type\n" + "".join(lines))
    source = ["task={type: file_in, path: a.mat, variable: lfp}", "spec.input=task"]
    first, second = (train(graph(*source), events) for events in ("ttl", "sub-1_events.tsv"))
    assert first.labels == second.labels == ["1", "2"]
    np.testing.assert_array_equal(first.arrays["weights"], second.arrays["weights"])
    with pytest.raises(FormatError, match=r"--events tll is no file.*no variable 'tll'"):
        train(graph(*source), "tll")


@pytest.mark.parametrize(
    ("config", "node"),
    [
        *[("simulated_joint", node) for node in ("features", "log_rate", "rates")],
        ("simulated_detector", "features"),
    ],
)
def test_every_input_of_the_paper_detects(config, node):
    changes = ["task.duration=240", "task.directions=1", f"detector.input={node}"]
    if config == "simulated_joint":
        changes.append("rates={type: history, input: rate, every: 5}")
    else:
        changes += [
            "tetrode={type: combine, input: task.lfp, method: pca}",
            "spec.input=tetrode",
            "task.strength=2",
        ]
    train(open_config(config, changes), "task.events", 120)
    assert evaluate(open_config(config, changes), "task.events", 120).figures()["f1"] > 0.85


def test_a_live_source_cannot_be_trained_on():
    with pytest.raises(ConfigError, match=r"needs a recording(.|\n)*--set 'lfp="):
        train(open_config("live_detector"), table([1, 2, 3]))
