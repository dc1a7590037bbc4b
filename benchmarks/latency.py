"""From pushing a 10 ms chunk to receiving its result: `python -m benchmarks.latency [CHUNKS]`.

Every contestant is a process of its own, with its own input stream. They take turns, a second
at a time and in real time, so that each has the computer to itself and noise hits all alike.
"""

import contextlib
import gc
import json
import shutil
import socket
import sys
import tempfile
import time
import uuid
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pylsl
from paho.mqtt import client as paho

from benchmarks.pipeline import process, trained_config
from benchmarks.relay import CHUNK
from benchmarks.report import conditions, table, verdict
from spectrode.dsp.simulation.saccade_task import SaccadeTask

TARGETS = {32: 2, 256: 3}
TURN = 100
FILL = 99
"""Chunks that come before the first score, which needs a second of signal."""


@dataclass
class Contestant:
    outlet: Any
    receive: Callable[[], float]
    answers_at_once: bool
    """Whether it answers the chunks that only fill the window."""
    latencies: list[float] = field(default_factory=list)
    scores: list[float] = field(default_factory=list)
    starts: list[float] = field(default_factory=list)
    collections: Any = ()
    """The start and end of each garbage collection in its process."""

    def play(self, samples: np.ndarray, chunks: range, start: float) -> None:
        due = time.perf_counter()
        for index in chunks:
            due += CHUNK / 1000
            time.sleep(max(0, due - time.perf_counter()))
            chunk = samples[index * CHUNK % len(samples) :][:CHUNK]
            began = time.perf_counter()
            self.outlet.push_chunk(chunk, start + (index + 1) * CHUNK / 1000)
            if index >= FILL:
                self.scores.append(self.receive())
                self.latencies.append(time.perf_counter() - began)
                self.starts.append(began)
            elif self.answers_at_once:
                self.receive()


def lsl_receiver(name: str) -> Callable[[], float]:
    inlet = pylsl.StreamInlet(pylsl.resolve_byprop("name", name, timeout=60)[0])
    inlet.info(10)
    inlet.open_stream(10)
    return lambda: inlet.pull_sample(10.0)[0][0]


def mqtt_receiver(port: int) -> Callable[[], float]:
    payloads: list[bytes] = []
    client = paho.Client(paho.CallbackAPIVersion.VERSION2)
    client.on_message = lambda _, __, message: payloads.append(message.payload)
    client.connect("127.0.0.1", port, keepalive=3600)
    client.subscribe("score")

    def receive() -> float:
        deadline = time.monotonic() + 10
        while not payloads and time.monotonic() < deadline:
            client.loop(1.0)
        return json.loads(payloads.pop())["data"][0][0]

    return receive


@contextlib.contextmanager
def mosquitto(folder: Path) -> Iterator[int]:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    config = folder / "mosquitto.conf"
    config.write_text(f"listener {port} 127.0.0.1\nallow_anonymous true\nset_tcp_nodelay true\n")
    program = shutil.which("mosquitto") or shutil.which("mosquitto", path="/usr/sbin")
    if program is None:
        sys.exit("This benchmark needs Mosquitto.")
    with process([program, "-c", config], folder / "mosquitto.log"):
        time.sleep(0.5)
        yield port


