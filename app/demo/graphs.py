"""The demo's three graphs, which reach each other over LSL as separate programs would."""

import uuid
from pathlib import Path
from typing import NamedTuple

from spectrode.app.demo.scoreboard import Scoreboard
from spectrode.configs import shipped
from spectrode.engine import Graph, load_config
from spectrode.nodes import LslIn


class DemoGraphs(NamedTuple):
    """Each waits for the next one to listen, so that no sample is missed."""

    rig: Graph
    """Sends the simulated LFP, and the true saccades."""
    pipeline: Graph
    """Detects the saccades in the LFP."""
    scoring: Graph
    """Gives the true saccades and the detections to the scoreboard."""


def demo_graphs(model_folder: Path, duration: float, board: Scoreboard) -> DemoGraphs:
    # Source ids of its own keep the demo apart from other streams with the same names.
    lfp_id, saccades_id, detections_id = (f"demo-{uuid.uuid4()}" for _ in range(3))
    return DemoGraphs(
        rig=_rig(duration, lfp_id, saccades_id),
        pipeline=_pipeline(model_folder, lfp_id, detections_id),
        scoring=_scoring(board, saccades_id, detections_id),
    )


def _rig(duration: float, lfp_id: str, saccades_id: str) -> Graph:
    overrides = [
        f"task.duration={duration}",
        "spikes=null",
        "lfp.name=DemoLFP",
        f"lfp.source_id={lfp_id}",
        "lfp.wait=true",
        "saccades.name=DemoSaccades",
        f"saccades.source_id={saccades_id}",
    ]
    return load_config(shipped()["simulated_rig"], overrides)


def _pipeline(model_folder: Path, lfp_id: str, detections_id: str) -> Graph:
    overrides = [
        "lfp.name=DemoLFP",
        f"lfp.source_id={lfp_id}",
        "lfp.reconnect=false",
        "markers.name=DemoDetections",
        f"markers.source_id={detections_id}",
        "markers.values=true",
        "markers.wait=true",
        # These two are there for the monitor to show.
        "power={type: band_power, input: spec, scale: log}",
        "power.bands={beta: [13, 30], gamma: [35, 80]}",
        "gate={type: trigger, input: detector, armed: true, delay: 0.15}",
    ]
    return load_config(shipped()["live_detector"], overrides, folder=model_folder)


def _scoring(board: Scoreboard, saccades_id: str, detections_id: str) -> Graph:
    graph = Graph()
    graph.add("saccades", LslIn(source_id=saccades_id, reconnect=False, lateness=0.5))
    graph.add("detections", LslIn(source_id=detections_id, reconnect=False, lateness=0.5))
    graph.add("score", board, input={"truth": "saccades", "found": "detections"})
    return graph
