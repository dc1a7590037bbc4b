"""`spectrode demo`: simulator to LSL to detector to LSL, scored as it goes."""

import asyncio
import logging
import os
import sys
import tempfile
import threading
import uuid
import webbrowser
from pathlib import Path

from spectrode.app.demo.scoreboard import Scoreboard
from spectrode.app.detection.training import train
from spectrode.app.monitor.server import Monitor
from spectrode.app.terminal.consoles import results
from spectrode.app.terminal.status import showing
from spectrode.configs import shipped
from spectrode.engine import Graph, load_config
from spectrode.engine.runtime.process import run_main
from spectrode.nodes import LslIn

log = logging.getLogger("spectrode")

_TRAINING = 300.0


def demo(duration: float, port: int | None, browser: bool) -> None:
    """LSL must have been confined to this computer before."""
    monitor = Monitor("demo, on simulated data", port=port)
    with tempfile.TemporaryDirectory() as folder, monitor.serving():
        if browser:  # on a thread, since opening one can take seconds
            threading.Thread(target=_open_browser, args=[monitor.url], daemon=True).start()
        log.info("training on %g s of a simulated memory-saccade task", _TRAINING)
        training = load_config(shipped()["simulated_detector"], folder=Path(folder))
        train(training, "task.events", _TRAINING, None)
        log.info("streaming %g s of new simulated data over LSL; Ctrl-C stops", duration)
        rig, pipeline, listener = graphs = _graphs(Path(folder), duration)
        board = listener.add("score", Scoreboard(), {"truth": "saccades", "found": "detections"})

        async def run_all() -> None:
            tasks = [asyncio.create_task(graph.run_async()) for graph in graphs]
            await asyncio.wait(tasks, return_when=asyncio.FIRST_EXCEPTION)
            stop_all()
            await asyncio.gather(*tasks)

        def stop_all() -> None:
            for graph in graphs:
                graph.stop()

        for graph in (rig, listener):  # scenery, which speaks only when something is wrong
            for node in graph.nodes.values():
                node.log = logging.getLogger("spectrode.node.demo")
                node.log.setLevel(logging.ERROR)
        monitor.watch(pipeline)
        with showing(pipeline):
            run_main(run_all(), stop_all)
    results.print(board.summary(), soft_wrap=True)


def _open_browser(url: str) -> None:
    if sys.platform != "linux" or os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"):
        webbrowser.open(url)


def _graphs(folder: Path, duration: float) -> tuple[Graph, Graph, Graph]:
    """Each waits for the next one to listen, so that no sample is missed."""
    # Source ids of its own keep the demo apart from other streams with the same names.
    lfp, saccades, detections = (f"demo-{uuid.uuid4()}" for _ in range(3))
    rig = [f"task.duration={duration}", "spikes=null", "lfp.wait=true", f"lfp.source_id={lfp}"]
    rig += ["lfp.name=DemoLFP", "saccades.name=DemoSaccades", f"saccades.source_id={saccades}"]
    pipeline = ["lfp.name=DemoLFP", f"lfp.source_id={lfp}", "lfp.reconnect=false"]
    pipeline += ["markers.name=DemoDetections", f"markers.source_id={detections}"]
    pipeline += ["markers.values=true", "markers.wait=true"]
    pipeline += [
        "power={type: band_power, input: spec, scale: log, bands: {beta: [13, 30], "
        "gamma: [35, 80]}}"
    ]
    pipeline += ["gate={type: trigger, input: detector, armed: true, delay: 0.15}"]
    listener = Graph()
    for name, source_id in (("saccades", saccades), ("detections", detections)):
        listener.add(name, LslIn(source_id=source_id, reconnect=False, lateness=0.5))
    return (
        load_config(shipped()["simulated_rig"], rig),
        load_config(shipped()["live_detector"], pipeline, folder=folder),
        listener,
    )
