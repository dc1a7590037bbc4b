"""Recordings of runs in which a stream came late, or never."""

import math
from pathlib import Path

import numpy as np
import pytest

from spectrode.app.replay.command import Replay
from spectrode.engine import Graph, RunError
from spectrode.nodes import Blank, Erp, Filter, Threshold, Trigger, XdfOut
from spectrode.recording.tape import is_page, unlogged_chunks
from support.late_streams import RATE, Markers, Ramp, run
from support.recorded_runs import streams

PATH = Path("run.xdf")


def late_graph(threads=("erp",), markers_at=2.0, with_gate=True):
    """Markers come late for an `erp` and a `blank`, and a second signal later still for a gate."""
    graph = Graph()

    def add(name, node_type, input, **settings):
        graph.add(name, node_type(thread=name in threads, **settings), input)

    graph.add("eeg", Ramp())
    graph.add("m", Markers([2.01, 2.5, 3.2, 3.6], at=markers_at))
    graph.add("emg", Ramp(at=3))
    add("smooth", Filter, "eeg", high=40)
    add("erp", Erp, {"signal": "smooth", "events": "m"}, start=-0.5, stop=0.1)
    add("blanked", Blank, {"signal": "smooth", "events": "m"})
    add("moving", Threshold, "emg", level=3.5)
    if with_gate:
        add("gate", Trigger, {"events": "m", "veto": "moving.active"}, armed=True, settle=0)
    graph.add("recording", XdfOut(path=PATH), ["erp", "smooth"])
    return graph


def verified(capsys, path=PATH, **options):
    capsys.readouterr()
    Replay(path, verify=True, **options).run()
    said = capsys.readouterr().out
    assert "bit-identical" in said
    return said


@pytest.mark.parametrize(
    "threads", [("erp",), ("smooth", "erp"), ("smooth", "blanked", "moving", "gate")]
)
async def test_it_holds_every_stream_and_verifies(threads, capsys):
    graph = late_graph(threads)
    await run(
        graph, 3.5, at={1: lambda: graph.command("disarm"), 3.1: lambda: graph.command("arm")}
    )
    stored = streams()
    assert len(stored["eeg"]["time_stamps"]) == pytest.approx(3.5 * RATE, abs=10)
    assert stored["emg"]["time_stamps"][0] == pytest.approx(3, abs=0.01)
    np.testing.assert_allclose(stored["m"]["time_stamps"], [2.01, 2.5, 3.2, 3.6])
    assert len(stored["erp.mean"]["time_stamps"]) == 4
    assert len(stored["gate.decisions"]["time_stamps"]) == 2
    assert "That covers" not in verified(capsys)


@pytest.mark.parametrize("with_gate", [False, True])
async def test_it_verifies_wherever_it_is_cut_off(with_gate, capsys, monkeypatch):
    monkeypatch.setattr("spectrode.nodes.io.files.xdf_out._PAGE", 3600)
    graph = late_graph(threads=(), with_gate=with_gate)
    recording = graph.nodes["recording"]
    await run(
        graph, 3.5, at={t: lambda: recording._recorder.write_page() for t in (1.5, 2.001, 3.3)}
    )
    whole = PATH.read_bytes()
    *pages, _last = filter(is_page, unlogged_chunks(PATH))
    assert len(pages) == 3
    for page in pages:
        Path("torn.xdf").write_bytes(whole[: page.place + len(page.content) + 5])
        assert "the file is cut off" in verified(capsys, Path("torn.xdf"))


async def test_it_verifies_without_a_stream_that_never_came(capsys):
    with pytest.raises(RunError, match="node 'm' found no stream"):
        await run(late_graph(markers_at=math.inf), 3.5)
    assert {"eeg", "emg", "smooth"} <= streams().keys()
    verified(capsys)
    Path("own.yaml").write_text(
        """nodes:
          eeg: {type: lsl_in, name: EEG}
          emg: {type: lsl_in, name: EMG}
          m: {type: lsl_in, name: M}
          smooth: {type: filter, input: eeg, high: 40}
          moving: {type: threshold, input: emg, level: 3.5}
          erp: {type: erp, input: {signal: smooth, events: m}, start: -0.5, stop: 0.1}
          file: {type: npz_out, input: erp, path: erp.npz}
        """
    )
    verified(capsys, config="own.yaml")


async def test_a_node_that_failed_to_join_is_left_out_and_can_be_mended(capsys):
    graph = late_graph()
    graph.add("band", Filter(low=500), "emg")
    graph.add("crossing", Threshold(level=-1), "band")
    with pytest.raises(RunError, match="node 'band' failed"):
        await run(graph, 3.5)
    verified(capsys)
    file = "file={type: npz_out, input: band, path: band.npz}"
    Replay(PATH, overrides=["band.low=5", file]).run()
    assert len(np.load("band.npz")["time"]) == graph.nodes["emg"].metrics.rows > 0
    assert "gate.triggers: 1 recorded, 1 now; 1 in both" in capsys.readouterr().out
