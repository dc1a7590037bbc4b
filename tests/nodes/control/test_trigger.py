"""The gate, on a clock that the tests move by hand."""

import math

import numpy as np
import pytest

from spectrode.engine import Events, EventsInfo, Feed, Signal, SignalInfo
from spectrode.nodes import Trigger


def decide(times, veto=None, armed=True, settle=0, **options):
    """The outcome or reason of each candidate, and the triggers, for a recording."""
    node = Trigger(armed=armed, settle=settle, **options)
    candidates = Events(times, ["go"] * len(times), until=1e6)
    if veto is None:
        feed = Feed(node, events=EventsInfo())
        triggers = feed.push(events=candidates)
    else:
        veto_info = SignalInfo(rate=1, channels=["v"]) if isinstance(veto, Signal) else EventsInfo()
        feed = Feed(node, events=EventsInfo(), veto=veto_info)
        triggers = feed.push(events=candidates, veto=veto)
    log = sorted(feed.latest["decisions"].rows(), key=lambda row: row["id"])
    return [row["reason"] or row["label"] for row in log], triggers


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, ["fired"] * 4),
        ({"armed": False}, ["disarmed"] * 4),
        ({"settle": 1.2}, ["calibration", "fired", "fired", "fired"]),
        ({"refractory": 0.8}, ["fired", "refractory", "fired", "fired"]),
        ({"max_per_minute": 2}, ["fired", "fired", "budget per minute", "fired"]),
        ({"max_total": 1}, ["fired", *["budget per run"] * 3]),
        (
            {"detect_only": True, "refractory": 0.8},
            ["detect only", "refractory", *["detect only"] * 2],
        ),
        ({"veto": Events([1.2], ["blink"], until=1e6)}, ["fired", "veto", "fired", "fired"]),
        (
            {"veto": Events([1.2], ["blink"], until=1e6), "delay": 0.3},
            ["veto", "veto", "fired", "fired"],
        ),
        (
            {"veto": Signal(np.arange(3.0), np.array([[0], [0], [np.nan]]), until=1e6)},
            ["fired", "fired", "veto unknown", "veto unknown"],
        ),
    ],
)
def test_each_limit(options, expected):
    assert decide([1, 1.5, 2, 61], **options)[0] == expected


def test_shams_and_jitter_are_seeded():
    options = {"sham_fraction": 0.25, "delay": 0.1, "jitter": 0.2}
    outcomes, triggers = decide(np.arange(2000.0), **options)
    assert outcomes.count("sham") == pytest.approx(500, abs=60)
    assert triggers.values["id"].tolist() == [i + 1 for i, x in enumerate(outcomes) if x == "fired"]
    delays = triggers.times - triggers.values["detected"]
    np.testing.assert_allclose(np.quantile(delays, [0, 0.5, 1]), [0.1, 0.2, 0.3], atol=0.01)
    assert decide(np.arange(2000.0), **options)[0] == outcomes
    assert decide(np.arange(2000.0), seed=1, **options)[0] != outcomes


@pytest.mark.parametrize(("age", "reason"), [(0.05, ""), (0.2, "stale"), (-0.2, "clock")])
def test_the_age_of_live_data(age, reason):
    node = Trigger(armed=True, disarm_on_fault=True)
    node.timeline.clock = lambda: 10 + age
    feed = Feed(node, EventsInfo())
    feed.push(Events([10.0], ["go"]))
    (row,) = feed.latest["decisions"].rows()
    assert (row["reason"], row["latency"]) == (reason, pytest.approx(age))
    assert node.settings.armed == (not reason)


def test_it_holds_fire_while_its_veto_is_away():
    feed = Feed(Trigger(armed=True), events=EventsInfo(), veto=EventsInfo())
    reasons = []
    for time, since in [(1, 0), (2, math.inf), (3, 2.9), (4, 2.9)]:
        feed.push(events=Events([time], ["go"]), veto=Events([], [], since=since, until=time))
        reasons += feed.latest["decisions"].values["reason"].tolist()
    assert reasons == ["", "veto unknown", "veto unknown", ""]


def test_decisions_hold_plain_texts():
    node = Trigger(armed=True)
    feed = Feed(node, EventsInfo())
    feed.push(Events([1.0, 1.01], ["go", "go"]))
    decisions = feed.latest["decisions"]
    texts = [*decisions.labels, *decisions.values["reason"], *node.counts]
    assert texts == ["fired", "suppressed", "", "refractory", "fired", "refractory"]
    assert {type(text) for text in texts} == {str}


def test_a_due_time_that_is_no_number():
    feed = Feed(Trigger(armed=True), EventsInfo(values=["due"]))
    feed.push(Events([1.0], ["go"], {"due": ["soon"]}))
    assert feed.latest["decisions"].values["reason"].tolist() == ["late"]


def test_a_stray_marker_is_no_candidate():
    feed = Feed(Trigger(armed=True, labels=["go"], refractory=0), EventsInfo())
    sent = feed.push(Events([1.0, 2.0], ["\ufffd", "go"], until=3))
    assert sent.labels.tolist() == ["go"]
