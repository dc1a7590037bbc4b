"""Streams that are missing at the start join the run when they come. Times are virtual."""

import math
import time
from pathlib import Path

import numpy as np
import pytest

from spectrode.common.errors import SettingError
from spectrode.engine import ConfigError, Graph, Processor, RunError, Signal, SignalInfo
from spectrode.nodes import Blank, Control, CsvOut, Erp, Filter, Simulator, Threshold, Trigger
from support import Collected
from support.late_streams import RATE, Markers, Ramp, run
from support.live_streams import outcomes

NEVER = math.inf


def with_signal(**late):
    graph = Graph()
    graph.add("eeg", Ramp())
    graph.add("rows", Collected(), "eeg")
    for name, source in late.items():
        graph.add(name, source)
    return graph


def rows(graph):
    return graph.nodes["rows"].metrics.rows


def add_gate(graph, input, **settings):
    graph.add("gate", Trigger(armed=True, settle=0, refractory=0, max_age=0.2, **settings), input)
    return graph.add("decisions", Collected(), "gate.decisions")


async def test_what_is_there_runs_and_the_rest_joins():
    graph = with_signal(m=Markers([1, 3.5], at=3))
    markers = graph.add("markers", Collected(), "m")
    seen = {}

    def look():
        seen.update(states=[node.metrics.state for node in graph.nodes.values()])
        seen.update(described=list(graph.infos), rows=rows(graph))

    await run(graph, 4, at={2.01: look})
    assert seen == {
        "states": ["running", "running", "waiting", "waiting"],
        "described": ["eeg", "rows"],
        "rows": 1.5 * RATE,  # the grace is half a second
    }
    assert markers.whole.times.tolist() == [3.5]
    assert graph.infos.keys() == graph.nodes.keys()
    assert rows(graph) == pytest.approx(4 * RATE, abs=10)


async def test_a_wrong_pipeline_fails_at_the_start_if_its_streams_come_within_the_grace():
    graph = with_signal(other=Ramp(at=0.4))
    graph.add("band", Filter(low=500), "other")
    with pytest.raises(ConfigError, match="node 'band'"):
        await run(graph, 2)
    assert not rows(graph)


@pytest.mark.parametrize("blanked", [False, True])
@pytest.mark.parametrize("found", [2, 14])
async def test_the_first_trial_has_its_baseline_and_no_queue_overflows(found, blanked):
    graph = with_signal(m=Markers([found + 0.01], at=found), stimuli=Markers(at=found))
    signal = "eeg"
    if blanked:
        signal = "blanked"
        graph.add(signal, Blank(queue=8), {"signal": "eeg", "events": "stimuli"})
    erp = Erp(start=-1, stop=0.2, queue=8, thread=False)
    graph.add("erp", erp, {"signal": signal, "events": "m"})
    mean = graph.add("mean", Collected(), "erp.mean")
    await run(graph, found + 0.5)
    (trial,) = mean.whole.data[:, 0]
    np.testing.assert_allclose(trial, found + 0.01 + np.array(mean.info.axes["lag"]), atol=1e-4)
    assert not any(node.metrics.dropped or node.metrics.gaps for node in graph.nodes.values())


async def test_a_gate_without_its_veto_never_fires_and_nothing_stale_follows():
    graph = with_signal(cues=Markers([1, 2.9, 4]), vetoes=Markers(at=3))
    decisions = add_gate(graph, {"events": "cues", "veto": "vetoes"}, disarm_on_fault=True)
    await run(graph, 4)
    assert outcomes(decisions) == ["fired"]
    assert decisions.whole.values["detected"].tolist() == [4]


async def test_a_veto_from_before_the_gate_joined_still_holds():
    graph = with_signal(cues=Markers([3.2, 4.2], at=3), vetoes=Markers([2]))
    decisions = add_gate(graph, {"events": "cues", "veto": "vetoes"}, veto_for=2)
    await run(graph, 4)
    assert outcomes(decisions) == ["veto", "fired"]


async def test_the_past_reaches_no_output_of_events():
    graph = with_signal(stimuli=Markers(at=3))
    graph.add("blanked", Blank(), {"signal": "eeg", "events": "stimuli"})
    graph.add("crossing", Threshold(level=2), "blanked")
    graph.add("stimulator", Collected(), "crossing")
    passed = graph.add("passed", Collected(), "blanked")
    await run(graph, 3)
    assert passed.whole.times[0] > 2.9


async def test_a_gate_that_waits_takes_only_a_disarm_and_that_sticks():
    graph = with_signal(cues=Markers([3.5, 4.2], at=3), early=Markers())
    decisions = add_gate(graph, "cues")
    graph.add("other", Trigger(), "early")
    replies = []

    def steer():
        replies.extend(graph.command("disarm").split("; "))
        replies.append(graph.command("arm"))
        for command in ("arm gate", "set gate.refractory=1"):
            with pytest.raises(ConfigError, match="waits for a stream"):
                graph.command(command)

    await run(graph, 4, at={1: steer, 4: lambda: graph.command("arm gate")})
    assert replies == ["gate will start disarmed", "other.armed = false", "other.armed = true"]
    assert outcomes(decisions) == ["disarmed", "fired"]


