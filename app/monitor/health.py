"""How the run is doing: its nodes, its channels and its disk."""

import math
import shutil
import time
from collections.abc import Iterator
from typing import Any

import numpy as np
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from spectrode.engine import Graph, Signal, SignalInfo
from spectrode.engine.config.registry import type_name
from spectrode.engine.messages import Array
from spectrode.engine.node import Node

_QUALITY_SECONDS = 1.0


class ChannelCheck:
    """Judges each second of a source's signal."""

    def __init__(self, info: SignalInfo) -> None:
        self._info, self._stride = info, max(1, int(info.rate // 1000))
        self._parts: list[Signal] = []
        self.faults: dict[str, list[str]] = {}

    def add(self, messages: list[Any]) -> None:
        self._parts += [message.take(slice(None, None, self._stride)) for message in messages]
        if self._parts[-1].times[-1] - self._parts[0].times[0] >= _QUALITY_SECONDS:
            second, self._parts = Signal.join(self._parts).take(slice(-2000, None)), []
            names = np.array(self._info.channels, object)
            found = judge(second.times - second.times[0], second.data, self._info.rate)
            self.faults = {
                fault: names[mask].tolist() for fault, mask in found.items() if mask.any()
            }


def judge(times: Array, samples: Array, rate: float) -> dict[str, Array]:
    """Clipped: a twentieth of the samples sit at an extreme. Mains: it is half of the power."""
    with np.errstate(invalid="ignore", divide="ignore"):
        low, high = samples.min(axis=0), samples.max(axis=0)
        flat = low == high
        at_rail = np.maximum((samples == low).sum(axis=0), (samples == high).sum(axis=0))
        centred = (samples - samples.mean(axis=0)).astype(np.float32)
        angles = 2 * np.pi * np.outer([hertz for hertz in (50, 60) if hertz < rate / 2], times)
        power = sum((wave(angles).astype(np.float32) @ centred) ** 2 for wave in (np.cos, np.sin))
        share = 2 * power / len(times) / np.einsum("tc,tc->c", centred, centred)
    return {
        "NaN": np.isnan(low.astype(float)),
        "flat": flat,
        "clipped": ~flat & (at_rail > max(5, 0.05 * len(times))),
        "mains": (share > 0.5).any(axis=0),
    }


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None


class Health:
    """Rates and loads over the time since the last report."""

    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self._before: dict[str, tuple[float, int, float]] = {}

    def nodes(self) -> list[dict[str, Any]]:
        return [self._node(name, self._graph.nodes[name]) for name in self._order()]

    def _order(self) -> list[str]:
        names = [*self._graph.infos, *self._graph.nodes]
        return [name for name in dict.fromkeys(names) if not self._graph.nodes[name].internal]

    def _node(self, name: str, node: Node) -> dict[str, Any]:
        m, now = node.metrics, time.perf_counter()
        then, rows, seconds = self._before.get(name, (now - 1e9, 0, 0.0))
        if now - then > 2:
            self._before[name] = now, m.rows, m.seconds
        given = self._graph.inputs[name] or []
        inputs = (
            [given]
            if isinstance(given, str)
            else list(given.values() if isinstance(given, dict) else given)
        )
        report = {
            **{"name": name, "type": type_name(type(node).__name__), "state": m.state},
            "inputs": [source.partition(".")[0] for source in inputs],
            **{
                "rate": (m.rows - rows) / (now - then),
                "load": (m.seconds - seconds) / (now - then),
            },
            "latency": [_finite(value) for value in m.latency(50, 99)],
            **{"dropped": m.dropped, "gaps": m.gaps, "late": m.late},
            "settings": {key: getattr(node.settings, key) for key in node.Settings.live()},
            "levels": [
                _finite(level) for level in getattr(node, "thresholds", np.empty(0)).tolist()
            ],
        }
        if report["type"] == "xdf_out" and node.settings.path.exists():
            path = node.settings.path
            report["disk"] = {"size": path.stat().st_size, "free": shutil.disk_usage(path).free}
        return report


class Counters(Collector):
    """The nodes' counters, for Prometheus."""

    def __init__(self, graph: Graph) -> None:
        self._graph = graph

    def collect(self) -> Iterator[Metric]:
        counted = {
            "rows": ("rows", "Rows sent, or taken by a sink."),
            "busy_seconds": ("seconds", "Time spent inside the node."),
            "dropped_rows": ("dropped", "Rows lost."),
            "gaps": ("gaps", "Breaks in the stream."),
            "late_rows": ("late", "Markers or spikes that came late."),
        }
        nodes = list(self._graph.nodes.items())
        for metric, (field, meaning) in counted.items():
            family = CounterMetricFamily(f"spectrode_{metric}", meaning, labels=["node"])
            for name, node in nodes:
                family.add_metric([name], getattr(node.metrics, field))
            yield family
        latency = GaugeMetricFamily(
            "spectrode_latency_seconds", "From input to result.", labels=["node", "quantile"]
        )
        state = GaugeMetricFamily(
            "spectrode_state", "1 for a node's state.", labels=["node", "state"]
        )
        for name, node in nodes:
            state.add_metric([name, node.metrics.state], 1)
            for quantile, value in zip(("0.5", "0.99"), node.metrics.latency(50, 99), strict=True):
                latency.add_metric([name, quantile], value)
        yield from (latency, state)
