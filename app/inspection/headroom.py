"""`spectrode bench`: what a pipeline's processing costs on this computer.

Each source is replaced by noise of the same description, in chunks as an amplifier would send
them. The sinks stay closed, so nothing is written, published or triggered.
"""

from collections.abc import Mapping
from typing import TypedDict

import numpy as np
from rich.console import Group

from spectrode.app.inspection.stand_in import StandIn
from spectrode.app.terminal.status import showing
from spectrode.app.terminal.tables import number_table
from spectrode.engine import ConfigError, Graph, Processor, RunError, SignalInfo, Sink, Source
from spectrode.engine.streams import Info, channel_names

_ENOUGH_HEADROOM = 3
"""A live run may cost this many times what is measured here."""


class Measurement(TypedDict):
    """What `--json` prints. Loads are shares of one core; times are seconds."""

    load: float
    headroom: float
    """How many times faster than real time the pipeline is."""
    costliest: str
    nodes: dict[str, float]
    """Each processing node's load."""
    chunk: float
    per_chunk: dict[str, float]
    """The `median`, `p99` and `maximum` of the time that a chunk took."""


def measure(
    graph: Graph, duration: float, chunk: float, rate: float | None, channels: int | None
) -> Measurement:
    """Run `duration` seconds of noise through the graph, `chunk` seconds at a time.

    `rate` and `channels` describe any live signal that cannot be found.
    """
    descriptions = _describe_sources(graph, rate, channels)
    bench = _with_stand_ins(graph, descriptions, duration, chunk)
    stand_ins = [node for node in bench.nodes.values() if isinstance(node, StandIn)]
    if len(bench.nodes) == len(stand_ins):
        raise ConfigError("the config has no processing node, so there is nothing to measure.")
    with showing(bench, "measuring"):
        bench.run()
    if bench.interrupted:
        raise RunError("stopped before the end.")

    per_chunk = np.sum([source.seconds for source in stand_ins], axis=0)
    streamed = len(per_chunk) * chunk
    loads = {
        name: node.metrics.seconds / streamed
        for name, node in bench.nodes.items()
        if not isinstance(node, StandIn)
    }
    # Worker threads are not in the time per chunk, and the engine's own is in no node.
    load = max(float(per_chunk.sum()) / streamed, sum(loads.values()))
    median, p99, longest = np.percentile(per_chunk, [50, 99, 100]).tolist()
    return Measurement(
        load=load,
        headroom=1 / load,
        costliest=max(loads, key=lambda name: loads[name]),
        nodes=loads,
        chunk=chunk,
        per_chunk={"median": median, "p99": p99, "maximum": longest},
    )


def _describe_sources(
    graph: Graph, rate: float | None, channels: int | None
) -> dict[str, dict[str, Info]]:
    """For each source, the description of each of its ports."""
    if (rate is None) != (channels is None):
        raise ConfigError("--rate and --channels go together.\nGive both, or neither.")
    names = [name for name, node in graph.nodes.items() if isinstance(node, Source)]
    sources = graph.upstream_of(*names)
    missing = sources.check()
    descriptions = dict(sources.infos)
    for name in missing:
        first_port_kinds = next(iter(graph.nodes[name].ports.values()))
        if rate is None or channels is None or SignalInfo.kind not in first_port_kinds:
            raise ConfigError(
                "its stream is missing, so its size is unknown.\n"
                "Start the sender; or, for a signal, give --rate and --channels.",
                node=name,
            )
        assumed = SignalInfo(rate=rate, channels=channel_names(channels), unit="uV")
        descriptions[name] = {"out": assumed}
    return descriptions


def _with_stand_ins(
    graph: Graph, descriptions: Mapping[str, Mapping[str, Info]], duration: float, chunk: float
) -> Graph:
    """A graph of the same processors, with a stand-in for each source, and without sinks."""
    labels = _wanted_labels(graph)
    bench = Graph()
    bench.places = graph.places
    for name, node in graph.nodes.items():
        if isinstance(node, Source):
            bench.add(name, StandIn(descriptions[name], duration, chunk, labels))
        elif not isinstance(node, Sink):
            bench.add(name, node, graph.inputs[name])
    return bench


def _wanted_labels(graph: Graph) -> list[str]:
    """Those in any processor's setting `labels`. Other events would give it no work."""
    labels: set[str] = set()
    for node in graph.nodes.values():
        if isinstance(node, Processor):
            labels.update(getattr(node.settings, "labels", None) or ())
    return sorted(labels)


def as_text(result: Measurement) -> Group:
    loads = result["nodes"]
    table = number_table("node", "of one core", "of the pipeline")
    for name in sorted(loads, key=lambda name: loads[name], reverse=True):
        table.add_row(name, f"{loads[name]:.2%}", f"{loads[name] / result['load']:.0%}")
    times = ", ".join(f"{key} {1000 * value:.2f} ms" for key, value in result["per_chunk"].items())
    if result["headroom"] >= _ENOUGH_HEADROOM:
        advice = "Sources and sinks are not counted. Live, expect up to three times the load."
    else:
        advice = "Use a longer step or fewer channels, or give the costliest node `cores`."
    return Group(
        table,
        f"\nHeadroom: {result['headroom']:.1f} times real time ({result['load']:.1%} of one core).",
        f"Costliest node: {result['costliest']}.",
        f"Per {1000 * result['chunk']:g} ms chunk: {times}.",
        advice,
    )
