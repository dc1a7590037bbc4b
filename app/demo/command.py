"""`spectrode demo`: simulator to LSL to detector to LSL, scored as it goes."""

import asyncio
import logging
import os
import sys
import tempfile
import threading
import webbrowser
from collections.abc import Sequence
from pathlib import Path

from spectrode.app.demo.graphs import demo_graphs
from spectrode.app.demo.scoreboard import Scoreboard
from spectrode.app.detection.training import train
from spectrode.app.monitor.server import Monitor
from spectrode.app.terminal.consoles import results
from spectrode.app.terminal.status import showing
from spectrode.configs import shipped
from spectrode.engine import Graph, load_config
from spectrode.engine.runtime.process import run_main

log = logging.getLogger("spectrode")

_TRAINING_SECONDS = 300.0


def demo(duration: float, port: int | None, browser: bool) -> None:
    """Train, then stream for `duration`. LSL must have been confined to this computer before."""
    monitor = Monitor("demo, on simulated data", port=port)
    board = Scoreboard()
    with tempfile.TemporaryDirectory() as scratch, monitor.serving():
        if browser:  # on a thread, since opening one can take seconds
            threading.Thread(target=_open_browser, args=[monitor.url], daemon=True).start()
        model_folder = Path(scratch)
        log.info("training on %g s of a simulated memory-saccade task", _TRAINING_SECONDS)
        training = load_config(shipped()["simulated_detector"], folder=model_folder)
        train(training, events="task.events", until=_TRAINING_SECONDS)

        log.info("streaming %g s of new simulated data over LSL; Ctrl-C stops", duration)
        graphs = demo_graphs(model_folder, duration, board)
        _log_only_errors(graphs.rig)
        _log_only_errors(graphs.scoring)
        monitor.watch(graphs.pipeline)
        with showing(graphs.pipeline):
            _run_together(graphs)
    results.print(board.summary(), soft_wrap=True)


def _open_browser(url: str) -> None:
    has_display = os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")
    if sys.platform != "linux" or has_display:
        webbrowser.open(url)


def _log_only_errors(graph: Graph) -> None:
    quiet_log = logging.getLogger("spectrode.node.demo")
    quiet_log.setLevel(logging.ERROR)
    for node in graph.nodes.values():
        node.log = quiet_log


def _run_together(graphs: Sequence[Graph]) -> None:
    """Until all have ended, one of them fails, or Ctrl-C."""

    def stop_all() -> None:
        for graph in graphs:
            graph.stop()

    async def run_all() -> None:
        tasks = [asyncio.create_task(graph.run_async()) for graph in graphs]
        await asyncio.wait(tasks, return_when=asyncio.FIRST_EXCEPTION)
        stop_all()
        await asyncio.gather(*tasks)

    run_main(run_all(), stop_all)
