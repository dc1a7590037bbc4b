"""Where a file's events say nothing, a gate holds fire."""

from pathlib import Path

import numpy as np
import pytest

from spectrode.engine import Graph
from spectrode.nodes import Blank, FileIn, Trigger, XdfOut
from support import Collected
from support.commands import spectrode
from support.live_streams import outcomes

RATE = 100
TIMES = np.arange(6 * RATE) / RATE
CANDIDATES = [0.5, 1.5, 2.5, 3.5, 4.5, 5.99]
OUTCOMES = {"f": "fired", "v": "veto", "?": "veto unknown"}


def table(name, times):
    Path(name).write_text("time\n" + "".join(f"{time}\n" for time in times))
    return {"path": name}


def channel(keep=TIMES >= 0, nan=TIMES < 0, has_clock=True):
    codes = np.where(nan, np.nan, (TIMES >= 1.45) & (TIMES < 1.6))
    clock = {"time": TIMES[keep]} if has_clock else {}
    np.savez("channel.npz", codes=codes[keep], rate=RATE, **clock)
    return {"path": "channel.npz", "variable": "codes"}


def decided(veto, chunk=1000, duration=None, recording=None):
    graph = Graph()
    graph.add("events", FileIn(kind="events", **table("candidates.csv", CANDIDATES)))
    graph.add("veto", FileIn(kind="events", chunk_milliseconds=chunk, **veto))
    gate = Trigger(armed=True, settle=0.1, veto_for=0.2, refractory=0.1)
    graph.add("gate", gate, {"events": "events", "veto": "veto"})
    decisions = graph.add("log", Collected(), "gate.decisions")
    if recording:
        graph.add("recording", XdfOut(path=recording))
    graph.run(duration=duration)
    return outcomes(decisions)


VETOES = {
    "a whole channel": (channel, "fvffff"),
    "NaN": (lambda: channel(nan=(TIMES > 2) & (TIMES < 3)), "fv?fff"),
    "missing rows": (lambda: channel(keep=(TIMES < 3) | (TIMES > 4)), "fvf?ff"),
    "a late start": (lambda: channel(keep=TIMES > 1), "?vffff"),
    "an early end": (lambda: channel(keep=TIMES < 4, has_clock=False), "fvff??"),
    "a stopped channel": (lambda: channel() | {"stop": 3}, "fvf???"),
    "a whole table": (lambda: table("veto.csv", [1.45]), "fvffff"),
    "a stop after the table": (lambda: table("veto.csv", [1.45]) | {"stop": 3}, "fvffff"),
    "a stopped table": (lambda: table("veto.csv", [1.45, 4]) | {"stop": 3}, "fvf???"),
}


@pytest.mark.parametrize("chunk", [70, 10_000])
@pytest.mark.parametrize("case", VETOES)
def test_a_veto_from_a_file(case, chunk):
    veto, expected = VETOES[case]
    assert decided(veto(), chunk) == [OUTCOMES[letter] for letter in expected]


def test_each_turn_of_a_loop_has_its_own_unknown_times():
    veto = channel(nan=(TIMES > 0.9) & (TIMES < 1.1)) | {"loop": True}  # a turn takes 2.45 s
    found = decided(veto, duration=4)
    assert (found[0], found[3]) == ("fired", "veto unknown")


def test_the_replay_comes_to_the_same_verdict():
    veto = channel(keep=TIMES < 4, nan=(TIMES > 2.3) & (TIMES < 2.6))
    assert decided(veto, recording="run.xdf").count("veto unknown") == 3
    spectrode("replay", "run.xdf", "--verify")


@pytest.mark.parametrize("rows", [400, 600])
def test_blank_blanks_from_the_end_of_its_channel_only(rows):
    np.savez("signal.npz", data=np.ones((len(TIMES), 1)), rate=RATE)
    graph = Graph()
    graph.add("signal", FileIn(path="signal.npz"))
    graph.add("events", FileIn(kind="events", **channel(keep=slice(rows))))
    graph.add("blank", Blank(after=0), {"signal": "signal", "events": "events"})
    blanked = graph.add("out", Collected(), "blank")
    graph.run()
    assert np.flatnonzero(np.isnan(blanked.whole.data)).tolist() == [145, *range(rows, 600)]
