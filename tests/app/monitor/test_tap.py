"""What the monitor makes of the nodes' declarations, without a server."""

import json
import struct

import pytest

from spectrode.app.monitor.health import Health
from spectrode.app.monitor.tap import MonitorTap
from spectrode.app.monitor.view import View
from spectrode.app.running.pipelines import open_config
from spectrode.engine import Events, EventsInfo, Graph
from support import Scripted


def tapped(graph, duration=None):
    tap = graph.add("tap", MonitorTap())
    tap.set_watched(True)
    graph.run(duration)
    return tap


def pieces(tap, view):
    frame = tap.frame(tap.take(), view)
    (length,) = struct.unpack_from("<I", frame)
    return json.loads(frame[4 : 4 + length])["pieces"]


def test_a_result_comes_once_with_the_ports_that_are_drawn_on_it():
    overrides = ["task.speed=null", "evoked=null", "tuning=null", "out=null"]
    tap = tapped(open_config("simulated_trials", overrides), duration=8)
    own_panels = [name for name in tap.streams if name.startswith("rates.")]
    assert own_panels == ["rates.mean", "rates.difference", "rates.raster"]

    view = View(wanted={"rates.mean": frozenset({"thinnedResult", "unknown"})})
    parts = [piece["part"] for piece in pieces(tap, view)]
    assert parts == ["value", "lowerBound", "upperBound", "trialCount"]
    assert pieces(tap, view) == []


def test_levels_gates_and_decisions_are_shown_as_their_nodes_declare():
    overrides = ["lfp.speed=null", "ripple.calibration=1", "triggers=null", "log=null"]
    graph = open_config("ripple_disruption", overrides)
    tap = tapped(graph, duration=4)
    hidden = [name for name, stream in tap.streams.items() if stream.describe()["startsHidden"]]
    assert hidden == ["ripple.active"]
    styles = {(event["source"], event["style"]) for event in tap.take().events}
    assert {("ripple.events", "plain"), ("gate.decisions", "strong")} <= styles
    assert "gate.triggers" not in dict(styles)

    report = Health(graph, tap).report()
    levels = {name: levels for name, levels in report["levels"].items() if levels}
    assert levels == {"ripple.value": [3]}
    (gate,) = [node for node in report["nodes"] if node["isGate"]]
    assert gate["isArmed"]
    assert "armed" not in gate["settings"]


@pytest.mark.parametrize(
    ("values", "listed"), [(["text"], 1), (["origin", "text", "node", "setting", "value"], 0)]
)
def test_a_journal_is_not_listed_again_whichever_source_brings_it(values, listed):
    note = Events([1.0], ["note"], {name: [""] for name in values})
    graph = Graph()
    graph.add("replayed", Scripted(EventsInfo(values=values), [note]))
    assert len(tapped(graph).take().events) == listed


def test_a_source_that_has_ended_is_not_stalled(monkeypatch):
    overrides = ["lfp.speed=null", "ripple.calibration=1", "triggers=null", "log=null"]
    graph = open_config("ripple_disruption", overrides)
    tap = tapped(graph, duration=0.2)
    (check,) = tap.checks.values()
    monkeypatch.setattr(check, "is_stalled", lambda: True)
    assert Health(graph, tap).report()["stalled"] == []
    graph.nodes["lfp"].metrics.state = "running"
    assert Health(graph, tap).report()["stalled"] == list(tap.checks)
