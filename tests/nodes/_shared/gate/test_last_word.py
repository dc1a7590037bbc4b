"""Behind a paced file, the limits hold on the wall clock too."""

from pathlib import Path

import numpy as np
import pytest

from spectrode.engine import Graph
from spectrode.nodes import Callback, FileIn, Trigger
from support import Collected
from support.live_streams import outcomes
from support.virtual_clock import VirtualClock


async def run_yoked(speed, *, stall=0.0, output=True, **settings):
    """A candidate every half second. The process stalls at the first trigger."""
    rows = [f"{0.5 * number},stim\n" for number in range(1, 9)]
    Path("yoke.csv").write_text("time,label\n" + "".join(rows))
    clock = VirtualClock()
    sent_at = []

    def send(triggers):
        sent_at.append(clock.now())
        if len(sent_at) == 1:
            clock.skip(stall)

    graph = Graph()
    graph.add("yoke", FileIn(path="yoke.csv", kind="events", speed=speed))
    graph.add("gate", Trigger(armed=True, settle=0, **settings), "yoke")
    if output:
        graph.add("out", Callback(send), "gate")
    decisions = graph.add("log", Collected(), "gate.decisions")
    await clock.run(graph)
    return outcomes(decisions), np.diff(sent_at)


async def test_what_a_stall_has_held_up_is_late():
    decided, _intervals = await run_yoked(speed=1, stall=1.8, refractory=0.4)
    assert decided == ["fired", "late", "late", "late", "fired", "fired", "fired", "fired"]


async def test_a_stall_is_a_fault():
    decided, _intervals = await run_yoked(speed=1, stall=0.3, disarm_on_fault=True)
    assert decided == ["fired", *["disarmed"] * 7]
    decided, _intervals = await run_yoked(speed=1, stall=0.05, disarm_on_fault=True)
    assert decided == ["fired"] * 8


async def test_a_long_expiry_lets_no_burst_through():
    decided, intervals = await run_yoked(speed=1, stall=1.8, refractory=0.4, expiry=10)
    assert decided[:5] == ["fired", "fired", "refractory", "refractory", "refractory"]
    assert intervals.min() >= 0.4


async def test_a_fast_file_does_not_drive_an_output_faster():
    decided, intervals = await run_yoked(speed=2, refractory=0.4)
    assert decided == ["fired", "refractory"] * 4
    assert intervals.min() >= 0.4


@pytest.mark.parametrize(("speed", "output"), [(None, True), (2, False), (0.1, True)])
async def test_otherwise_only_stream_time_counts(speed, output):
    decided, _intervals = await run_yoked(speed, output=output, refractory=0.4)
    assert decided == ["fired"] * 8
