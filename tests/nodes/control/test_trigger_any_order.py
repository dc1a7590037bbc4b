"""The trigger's promises hold for any order of inputs, on a clock that is moved by hand."""

from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule

from spectrode.engine import Events, EventsInfo
from spectrode.engine.runtime.driver import Driver
from spectrode.nodes import Trigger

SHORT = st.sampled_from([0, 0.001, 0.02, 0.09, 0.3])
CHANGES = [
    *[{"armed": True}] * 3,
    {"armed": False},
    {"detect_only": True},
    {"detect_only": False},
    {"refractory": 1.0},
    {"max_per_minute": 2},
]


def one_in(count):
    return st.sampled_from([True] + [False] * (count - 1))


@settings(max_examples=300, stateful_step_count=60)
class AnyOrderOfInputs(RuleBasedStateMachine):
    """A live gate under candidates, vetoes, gaps, stalls, late alarms, arming and changes."""

    def __init__(self):
        super().__init__()
        self.roles = []
        self.now = 1.0
        self.since = 0.0
        self.until = 1.0
        self.alarm = None
        self.offered = 0
        self.cancelled_up_to = 0
        """No candidate up to this id may pass any more, after a gap or a disarming."""
        self.decided_ids = []
        self.pass_times = []
        self.veto_times = []

    @initialize(delay=SHORT, jitter=SHORT, veto=st.booleans(), total=st.sampled_from([3, 1000]))
    def start(self, delay, jitter, veto, total):
        self.node = Trigger(
            armed=True,
            delay=delay,
            jitter=jitter,
            settle=0.1,
            veto_for=0.1,
            refractory=0.2,
            max_per_minute=4,
            max_total=total,
            sham_fraction=0.2,
        )
        self.node.timeline.clock = lambda: self.now
        self.node.timeline.set_alarm = self.set_alarm
        self.roles = ["events", "veto"] if veto else ["events"]
        self.driver = Driver(self.node, dict.fromkeys(self.roles, EventsInfo()))

    def set_alarm(self, when, action):
        self.alarm = (when, action)

    def take(self, results):
        for result in results:
            decisions = result["decisions"].rows()
            triggers = result["triggers"]
            self.decided_ids += [row["id"] for row in decisions]
            fired = [row["id"] for row in decisions if row["label"] == "fired"]
            assert triggers.values["id"].tolist() == fired
            assert not (fired and self.node.settings.detect_only)
            assert all(self.now <= expires for expires in triggers.values["expires"])
            for row in decisions:
                if row["label"] != "suppressed":
                    self.check_that_it_may_pass(row)
                    self.pass_times.append(self.now)

    def check_that_it_may_pass(self, row):
        limits = self.node.settings
        assert limits.armed
        assert row["time"] == self.now >= row["due"] >= row["detected"] + limits.delay - 1e-9
        assert self.now - self.until <= limits.max_age
        assert row["detected"] >= self.since + limits.settle
        assert row["id"] > self.cancelled_up_to
        assert not any(row["detected"] - limits.veto_for <= time for time in self.veto_times)
        assert not self.pass_times or self.now - self.pass_times[-1] >= limits.refractory - 1e-9
        assert sum(time > self.now - 60 for time in self.pass_times) < limits.max_per_minute
        assert len(self.pass_times) < limits.max_total

    def send(self, role, count, gap):
        message = Events([self.until] * count, ["x"] * count)
        message.stamped(since=self.since, until=self.until, gap=gap, arrived=1.0)
        self.take(self.driver.push(role, message))

    @rule(seconds=SHORT | st.sampled_from([1, 25]), late=SHORT)
    def time_passes(self, seconds, late):
        end = self.now + seconds
        while self.alarm:
            when, action = self.alarm
            if when > end:
                break
            self.alarm = None
            self.now = max(self.now, when + late)
            self.take(self.driver.call(action))
        self.now = max(self.now, end)

    @rule(age=SHORT, candidates=st.integers(0, 3), veto=one_in(6), gap=one_in(9))
    def data_arrive(self, age, candidates, veto, gap):
        has_veto_input = "veto" in self.roles
        self.now += 0.01
        self.until = max(self.until + 0.001, self.now - age)
        if gap:
            self.since = self.until
            self.cancelled_up_to = self.offered
        if veto and has_veto_input:
            self.veto_times.append(self.until)
        self.offered += candidates
        self.send("events", candidates, gap)
        if has_veto_input:
            self.send("veto", 1 if veto else 0, gap)

    @rule(change=st.sampled_from(CHANGES))
    def a_setting_changes(self, change):
        self.node.settings = self.node.settings.model_copy(update=change)
        if change == {"armed": False}:
            self.cancelled_up_to = self.offered
        self.take(self.driver.call(self.node.settings_changed))

    @invariant()
    def nothing_is_decided_twice(self):
        assert len(set(self.decided_ids)) == len(self.decided_ids)

    def teardown(self):
        for role in self.roles:
            self.take(self.driver.end(role, is_table=False))
        assert sorted(self.decided_ids) == list(range(1, self.offered + 1))


TestAnyOrderOfInputs = AnyOrderOfInputs.TestCase
