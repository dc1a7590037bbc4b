"""The nodes' counters, in the format of Prometheus."""

from collections.abc import Iterator
from typing import NamedTuple

from prometheus_client import CollectorRegistry, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from spectrode.engine import Graph


class _Counter(NamedTuple):
    name: str
    field: str
    """Of a node's `Metrics`."""
    meaning: str


_COUNTERS = [
    _Counter("spectrode_rows", "rows", "Rows sent, or taken by a sink."),
    _Counter("spectrode_busy_seconds", "seconds", "Time spent inside the node."),
    _Counter("spectrode_dropped_rows", "dropped", "Rows lost."),
    _Counter("spectrode_gaps", "gaps", "Breaks in the stream."),
    _Counter("spectrode_late_rows", "late", "Markers or spikes that came late."),
]


class _GraphCollector(Collector):
    def __init__(self, graph: Graph) -> None:
        self._metrics = {name: node.metrics for name, node in graph.nodes.items()}

    def collect(self) -> Iterator[Metric]:
        yield from map(self._counts, _COUNTERS)
        yield self._latencies()
        yield self._states()

    def _counts(self, counter: _Counter) -> Metric:
        family = CounterMetricFamily(counter.name, counter.meaning, labels=["node"])
        for name, metrics in self._metrics.items():
            family.add_metric([name], getattr(metrics, counter.field))
        return family

    def _latencies(self) -> Metric:
        family = GaugeMetricFamily(
            "spectrode_latency_seconds", "From input to result.", labels=["node", "quantile"]
        )
        for name, metrics in self._metrics.items():
            median, p99 = metrics.latency(50, 99)
            family.add_metric([name, "0.5"], median)
            family.add_metric([name, "0.99"], p99)
        return family

    def _states(self) -> Metric:
        family = GaugeMetricFamily(
            "spectrode_state", "1 for a node's state.", labels=["node", "state"]
        )
        for name, metrics in self._metrics.items():
            family.add_metric([name, metrics.state], 1)
        return family


def exposition(graph: Graph) -> bytes:
    """The body of `/metrics`."""
    registry = CollectorRegistry()
    registry.register(_GraphCollector(graph))
    return generate_latest(registry)
