"""Short live runs with a recorder, whose source follows a script."""

import asyncio
from pathlib import Path

import numpy as np

from spectrode.app.replay.command import Replay
from spectrode.engine import Events, EventsInfo, Graph, Signal, SignalInfo, Source, ports_of
from spectrode.nodes import Callback, Trigger, XdfOut

RATE = 1000
ROWS = 5
PATH = Path("run.xdf")


class Scripted(Source):
    """Live. `script` is an asynchronous function of this source, which calls `tick`."""

    live = True
    ports = ports_of(lfp=SignalInfo, cues=EventsInfo, vetoes=EventsInfo)

    def __init__(self, script):
        super().__init__()
        self._script = script

    async def open(self):
        lfp = SignalInfo(rate=RATE, channels=["a"], unit="uV")
        return {"lfp": lfp, "cues": EventsInfo(), "vetoes": EventsInfo()}

    async def run(self, output):
        self.output = output
        self._rows = 0
        self._start = self.clock()
        await self.tick()
        await self._script(self)

    async def tick(self, count=1, **labels):
        """Wait 5 ms, then send a message on each port; with an event, on those that are named."""
        for _ in range(count):
            await self.timeline.wall_clock.sleep(ROWS / RATE)
            self.send_rows()
            for port in ("vetoes", "cues"):
                self.send_events(port, labels.get(port))

    def send_rows(self):
        rows = self._rows + np.arange(ROWS)
        self._rows += ROWS
        self.output.send(Signal(self._start + rows / RATE, np.sin(rows[:, None] / 7.0)), "lfp")

    def send_events(self, port, label=None):
        now = self.clock()
        labels = [] if label is None else [label]
        self.output.send(Events([now] * len(labels), labels, until=now), port)


def live_graph(script):
    graph = Graph()
    graph.add("rig", Scripted(script))
    graph.add("recording", XdfOut(path=PATH))
    return graph


def add_gate(graph, input="rig.cues", **settings):
    """A lenient gate. Returns a list that gets the reason, or else the label, of each decision."""
    lenient = {"armed": True, "settle": 0, "refractory": 0, "max_age": 30, "expiry": 30}
    graph.add("gate", Trigger(**{**lenient, **settings}), input)
    outcomes = []

    def note(decisions):
        outcomes.extend(row["reason"] or row["label"] for row in decisions.rows())

    graph.add("outcomes", Callback(note), "gate.decisions")
    return outcomes


async def until(condition):
    async with asyncio.timeout(30):
        while not condition():
            await asyncio.sleep(0.001)


def what_if(capsys, *changes):
    capsys.readouterr()
    Replay(PATH, overrides=changes).run()
    return capsys.readouterr().out


def check_replays(capsys, irrelevant="gate.seed=7"):
    """It verifies, and a what-if with an irrelevant change shows no difference."""
    Replay(PATH, verify=True).run()
    assert "bit-identical" in capsys.readouterr().out
    report = what_if(capsys, irrelevant)
    assert "in both" in report
    assert not any(words in report for words in ("now also", "no longer", "moved")), report