def measure(channels: int, count: int, folder: Path, port: int) -> dict[str, Contestant]:
    config = trained_config(folder, channels)
    model = folder / f"model{channels}.npz"
    task = SaccadeTask(rate=1000, channels=channels, units=1, directions=1, strength=1, seed=9)
    samples = task.take(10_000).lfp.astype(np.float32)
    contestants = {}
    with contextlib.ExitStack() as stack:
        for name in ("relay", "Spectrode", "ezmsg", "Spectrode to MQTT"):
            source = f"in-{uuid.uuid4()}"
            result = f"out-{uuid.uuid4()}"
            outlet = pylsl.StreamOutlet(
                pylsl.StreamInfo(source, "LFP", channels, 1000, "float32", source)
            )
            ours = [
                sys.executable,
                "-m",
                "benchmarks.watched",
                folder / f"{name}.json",
                "run",
                config,
                "--set",
                f"lfp={{type: lsl_in, name: {source}}}",
                "--set",
            ]
            sink = "out={input: detector.score, type: "
            command = {
                "relay": [sys.executable, "-m", "benchmarks.relay", source, result],
                "Spectrode": [*ours, f"{sink}lsl_out, name: {result}}}"],
                "ezmsg": [sys.executable, "-m", "benchmarks.ezmsg_pipeline", source, result, model],
                "Spectrode to MQTT": [
                    *ours,
                    f"{sink}mqtt_out, url: 'mqtt://127.0.0.1:{port}', topic: score}}",
                ],
            }[name]
            stack.enter_context(process(command, folder / f"{name}.log"))
            assert outlet.wait_for_consumers(60), (folder / f"{name}.log").read_text()
            receive = mqtt_receiver(port) if "MQTT" in name else lsl_receiver(result)
            contestants[name] = Contestant(outlet, receive, not name.startswith("Spectrode"))
        time.sleep(2)
        start = pylsl.local_clock()
        gc.disable()  # in this process, which only measures
        for first in range(0, FILL + count, TURN):
            for contestant in contestants.values():
                contestant.play(samples, range(first, min(first + TURN, FILL + count)), start)
        gc.enable()
    expected = contestants["ezmsg"].scores
    for name in ("Spectrode", "Spectrode to MQTT"):
        contestants[name].collections = json.loads((folder / f"{name}.json").read_text())
        np.testing.assert_allclose(contestants[name].scores, expected, atol=1e-3 * np.ptp(expected))
    return contestants


def garbage(contestant: Contestant) -> list[object]:
    """Collections during the run, the longest, and how many of the slowest 1% of chunks met one."""
    starts = np.array(contestant.starts)
    latencies = np.array(contestant.latencies)
    pauses = [(a, b) for a, b in contestant.collections if starts[0] < a < starts[-1]]
    slow = latencies >= np.percentile(latencies, 99)
    ends = starts + latencies
    met = sum(
        any(a < end and start < b for a, b in pauses) for start, end in np.c_[starts, ends][slow]
    )
    return [
        len(pauses),
        f"{max((b - a for a, b in pauses), default=0) * 1e6:.0f}",
        f"{met} of {slow.sum()}",
    ]


def main() -> None:
    count = int(sys.argv[1]) if sys.argv[1:] else 5000
    conditions("pylsl", "ezmsg")
    with tempfile.TemporaryDirectory() as name, mosquitto(Path(name)) as port:
        results = {channels: measure(channels, count, Path(name), port) for channels in TARGETS}
    figures = {
        (channels, name): 1e6 * np.r_[np.percentile(c.latencies, [50, 99, 100]), c.latencies[0]]
        for channels, contestants in results.items()
        for name, c in contestants.items()
    }
    table(
        ["Channels", f"µs over {count} chunks", "Median", "p99", "Maximum", "First"],
        ([*key, *(f"{value:.0f}" for value in values)] for key, values in figures.items()),
    )
    rows = []
    for channels, target in TARGETS.items():
        ours, relay, ezmsg = (figures[channels, name] for name in ("Spectrode", "relay", "ezmsg"))
        ratios = [ours[0] / relay[0], ours[0] / ezmsg[0], ours[1] / ezmsg[1], ours[3] / ours[0]]
        pairs = zip(ratios, [target, 1, 1, 10], strict=True)
        rows.append([channels, *(verdict(*pair, at_most=True) for pair in pairs)])
    table(["Channels", "Median / relay", "Median / ezmsg", "p99 / ezmsg", "First / median"], rows)
    table(
        ["Channels", "Garbage collections", "Longest, µs", "Slowest chunks that met one"],
        ([channels, *garbage(found["Spectrode"])] for channels, found in results.items()),
    )


if __name__ == "__main__":
    main()
