"""Replay speed and memory: `python -m benchmarks.replay`."""

import contextlib
import logging
import tempfile
import time
from pathlib import Path
from unittest import mock

import numpy as np
import psutil

from benchmarks.pipeline import SPECTRODE, process
from benchmarks.report import conditions, table, verdict
from spectrode.app.detection.training import train
from spectrode.app.running.pipelines import open_config
from spectrode.dsp.simulation.saccade_task import SaccadeTask
from spectrode.nodes import XdfOut

SHORT = 180
LONG = 1800


def record(folder: Path, seconds: int) -> Path:
    """64 channels at 1 kHz in 10 ms chunks, through the detector at a 50 ms step."""
    changes = ["task.channel_count=64", "table=null", f"detector.model={folder / 'model.npz'}"]
    if not (folder / "model.npz").exists():
        train(open_config("simulated_detector", changes), "task.events", 60)
    source = [
        "task={type: file_in, path: lfp.npy, rate: 1000, chunk: 10, loop: true}",
        "spec.input=task",
    ]
    np.save(
        "lfp.npy",
        SaccadeTask(rate=1000, channels=64, units=1, directions=2, strength=1, seed=2)
        .take(60_000)
        .lfp.astype(np.float32),
    )
    graph = open_config("simulated_detector", [*changes, *source, "task.speed=40"])
    graph.add("recording", XdfOut(path=folder / f"{seconds}.xdf"))
    # At 40 times real time, this gives pages of the tape as short as those of a live run.
    with mock.patch("spectrode.nodes.io.files.xdf_out._PAGE", 0.25 / 40):
        graph.run(seconds)
    return folder / f"{seconds}.xdf"


def replay(path: Path, *flags: str) -> tuple[float, float]:
    """The whole command's seconds, start-up included, and its peak memory."""
    began = time.perf_counter()
    log = path.with_suffix(".log")
    with process([*SPECTRODE, "replay", path, *flags], log) as child:
        watched = psutil.Process(child.pid)
        peak = 0
        while child.poll() is None:
            time.sleep(0.05)
            with contextlib.suppress(psutil.Error):
                peak = max(peak, watched.memory_info().rss)
    assert child.returncode == 0, log.read_text()
    return time.perf_counter() - began, peak


def main() -> None:
    conditions()
    logging.getLogger("spectrode").setLevel(logging.ERROR)
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        short, long = (record(Path(folder), seconds) for seconds in (SHORT, LONG))
        rows = []
        for flags in ([], ["--verify"]):
            (_, small) = replay(short, *flags)
            (seconds, large) = replay(long, *flags)
            title = " ".join(["replay", *flags])
            rows.append(
                [f"`{title}`", verdict(LONG / seconds, 200), verdict(large / small, 1.2, True)]
            )
    table(["Command", "Speed over real time", "Peak memory, 30 over 3 minutes"], rows)


if __name__ == "__main__":
    main()
