"""Replay speed and memory: `python -m benchmarks.replay`. It needs Linux or macOS."""

import os
import tempfile
import time
from pathlib import Path

from benchmarks.pipeline import SPECTRODE, process
from benchmarks.report import conditions, table, verdict
from spectrode.app.pipelines import open_config
from spectrode.app.training import train
from spectrode.nodes import XdfOut

SHORT, LONG = 180, 1800


def record(folder: Path, seconds: int) -> Path:
    """64 channels at 1 kHz in 10 ms chunks, through the detector at a 50 ms step."""
    changes = ["task.channels=64", "table=null", f"detector.model={folder / 'model.npz'}"]
    if not (folder / "model.npz").exists():
        train(open_config("simulated_detector", changes), "task.events", 60)
    graph = open_config(
        "simulated_detector", [*changes, f"task.duration={seconds}", "task.chunk=10"]
    )
    graph.add("recording", XdfOut(path=folder / f"{seconds}.xdf"))
    graph.run()
    return folder / f"{seconds}.xdf"


def replay(path: Path, *flags: str) -> tuple[float, float]:
    """The whole command's seconds, start-up included, and its peak memory."""
    began, log = time.perf_counter(), path.with_suffix(".log")
    with process([*SPECTRODE, "replay", path, *flags], log) as child:
        _, status, usage = os.wait4(child.pid, 0)
        child.returncode = status
    assert status == 0, log.read_text()
    return time.perf_counter() - began, usage.ru_maxrss


def main() -> None:
    conditions()
    with tempfile.TemporaryDirectory() as folder:
        short, long = (record(Path(folder), seconds) for seconds in (SHORT, LONG))
        rows = []
        for flags in ([], ["--verify"]):
            (_, small), (seconds, large) = replay(short, *flags), replay(long, *flags)
            title = " ".join(["replay", *flags])
            rows.append(
                [f"`{title}`", verdict(LONG / seconds, 200), verdict(large / small, 1.2, True)]
            )
    table(["Command", "Speed over real time", "Peak memory, 30 over 3 minutes"], rows)


if __name__ == "__main__":
    main()
