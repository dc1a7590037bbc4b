"""`spectrode bench`: what a pipeline's processing costs on this computer.

Each source is replaced by noise of the same description, in chunks as an amplifier would send
them. The sinks stay closed, so nothing is written, published or triggered.
"""

import math
import time
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from rich.console import Group
from rich.table import Table

from spectrode.app.terminal.status import showing
from spectrode.engine import (
    ConfigError,
    Events,
    Graph,
    Output,
    Processor,
    RunError,
    Signal,
    SignalInfo,
    Sink,
    Source,
    Spikes,
    SpikesInfo,
)
from spectrode.engine.messages import Message
from spectrode.engine.streams import Info, channel_names

_FIRING_RATE, _TRIAL = 20.0, 2.0


class StandIn(Source):
    """Noise in place of a source. It notes how long the graph takes over each chunk."""

    def __init__(
        self, infos: Mapping[str, Info], duration: float, chunk: float, labels: Sequence[str]
    ) -> None:
        super().__init__()
        self._labels = labels or ["marker"]
        self._infos, self._chunk, self.stop_time = infos, chunk, duration
        self._random = np.random.default_rng(0)
        self._noise = {
            port: self._random.standard_normal(
                (math.ceil(info.rate * (chunk + 0.37)) + 2, *info.shape), np.float32
            )
            for port, info in infos.items()
            if isinstance(info, SignalInfo)
        }
        self.seconds = np.zeros(max(1, round(duration / chunk)))

    @property
    def ports(self) -> Mapping[str, frozenset[str]]:
        return {port: frozenset({info.kind}) for port, info in self._infos.items()}

    async def open(self) -> Mapping[str, Info]:
        return self._infos

    async def run(self, output: Output) -> None:
        for index in range(len(self.seconds)):
            start, stop = index * self._chunk, (index + 1) * self._chunk
            await output.pace(stop)
            for port in self._infos:
                message = self._make(port, start, stop)
                began = time.perf_counter()
                output.send(message, port)
                self.seconds[index] += time.perf_counter() - began

    def _make(self, port: str, start: float, stop: float) -> Message:
        info = self._infos[port]
        if isinstance(info, SignalInfo):
            rows = np.arange(round(start * info.rate), round(stop * info.rate))
            noise = self._noise[port]
            return Signal(rows / info.rate, noise[rows % len(noise)])
        if isinstance(info, SpikesInfo):
            count = self._random.poisson(_FIRING_RATE * len(info.units) * (stop - start))
            times = np.sort(self._random.uniform(start, stop, count))
            return Spikes(times, self._random.integers(len(info.units), size=count), until=stop)
        trials = np.arange(start // _TRIAL, stop // _TRIAL).astype(int)
        labels = np.array([self._labels[trial % len(self._labels)] for trial in trials])
        values = {name: np.zeros(len(trials)) for name in info.values}
        return Events((trials + 1) * _TRIAL, labels, values, until=stop)


def _describe_sources(graph: Graph, rate: float | None, channels: int | None) -> dict[str, Any]:
    if (rate is None) != (channels is None):
        raise ConfigError("--rate and --channels go together.\nGive both, or neither.")
    sources = [name for name, node in graph.nodes.items() if isinstance(node, Source)]
    probe = graph.upstream_of(*sources)
    for name in probe.check():
        kinds = next(iter(graph.nodes[name].ports.values()))
        if rate is None or channels is None or "signal" not in kinds:
            raise ConfigError(
                "its stream is missing, so its size is unknown.\n"
                "Start the sender; or, for a signal, give --rate and --channels.",
                name,
            )
        probe.infos[name] = {
            "out": SignalInfo(rate=rate, channels=channel_names(channels), unit="uV")
        }
    return probe.infos


def measure(
    graph: Graph, duration: float, chunk: float, rate: float | None, channels: int | None
) -> dict[str, Any]:
    """Loads are shares of one core; times are seconds."""
    trial, stand_ins = Graph(), []
    trial.places = graph.places
    described = _describe_sources(graph, rate, channels)
    users = [node for node in graph.nodes.values() if isinstance(node, Processor)]
    labels = sorted({x for node in users for x in getattr(node.settings, "labels", None) or ()})
    for name, node in graph.nodes.items():
        if isinstance(node, Source):
            stand_ins.append(trial.add(name, StandIn(described[name], duration, chunk, labels)))
        elif not isinstance(node, Sink):
            trial.add(name, node, graph.inputs[name])
    if len(trial.nodes) == len(stand_ins):
        raise ConfigError("the config has no processing node, so there is nothing to measure.")
    with showing(trial, "measuring"):
        trial.run()
    if trial.interrupted:
        raise RunError("stopped before the end.")

    per_chunk = np.sum([source.seconds for source in stand_ins], axis=0)
    streamed = len(per_chunk) * chunk
    loads = {
        name: node.metrics.seconds / streamed
        for name, node in trial.nodes.items()
        if name not in described
    }
    # Worker threads are not in the time per chunk, and the engine's own is in no node.
    load = max(float(per_chunk.sum()) / streamed, sum(loads.values()))
    median, p99, longest = np.percentile(per_chunk, [50, 99, 100]).tolist()
    return {
        "load": load,
        "headroom": 1 / load,
        "costliest": max(loads, key=lambda name: loads[name]),
        "nodes": loads,
        "chunk": chunk,
        "per_chunk": {"median": median, "p99": p99, "maximum": longest},
    }


def as_text(result: Mapping[str, Any]) -> Group:
    table = Table("node", box=None, pad_edge=False)
    for heading in ("of one core", "of the pipeline"):
        table.add_column(heading, justify="right")
    for name, load in sorted(result["nodes"].items(), key=lambda item: -item[1]):
        table.add_row(name, f"{load:.2%}", f"{load / result['load']:.0%}")
    times = ", ".join(f"{key} {1000 * value:.2f} ms" for key, value in result["per_chunk"].items())
    advice = "Use a longer step or fewer channels, or give the costliest node `threads`."
    if result["headroom"] >= 3:
        advice = "Sources and sinks are not counted. Live, expect up to three times the load."
    return Group(
        table,
        f"\nHeadroom: {result['headroom']:.1f} times real time ({result['load']:.1%} of one core).",
        f"Costliest node: {result['costliest']}.",
        f"Per {1000 * result['chunk']:g} ms chunk: {times}.",
        advice,
    )
