"""`replay --outputs` on a virtual clock, with a `Callback` for a stimulator."""

import asyncio
from pathlib import Path

import numpy as np
import pytest

from spectrode.app.replay.command import Replay
from spectrode.app.running import remote
from spectrode.engine import Graph
from spectrode.nodes import Callback
from support import spectrode
from support.config_files import config
from support.live_recordings import PATH, add_gate, live_graph
from support.virtual_clock import VirtualClock

CUES = [0.1, 0.3, 0.5, 0.7, 0.9]
LIVE = """
nodes:
  rig:  {type: lsl_in, name: Cues, kind: events}
  gate: {type: trigger, input: rig, armed: true, settle: 0}
"""


class Stimulator:
    """Calls `on_pulse` with the number of each pulse, and stops the replay at its `passes`' end."""

    def __init__(self, on_pulse=lambda number: None, passes=1):
        self.clock = VirtualClock()
        self.pulses = []
        """Each one's pass of the loop, and its seconds into that."""
        self._on_pulse = on_pulse
        self._passes = passes
        self._pass = 0

    def replay(self, path, *arguments):
        replay = Replay(path, *arguments, outputs=True, loop=True, watch=self._watch)
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(remote, "_SHUTDOWN_POLL", 0.005)
            patch.setattr(Graph, "run", lambda graph: self._run(graph))
            replay.run()

    def _run(self, graph):
        self.clock = VirtualClock()
        self._started = self.clock.now()
        asyncio.run(self.clock.run(graph))
        graph.interrupted = self._pass == self._passes

    def _watch(self, graph):
        self._pass += 1
        graph.add("box", Callback(self._pulse), "gate")

    def _pulse(self, triggers):
        for _ in triggers.times:
            self.pulses.append((self._pass, self.clock.now() - self._started))
            self._on_pulse(len(self.pulses))


def cue_file():
    Path("cues.csv").write_text("time,label\n" + "".join(f"{time},go\n" for time in CUES))
    return Path("cues.csv")


def flat_out_recording():
    text = LIVE.replace("lsl_in, name: Cues", f"file_in, path: {cue_file()}")
    spectrode("run", config(text), "--record", PATH)
    return [PATH]


def live_recording():
    async def script(rig):
        for _ in CUES:
            await rig.tick(38)
            graph.change("gate", "armed", True)
            await rig.tick(cues="go")
            await rig.tick()

    graph = live_graph(script)
    add_gate(graph, expiry=0.05, max_age=0.1)
    asyncio.run(VirtualClock().run(graph))
    return [PATH]


SOURCES = [flat_out_recording, live_recording, lambda: [cue_file(), config(LIVE)]]


@pytest.mark.parametrize("source", SOURCES)
def test_a_disarm_holds_against_recorded_arms_and_across_the_loop(source):
    def on_pulse(number):
        if number == 2:
            spectrode("disarm")

    stimulator = Stimulator(on_pulse, passes=2)
    stimulator.replay(*source())
    assert len(stimulator.pulses) == 2


def test_the_operator_can_arm_again():
    class ArmsInTheSecondPass(Stimulator):
        def _run(self, graph):
            if self._pass == 2:
                graph.add("arming", Callback(lambda _: graph.command("arm")), "gate.decisions")
            super()._run(graph)

    stimulator = ArmsInTheSecondPass(lambda number: number == 1 and spectrode("disarm"), passes=3)
    stimulator.replay(*live_recording())
    assert [loop for loop, _ in stimulator.pulses] == [1] + [2] * 4 + [3] * 5


@pytest.mark.parametrize("source", SOURCES)
def test_pulses_keep_their_times_and_none_leaves_late_after_a_stall(source):
    def on_pulse(number):
        if number == 1:
            stimulator.clock._now += 0.5

    stimulator = Stimulator(on_pulse)
    stimulator.replay(*source())
    times = np.array([time for _, time in stimulator.pulses])
    np.testing.assert_allclose(times - times[0], [0, 0.6, 0.8], atol=0.011)
