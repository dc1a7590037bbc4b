"""The gate, on a clock that the tests move by hand."""

import math

import numpy as np
import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule

from spectrode.engine import Events, EventsInfo, Feed, Signal, SignalInfo
from spectrode.engine.runtime.driver import Driver
from spectrode.nodes import Trigger


def decide(times, veto=None, **options):
    """The outcome or reason of each candidate, and the triggers, for a recording."""
    node, more = Trigger(**{"armed": True, "settle": 0, **options}), {}
    candidates = {"events": Events(times, ["go"] * len(times), until=1e6)}
    if veto is not None:
        more = {
            "veto": SignalInfo(rate=1, channels=["v"]) if isinstance(veto, Signal) else EventsInfo()
        }
        candidates["veto"] = veto
    feed = Feed(node, events=EventsInfo(), **more)
    triggers = feed.push(**candidates)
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
            ["fired", "fired", "veto", "fired"],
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


SHORT = st.sampled_from([0, 0.001, 0.02, 0.09, 0.3])


@settings(max_examples=300, stateful_step_count=60)
class AnyOrderOfInputs(RuleBasedStateMachine):
    """A live gate under candidates, vetoes, gaps, stalls, late alarms, arming and changes."""

    @initialize(delay=SHORT, jitter=SHORT, veto=st.booleans(), total=st.sampled_from([3, 1000]))
    def start(self, delay, jitter, veto, total):
        limits = {"refractory": 0.2, "max_per_minute": 4, "max_total": total, "sham_fraction": 0.2}
        self.node = Trigger(
            armed=True, delay=delay, jitter=jitter, settle=0.1, veto_for=0.1, **limits
        )
        self.node.timeline.clock = lambda: self.now
        self.node.timeline.set_alarm = lambda *alarm: setattr(self, "alarm", alarm)
        self.roles = ["events", "veto"][: 1 + veto]
        self.driver = Driver(self.node, dict.fromkeys(self.roles, EventsInfo()))
        self.now = self.until = 1.0
        self.since, self.alarm, self.offered = 0.0, None, 0
        self.decisions, self.passed, self.vetoes, self.breaks = [], [], [], []

    def take(self, results):
        s = self.node.settings
        for result in results:
            log = result["decisions"].rows()
            self.decisions += log
            fired = [row["id"] for row in log if row["label"] == "fired"]
            assert result["triggers"].values["id"].tolist() == fired
            assert not (fired and s.detect_only)
            assert all(self.now <= expires for expires in result["triggers"].values["expires"])
            for row in (row for row in log if row["label"] != "suppressed"):
                assert s.armed
                assert row["time"] == self.now >= row["due"] >= row["detected"] + s.delay - 1e-9
                assert self.now - self.until <= s.max_age
                assert row["detected"] >= self.since + s.settle
                assert not any(row["id"] <= offered for offered in self.breaks)
                assert not any(row["detected"] - s.veto_for <= t for t in self.vetoes)
                assert not self.passed or self.now - self.passed[-1] >= s.refractory - 1e-9
                assert sum(t > self.now - 60 for t in self.passed) < s.max_per_minute
                assert len(self.passed) < s.max_total
                self.passed.append(self.now)

    @rule(seconds=SHORT | st.sampled_from([1, 25]), late=SHORT)
    def time_passes(self, seconds, late):
        end = self.now + seconds
        while self.alarm and self.alarm[0] <= end:
            (when, action), self.alarm = self.alarm, None
            self.now = max(self.now, when + late)
            self.take(self.driver.call(action))
        self.now = max(self.now, end)

    @rule(age=SHORT, candidates=st.integers(0, 3), veto=st.integers(0, 5), gap=st.integers(0, 8))
    def data_arrive(self, age, candidates, veto, gap):
        self.now += 0.01
        self.until = max(self.until + 0.001, self.now - age)
        if not gap:
            self.since = self.until
            self.breaks.append(self.offered)
        if not veto and "veto" in self.roles:
            self.vetoes.append(self.until)
        self.offered += candidates
        for role, count in zip(self.roles, [candidates, int(not veto)], strict=False):
            message = Events([self.until] * count, ["x"] * count)
            self.take(self.driver.push(role, message.stamped(self.since, self.until, not gap, 1.0)))

    @rule(
        change=st.sampled_from(
            [
                *[("armed", True)] * 3,
                ("armed", False),
                ("detect_only", True),
                ("detect_only", False),
                ("refractory", 1.0),
                ("max_per_minute", 2),
            ]
        )
    )
    def a_setting_changes(self, change):
        self.node.settings = self.node.settings.model_copy(update=dict([change]))
        if change == ("armed", False):
            self.breaks.append(self.offered)
        self.take(self.driver.call(self.node.settings_changed))

    @invariant()
    def nothing_is_decided_twice(self):
        assert len({row["id"] for row in self.decisions}) == len(self.decisions)

    def teardown(self):
        if hasattr(self, "step"):
            for role in self.roles:
                self.take(self.driver.end(role))
            assert sorted(row["id"] for row in self.decisions) == list(range(1, self.offered + 1))


TestAnyOrderOfInputs = AnyOrderOfInputs.TestCase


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
    assert reasons == ["", "gap", "gap", ""]


def test_a_stray_marker_is_no_candidate():
    feed = Feed(Trigger(armed=True, labels=["go"], refractory=0), EventsInfo())
    sent = feed.push(Events([1.0, 2.0], ["\ufffd", "go"], until=3))
    assert sent.labels.tolist() == ["go"]
