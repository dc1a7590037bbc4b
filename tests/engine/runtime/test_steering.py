"""Stopping always works."""

import asyncio
import contextlib
import math
import threading

import pytest

from spectrode.engine import ConfigError, Events, EventsInfo, Graph, Processor, Source
from spectrode.engine.runtime import chores, steering
from spectrode.nodes import Callback, Control, Journal, Trigger
from support import Collected, eventually, running
from support.live_streams import LiveMarkers, outcomes
from support.virtual_clock import VirtualClock


async def run_with_commands(commands, **settings):
    """Each command is given at its time. Gives the outcomes and the replies."""
    graph = Graph()
    graph.add("task", LiveMarkers(ends=0.1))
    graph.add("reward", Trigger(armed=True), "task")
    graph.add("events", LiveMarkers([1.01, 2.01]))
    graph.add("gate", Trigger(**{"armed": True} | settings), "events")
    decisions = graph.add("log", Collected(), "gate.decisions")
    graph.add("operator", LiveMarkers(commands))
    replies = []

    def give(marker):
        try:
            replies.append(graph.command(commands[marker.times[0]]))
        except ConfigError as error:
            replies.append(str(error))

    graph.add("keyboard", Callback(give), "operator")
    await VirtualClock().run(graph, duration=2.5)
    return outcomes(decisions), replies


async def test_a_gate_that_has_ended_stands_in_nobodys_way():
    decided, replies = await run_with_commands({0.5: "disarm", 1.5: "arm"})
    assert decided == ["disarmed", "fired"]
    assert replies == ["reward has ended; gate.armed = false", "gate.armed = true"]


@pytest.mark.parametrize(
    ("label", "decided", "said"),
    [
        *[(one, "disarmed", "set") for one in ["Disarm", "DISARM gate", '"disarm"', "disarm all"]],
        ('{"command": "disarm"}', "fired", "refused"),
    ],
)
async def test_a_near_miss_of_disarm_is_obeyed_or_reported(label, decided, said):
    graph = Graph()
    graph.add("events", LiveMarkers([1.01]))
    graph.add("gate", Trigger(armed=True), "events")
    decisions = graph.add("log", Collected(), "gate.decisions")
    graph.add("keys", LiveMarkers([0.5], label=label))
    graph.add("obey", Control(thread=False), "keys")
    graph.add("journal", Journal())
    journal = graph.add("changes", Collected(), "journal")
    await VirtualClock().run(graph, duration=1.5)
    assert (outcomes(decisions), journal.whole.labels.tolist()) == ([decided], [said])


@pytest.mark.parametrize("empty", ["", " ", "# none"])
async def test_only_null_removes_a_limit(empty):
    commands = {0.5: f"set gate.max_total={empty}", 1.5: "set gate.max_total=null"}
    decided, replies = await run_with_commands(commands, max_total=0)
    assert decided == ["budget per run", "fired"]
    assert "empty" in replies[0]


async def test_a_disarm_before_the_start_holds():
    graph = Graph()
    graph.add("events", LiveMarkers([1.01]))
    graph.add("gate", Trigger(armed=True), "events")
    decisions = graph.add("log", Collected(), "gate.decisions")
    with pytest.raises(ConfigError, match="not running yet"):
        graph.command("arm")
    assert graph.command("disarm") == "it will start disarmed"
    await VirtualClock().run(graph, duration=1.5)
    assert outcomes(decisions) == ["disarmed"]
    assert not graph.nodes["gate"].settings.armed


class ByHand(Source):
    """Any thread may `send`."""

    live = True
    output = None

    async def open(self):
        return EventsInfo()

    async def run(self, output):
        self.output = output
        await asyncio.Event().wait()

    def send(self, *labels, age=0.0, ahead=0.0, since=-math.inf):
        eventually(lambda: self.output)
        times = [self.clock() - age] * len(labels)
        message = Events(times, list(labels), until=self.clock() + ahead, since=since)
        thread = threading.Thread(target=self.output.send, args=[message])
        thread.start()
        return thread


class Blocking(Processor):
    def prepare(self, events: EventsInfo) -> EventsInfo:
        self.entered = threading.Event()
        self.released = threading.Event()
        return events

    def process(self, events):
        if len(events):
            self.entered.set()
            self.released.wait(60)
        return events


