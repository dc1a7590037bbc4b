"""Cost against channels and duration, memory, and start-up: `python -m benchmarks.scale`."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
import uuid
from pathlib import Path

import numpy as np
import psutil
import pylsl

from benchmarks.pipeline import SPECTRODE, process, trained_config
from benchmarks.report import conditions, table, verdict
from spectrode.app.inspection.headroom import measure
from spectrode.engine import load_config

Row = list[str]


def growth(folder: Path) -> list[Row]:
    """Flat out, in 10 ms chunks. The median of three turns each."""
    configs = {channels: trained_config(folder, channels) for channels in (102, 1020)}
    cases = [(102, 20), (1020, 20), (102, 200)]
    turns = [
        [
            measure(load_config(configs[n]), seconds, 0.01, None, None)["load"] * seconds
            for n, seconds in cases
        ]
        for _ in range(3)
    ]
    base, wide, long = np.median(turns, axis=0)
    return [
        ["Time for 10 times the channels (102 to 1,020)", verdict(wide / base, 12, at_most=True)],
        ["Time for 10 times the duration (20 to 200 s)", verdict(long / base, 12, at_most=True)],
    ]


class Live:
    """The command that runs the pipeline on a stream, and that stream."""

    def __init__(self, folder: Path, channels: int) -> None:
        name = f"scale-{uuid.uuid4()}"
        self.log = folder / "run.log"
        self.outlet = pylsl.StreamOutlet(
            pylsl.StreamInfo(name, "LFP", channels, 1000, "float32", name)
        )
        self.command = [*SPECTRODE, "run", trained_config(folder, channels)]
        self.command += ["--set", f"lfp={{type: lsl_in, name: {name}}}"]
        self.command += ["--set", f"out={{type: lsl_out, input: detector.score, name: {name}-out}}"]
        self._result = f"{name}-out"
        self._noise = np.random.default_rng(0).standard_normal((370, channels), np.float32)

    def subscribe(self) -> None:
        assert self.outlet.wait_for_consumers(60), self.log.read_text()
        self.inlet = pylsl.StreamInlet(pylsl.resolve_byprop("name", self._result, timeout=30)[0])
        self.inlet.open_stream(10)
        self._start = pylsl.local_clock()
        self._chunks = 0
        self._scores = 0

    def send(self, seconds: int, paced: bool) -> None:
        """In 10 ms chunks. Each second waits for its scores, so that nothing is lost."""
        due = time.perf_counter()
        for _ in range(seconds):
            for _ in range(100):
                due += 0.01
                if paced:
                    time.sleep(max(0, due - time.perf_counter()))
                self._chunks += 1
                chunk = self._noise[self._chunks % 37 * 10 :][:10]
                self.outlet.push_chunk(chunk, self._start + self._chunks / 100)
            missing = self._chunks - 99 - self._scores
            self._scores += len(self.inlet.pull_chunk(10.0, missing)[1])
            assert self._scores == self._chunks - 99, self.log.read_text()


def live_load(folder: Path) -> list[Row]:
    """The whole process, LSL included, in real time."""
    live = Live(folder, 1024)
    with process(live.command, live.log) as child:
        live.subscribe()
        live.send(2, paced=True)
        before = sum(psutil.Process(child.pid).cpu_times()[:2])
        live.send(20, paced=True)
        load = (sum(psutil.Process(child.pid).cpu_times()[:2]) - before) / 20
    return [["Share of one core, 1,024 channels live", verdict(100 * load, 50, True, "%")]]


def memory(folder: Path) -> list[Row]:
    """Over real LSL, as fast as the pipeline answers."""
    live = Live(folder, 64)
    with process(live.command, live.log) as child:
        live.subscribe()
        live.send(60, paced=False)
        before = psutil.Process(child.pid).memory_info().rss
        live.send(3600, paced=False)
        after = psutil.Process(child.pid).memory_info().rss
    title = f"Memory growth over an hour of 64 channels, from {before / 1e6:.0f} MB"
    return [[title, verdict(100 * (after / before - 1), 5, True, "%")]]


def start_up(folder: Path) -> list[Row]:
    """From starting the process until it subscribes to a stream that is there."""
    live = Live(folder, 256)
    seconds = []
    os.environ["NUMBA_CACHE_DIR"] = str(folder / "empty-cache")
    for _ in range(6):
        began = time.perf_counter()
        with process(live.command, live.log):
            assert live.outlet.wait_for_consumers(120), live.log.read_text()
            seconds.append(time.perf_counter() - began)
        while live.outlet.have_consumers() and time.perf_counter() < began + 150:
            live.outlet.push_sample([0.0] * 256)  # an outlet notices a consumer's end by sending
            time.sleep(0.05)
    del os.environ["NUMBA_CACHE_DIR"]
    began = time.perf_counter()
    command = [sys.executable, "-X", "importtime", *SPECTRODE[1:], "--help"]
    imported = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    helped = f"{time.perf_counter() - began:.2f} s, {'with' if 'numba' in imported else 'no'} Numba"
    return [
        ["`run` ready, warm caches", verdict(statistics.median(seconds[1:]), 3, True, " s")],
        ["`run` ready, kernels not yet compiled", f"{seconds[0]:.1f} s"],
        ["`--help`", helped],
    ]


def main() -> None:
    conditions("pylsl")
    with tempfile.TemporaryDirectory() as folder:
        parts = (start_up, live_load, growth, memory)
        table(["Measure", "Result (target)"], (row for part in parts for row in part(Path(folder))))


if __name__ == "__main__":
    main()