async def test_commands_from_a_late_stream_are_obeyed():
    graph = with_signal(cues=Markers([1, 3]), commands=Markers([2.2], at=2, label="disarm"))
    decisions = add_gate(graph, "cues")
    graph.add("control", Control(thread=False), "commands")
    await run(graph, 3)
    assert outcomes(decisions) == ["fired", "disarmed"]


async def test_an_error_that_shows_late_ends_only_its_branch():
    graph = with_signal(other=Ramp(at=2))
    graph.add("band", Filter(low=500), "other")
    graph.add("file", CsvOut(path="band.csv"), "band")
    sibling = graph.add("sibling", Collected(), "other")
    graph.places["band", None] = "rig.yaml:4"
    with pytest.raises(RunError, match=r"^node 'band' failed: rig.yaml:4: "):
        await run(graph, 3)
    assert [graph.nodes[name].metrics.state for name in ("band", "file")] == ["failed", "cut off"]
    assert rows(graph) == pytest.approx(3 * RATE, abs=10)
    assert sibling.metrics.rows == pytest.approx(1.5 * RATE, abs=10)


async def test_a_gate_whose_output_does_not_open_starts_disarmed():
    class Unplugged(Collected):
        async def open(self):
            raise OSError("there is no such port")

    graph = with_signal(cues=Markers([2.5, 3.2], at=2))
    decisions = add_gate(graph, "cues")
    graph.add("box", Unplugged(), "gate")
    with pytest.raises(RunError, match="node 'box' failed: there is no such port"):
        await run(graph, 3, at={3: lambda: graph.command("arm")})
    assert outcomes(decisions) == ["disarmed", "box: it has failed"]


async def test_a_source_that_fails_to_open_late_leaves_the_others_running():
    graph = with_signal(m=Markers(at=2, error=ValueError("it is ambiguous")))
    graph.add("markers", Collected(), "m")
    with pytest.raises(RunError, match="node 'm' failed: it is ambiguous"):
        await run(graph, 3)
    assert rows(graph) == pytest.approx(3 * RATE, abs=10)


async def test_a_timeout_ends_the_run():
    graph = with_signal(m=Markers(at=2, error=SettingError("none appeared", setting="timeout")))
    with pytest.raises(ConfigError, match="node 'm': none appeared"):
        await run(graph, 60)
    assert rows(graph) == pytest.approx(1.5 * RATE, abs=10)


async def test_an_output_path_is_checked_before_its_stream_comes():
    Path("folder").mkdir()
    graph = with_signal(m=Markers(at=NEVER))
    graph.add("log", CsvOut(path="folder"), "m")
    with pytest.raises(ConfigError, match=r"node 'log'.* is a folder"):
        await run(graph, 60)


@pytest.mark.parametrize("overwrite", [False, True])
async def test_a_stream_that_never_comes_is_an_error_and_leaves_no_stale_file(overwrite):
    Path("m.csv").write_text("yesterday")
    graph = with_signal(m=Markers(at=NEVER))
    log = graph.add("log", CsvOut(path="m.csv", overwrite=overwrite), "m")
    with pytest.raises(RunError, match="node 'm' found no stream"):
        await run(graph, 2)
    assert rows(graph) == pytest.approx(2 * RATE, abs=10)
    assert log.metrics.state == "never ran"
    assert [path.name for path in Path().glob("*.csv")] == ["m.1.csv"]


async def test_after_a_stop_it_is_a_warning(caplog):
    graph = with_signal(m=Markers(at=NEVER))
    graph.add("markers", Collected(), "m")
    await run(graph, None, at={2: graph.stop})
    assert "its stream never came, so these did not run: markers" in caplog.text


async def test_an_input_that_ended_while_its_node_waited_still_ends_there():
    graph = Graph()
    graph.add("eeg", Ramp(ends=2))
    graph.add("m", Markers(at=3, ends=4))
    graph.add("blanked", Blank(), {"signal": "eeg", "events": "m"})
    passed = graph.add("passed", Collected(), "blanked")
    await run(graph, None)
    assert passed.metrics.rows == graph.nodes["eeg"].metrics.rows > 0
    assert passed.metrics.state == "done"


async def test_a_file_waits_for_the_stream_that_it_is_merged_with():
    graph = with_signal(m=Markers(at=NEVER))
    graph.add("file", Simulator(duration=1))
    graph.add("blanked", Blank(), {"signal": "file", "events": "m"})
    with pytest.raises(RunError, match="node 'm' found no stream in 5 s"):
        await run(graph, 5)
    assert not graph.nodes["file"].metrics.rows


def test_the_run_goes_on_while_a_late_node_is_prepared(monkeypatch):
    """In real time."""
    monkeypatch.setattr("spectrode.engine.runtime.preparation._GRACE", 0)
    graph = with_signal(other=Ramp(at=0.05))

    class Compiling(Processor):
        def prepare(self, signal: SignalInfo) -> SignalInfo:
            before = rows(graph)
            while rows(graph) == before:
                time.sleep(0.01)
            return signal

        def process(self, signal: Signal) -> None:
            graph.stop()

    node = graph.add("slow", Compiling(), "other")
    graph.run(30)
    assert node.metrics.calls