@contextlib.contextmanager
def rig(armed=True):
    graph = Graph()
    graph.add("events", ByHand())
    graph.add("slow", Blocking(), "events")
    graph.add("gate", Trigger(armed=armed, settle=0, max_age=60, expiry=60), "slow")
    graph.add("log", Collected(), "gate.decisions")
    graph.add("keys", ByHand())
    graph.add("obey", Control(), "keys")
    graph.add("journal", Journal())
    graph.add("changes", Collected(), "journal")
    with running(graph):
        graph.nodes["events"].send().join()
        yield graph


@contextlib.contextmanager
def blocked_with_a_candidate(graph):
    sending = graph.nodes["events"].send("go")
    graph.nodes["slow"].entered.wait(60)
    try:
        yield
    finally:
        graph.nodes["slow"].released.set()
        sending.join()


def journal_of(graph):
    return [row["text"] for row in graph.nodes["changes"].whole.rows()]


def disarm_by_marker(graph):
    graph.nodes["keys"].send().join()  # a tick must not keep the reader waiting
    graph.nodes["keys"].send("disarm")
    eventually(lambda: graph.nodes["gate"].interlock.disarmed)


@pytest.mark.parametrize(
    "disarm",
    [
        lambda graph: graph.command("disarm"),
        lambda graph: graph.command("set gate.armed=off"),
        lambda graph: graph.change("gate", "armed", False),
        disarm_by_marker,
    ],
)
def test_a_disarm_overtakes_a_blocked_graph(disarm, monkeypatch):
    monkeypatch.setattr(chores, "_PATIENCE", 0.01)
    with rig() as graph:
        graph.nodes["keys"].send().join()
        with blocked_with_a_candidate(graph):
            disarm(graph)
        eventually(lambda: journal_of(graph))
    assert outcomes(graph.nodes["log"]) == ["disarmed"]
    assert journal_of(graph) == ["gate.armed = false"]


def test_so_does_a_veto_marker():
    graph = Graph()
    events = graph.add("events", ByHand())
    veto = graph.add("veto", ByHand())
    graph.add("slow", Blocking(), "events")
    gate = Trigger(armed=True, settle=0, max_age=60, expiry=60)
    graph.add("gate", gate, {"events": "slow", "veto": "veto"})
    decisions = graph.add("log", Collected(), "gate.decisions")
    with running(graph):
        events.send().join()
        veto.send().join()
        veto.send(ahead=30).join()  # so that the candidate does not wait for the next
        with blocked_with_a_candidate(graph):
            veto.send("abort")
            eventually(lambda: gate._last_word._veto_arrived > 0)
        eventually(lambda: decisions.rows)
    assert outcomes(decisions) == ["veto"]


def test_a_stop_overtakes_it_too():
    with rig() as graph, blocked_with_a_candidate(graph):
        graph.stop()
    assert outcomes(graph.nodes["log"]) == ["end of run"]


def test_an_arm_does_not_wait_for_a_blocked_graph(monkeypatch):
    monkeypatch.setattr(chores, "_PATIENCE", 0.01)
    monkeypatch.setattr(steering, "_LONGEST_WAIT_TO_ARM", 0.01)
    refusal = pytest.raises(ConfigError, match="blocked")
    with rig(armed=False) as graph, blocked_with_a_candidate(graph), refusal:
        graph.command("arm")
    assert not graph.nodes["gate"].settings.armed


@pytest.mark.parametrize(
    ("labels", "options", "refusal"),
    [
        (["arm"], {"age": 3}, "s old"),
        (["arm"], {"age": -1.7e9}, "unknown age"),
        (["arm"], {"since": math.inf}, "unknown age"),
        (["arm"], {"age": 1}, "a disarm came after it"),
        (["arm", "disarm"], {}, "a disarm came after it"),
    ],
)
def test_a_command_that_was_held_up_does_not_arm(labels, options, refusal):
    with rig() as graph:
        graph.command("disarm")
        graph.nodes["keys"].send(*labels, **options).join()
        eventually(lambda: len(journal_of(graph)) == 1 + len(labels))
        assert refusal in journal_of(graph)[1]
        assert not graph.nodes["gate"].settings.armed
        graph.nodes["keys"].send("disarm", "arm")
        eventually(lambda: graph.nodes["gate"].settings.armed)
        assert not graph.nodes["gate"].interlock.disarmed
