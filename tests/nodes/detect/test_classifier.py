import numpy as np
import pylsl
import pytest

from spectrode.app.detection.training import train
from spectrode.app.running.pipelines import open_config
from spectrode.engine import Events, EventsInfo, Feed, Signal, SignalInfo
from spectrode.nodes import Classifier, Simulator
from support import Collected, collect, eventually, running
from support.lsl import outlet, unique


@pytest.mark.parametrize(("lead", "label", "decided"), [(0.5, "a", 1.0), (-0.5, "b", 1.575)])
def test_the_classifier_reads_the_scores_at_the_lead(lead, label, decided):
    info = SignalInfo(rate=10, channels=["a", "b"]).noting("detector", lead=lead)
    node = Classifier(markers=["cue"])
    scores = np.zeros((30, 2))
    scores[5, 0] = 7
    scores[15, 1] = 7
    markers = Events([1.0, 1.1, 9.0], ["cue", "other", "cue"], until=10)
    feed = Feed(node, scores=info, events=EventsInfo())
    result = feed.push(scores=Signal(np.arange(30) / 10, scores, until=10), events=markers)
    assert result.rows() == [
        {"time": decided, "label": label, "event_time": 1.0, "marker": "cue", "score": 7}
    ]
    assert node.metrics.dropped == 1
    assert list(result.unknown) == [pytest.approx((decided + 8, decided + 8))]


def test_classification_live_from_a_marker_stream():
    train(open_config("simulated_detector"), "task.events", 100)
    lfp = collect(Simulator(duration=20, seed=7), port=".lfp").whole
    truth = collect(Simulator(duration=20, seed=7), port=".events").whole
    signal_name = unique()
    cues_name = unique()
    signal = outlet(signal_name, count=4, labels=[f"lfp{i}" for i in range(4)])
    cues = outlet(cues_name, count=1, rate=0, dtype="string")
    changes = [
        f"lfp.name={signal_name}",
        "markers=null",
        f"cues={{type: lsl_in, name: {cues_name}}}",
        "classes={type: classifier, input: {scores: detector.score, events: cues}}",
    ]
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
