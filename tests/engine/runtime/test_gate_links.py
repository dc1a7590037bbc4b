"""What a sink could not send is on record."""

import sys

import pytest

from spectrode.engine import Events, EventsInfo, Graph, Processor, RunError, Sink
from spectrode.nodes import Callback, Journal, Trigger
from spectrode.nodes._shared.delivery import deadlines, report_unsent, why_withheld
from support import Collected, Scripted
from support.live_streams import LiveMarkers
from support.virtual_clock import VirtualClock


class Unplugged(Sink):
    def prepare(self, events: EventsInfo):
        pass

    def write(self, events):
        for row in range(len(events)):
            report_unsent(self, events, row, "it is unplugged")


class Slow(Unplugged):
    """It takes a second for each trigger."""

    async def write(self, events):
        (deadline,) = deadlines(self, events)
        await self.timeline.wall_clock.sleep(1)
        if why := why_withheld(self, deadline):
            report_unsent(self, events, 0, why, uncertain=True)


def graph_with(source, outputs, **settings):
    graph = Graph()
    graph.add("events", source)
    graph.add("gate", Trigger(armed=True, settle=0, **settings), "events")
    for name, output in outputs.items():
        graph.add(name, output, "gate")
    return graph, graph.add("log", Collected(), "gate.decisions")


def lines(decisions):
    return [(row["id"], row["label"], row["reason"]) for row in decisions.whole.rows()]


def two_events():
    return Scripted(EventsInfo(), [Events([1], ["go"]), Events([2], ["go"])])


@pytest.mark.parametrize("thread", [False, True])
def test_a_trigger_that_no_output_took_has_not_fired(thread):
    graph, decisions = graph_with(two_events(), {"ttl": Unplugged()}, thread=thread)
    graph.run()
    assert lines(decisions) == [(n, "not sent", "ttl: it is unplugged") for n in (1, 2)]
    assert +graph.nodes["gate"].counts == {"not sent": 2}


def test_one_that_another_output_took_has_both_lines():
    graph, decisions = graph_with(two_events(), {"ttl": Unplugged(), "other": Collected()})
    graph.run()
    assert lines(decisions)[:2] == [(1, "fired", ""), (1, "not sent", "ttl: it is unplugged")]


def test_a_report_from_a_worker_thread():
    graph, decisions = graph_with(two_events(), {"ttl": Unplugged(thread=True)})
    graph.run()
    assert [line[0] for line in lines(decisions) if line[1] == "not sent"] == [1, 2]


async def test_a_report_after_the_end_of_the_gate():
    graph, decisions = graph_with(LiveMarkers([0.5], ends=0.6), {"slow": Slow()})
    await VirtualClock().run(graph)
    assert lines(decisions) == [(1, "fired", ""), (1, "uncertain", "slow: it has expired")]


@pytest.mark.parametrize(
    ("act", "why"),
    [
        (lambda graph: graph.command("disarm"), "gate has been disarmed"),
        (Graph.stop, "the run is stopping"),
    ],
)
async def test_a_trigger_on_its_way_is_called_back(act, why):
    graph, decisions = graph_with(LiveMarkers([0.5]), {"slow": Slow()}, expiry=10)
    graph.add("operator", Callback(lambda _: act(graph)), "gate")
    await VirtualClock().run(graph, duration=2)
    assert lines(decisions)[-1] == (1, "uncertain", f"slow: {why}")


async def test_an_output_that_has_failed():
    def fail(triggers):
        raise ValueError("broken")

    graph, decisions = graph_with(LiveMarkers([0.5, 1]), {"out": Callback(fail)})
    with pytest.raises(RunError, match="broken"):
        await VirtualClock().run(graph, duration=2)
    assert [line[1] for line in lines(decisions)] == ["uncertain", "not sent"]


class Relay(Processor):
    """It fails at a trigger after the first."""

    def prepare(self, events: EventsInfo) -> EventsInfo:
        return events

    def process(self, events):
        if (events.values["id"] > 1).any():
            raise ValueError("broken")
        return events


async def test_a_node_on_the_way_that_has_failed():
    graph, decisions = graph_with(LiveMarkers([0.5, 1, 1.5]), {"relay": Relay()})
    graph.add("out", Collected(), "relay")
    with pytest.raises(RunError, match="broken"):
        await VirtualClock().run(graph, duration=2)
    lost = [(n, "not sent", "out: relay has failed") for n in (2, 3)]
    assert lines(decisions) == [(1, "fired", ""), *lost]


async def test_a_queue_on_the_way_that_is_full():
    source = LiveMarkers([0.5, 0.7, 0.9])
    graph, decisions = graph_with(source, {"slow": Slow(queue=1)}, expiry=10)
    await VirtualClock().run(graph, duration=3)
    assert lines(decisions)[3:] == [(2, "not sent", "slow: it cannot keep up")]


def test_a_node_on_the_way_that_drops_the_values(caplog):
    class Bare(Processor):
        def prepare(self, events: EventsInfo) -> EventsInfo:
            return EventsInfo()

        def process(self, events):
            return Events(events.times, events.labels)

    graph, _decisions = graph_with(two_events(), {"bare": Bare()})
    graph.add("out", Collected(), "bare")
    graph.run()
    assert "Have 'bare' pass on the values id, detected, expires." in caplog.text


def test_an_exit_on_a_worker_thread_is_a_failure():
    graph, _decisions = graph_with(two_events(), {"out": Callback(sys.exit, thread=True)})
    with pytest.raises(RunError, match=r"'out' failed: it called sys\.exit"):
        graph.run()


async def test_without_a_gate_the_journal_has_it():
    graph = Graph()
    graph.add("events", LiveMarkers([0.5]))
    graph.add("ttl", Unplugged(), "events")
    graph.add("journal", Journal())
    journal = graph.add("changes", Collected(), "journal")
    await VirtualClock().run(graph, duration=1)
    (entry,) = journal.whole.rows()
    assert (entry["origin"], entry["text"]) == ("ttl", "'go' was not sent: it is unplugged")
