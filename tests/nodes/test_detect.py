"""The nodes around the detector."""

import numpy as np
import pylsl
import pytest

from spectrode.app.detection.training import train
from spectrode.app.running.pipelines import open_config
from spectrode.engine import Events, EventsInfo, Feed, Signal, SignalInfo
from spectrode.nodes import Classifier, History, Join, Simulator
from support import Collected, collect, eventually, running
from support.lsl import outlet, unique


def test_history():
    feed = Feed(History(span=0.6, every=2), SignalInfo(rate=10, channels=["a"], span=0.2))
    rows = feed.push(np.arange(7.0))
    assert (rows.times.tolist(), rows.data[:, 0].tolist()) == (
        [0.4, 0.5, 0.6],
        [[0, 2, 4], [1, 3, 5], [2, 4, 6]],
    )
    assert feed.info.axes == {"lag": (-0.4, -0.2, 0)}
    assert feed.info.span == pytest.approx(0.6)


def test_join_takes_the_latest_row_and_never_a_later_one():
    wide = SignalInfo(rate=10, channels=["x"], axes={"k": [0, 1]})
    feed = Feed(Join(), a=wide, b=SignalInfo(rate=4, channels=["y"]))
    slow = Signal(np.array([0.15, 0.4]), np.array([[15], [40]]), until=1.0)
    rows = feed.push(a=np.arange(20).reshape(10, 1, 2), b=slow)
    assert feed.info.channels == ("a/x", "b/y")
    np.testing.assert_allclose(rows.times, [0.2, 0.3, 0.4, 0.5, 0.6, 0.7])  # then it is stale
    assert rows.data[1:3].tolist() == [[[6, 7], [15, 0]], [[8, 9], [40, 0]]]


@pytest.mark.parametrize(("lead", "label", "decided"), [(0.5, "a", 1.0), (-0.5, "b", 1.575)])
def test_the_classifier_reads_the_scores_at_the_lead(lead, label, decided):
    info = SignalInfo(rate=10, channels=["a", "b"]).noting("detector", lead=lead)
    scores, node = np.zeros((30, 2)), Classifier(markers=["cue"])
    scores[5, 0] = scores[15, 1] = 7
    markers = Events([1.0, 1.1, 9.0], ["cue", "other", "cue"], until=10)
    feed = Feed(node, scores=info, events=EventsInfo())
    result = feed.push(scores=Signal(np.arange(30) / 10, scores, until=10), events=markers)
    assert result.rows() == [
        {"time": decided, "label": label, "event_time": 1.0, "marker": "cue", "score": 7}
    ]
    assert node.metrics.dropped == 1


def test_classification_live_from_a_marker_stream():
    train(open_config("simulated_detector"), "task.events", 100)
    lfp, truth = (
        collect(Simulator(duration=20, seed=7), port=p).whole for p in (".lfp", ".events")
    )
    names = unique(), unique()
    signal = outlet(names[0], 4, labels=[f"lfp{i}" for i in range(4)])
    cues = outlet(names[1], 1, 0, "string")
    changes = [f"lfp.name={names[0]}", "markers=null", f"cues={{type: lsl_in, name: {names[1]}}}"]
    changes.append("classes={type: classifier, input: {scores: detector.score, events: cues}}")
    graph = open_config("live_detector", changes)
    sink = graph.add("sink", Collected(), "classes")
    with running(graph):
        assert signal.wait_for_consumers(30)
        assert cues.wait_for_consumers(30)
        start = pylsl.local_clock()
        for time in [*truth.times, 30]:
            cues.push_sample(["go"], start + time)
        signal.push_chunk(lfp.data, (start + lfp.times).tolist())
        eventually(lambda: sink.rows == len(truth))
    assert sink.whole.labels.tolist() == truth.labels.tolist()
