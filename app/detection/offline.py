"""Running the part of a config that leads to its detector, over a recording, flat out."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from spectrode.app.running.flat_out import flat_out
from spectrode.app.terminal.status import showing
from spectrode.engine import ConfigError, Events, Graph, RunError, Signal, Source
from spectrode.engine.config.wiring import assign_roles, unused_id
from spectrode.engine.errors import suggest
from spectrode.engine.messages import Message
from spectrode.formats.reading import read_events
from spectrode.formats.stored import FormatError, StoredEvents
from spectrode.nodes import Callback, Detector, FileIn


def find_detector(graph: Graph, name: str | None) -> tuple[str, Detector]:
    detectors = {key: node for key, node in graph.nodes.items() if isinstance(node, Detector)}
    if not detectors:
        raise ConfigError("the config has no detector.\nAdd a node with `type: detector`.")
    if name is None and len(detectors) > 1:
        raise ConfigError(
            f"the config has several detectors.\nAdd --detector {' or '.join(detectors)}."
        )
    if name is not None and name not in detectors:
        raise ConfigError(f"'{name}' is no detector.\n{suggest(name, detectors, 'detectors')}")
    name = name or next(iter(detectors))
    return name, detectors[name]


def feature_port(graph: Graph, detector_id: str) -> str:
    inputs: dict[str, Any] = assign_roles(Detector, graph.inputs[detector_id])
    return str(inputs["features"])


def fingerprint(features: Signal) -> list[list[float]]:
    """A time and one number for each row, by which to know a recording again."""
    rows = np.nan_to_num(features.data, posinf=0, neginf=0).reshape(len(features), -1)
    return list(map(list, zip(features.times.tolist(), rows.sum(1, float).tolist(), strict=True)))


class Tap(Callback):
    """Listens to `port`, up to the time `until`."""

    def __init__(self, port: str, take: Callable[[Any], object]) -> None:
        super().__init__(take)
        self.port, self.until = port, math.inf

    def write(self, message: Message) -> None:
        if message.times[-1] > self.until:
            message = message.take(message.times <= self.until)
        if len(message):
            super().write(message)


def run_offline(
    graph: Graph, taps: list[Tap], events: str, until: float | None, task: str
) -> Events:
    """Feed the `taps` with all before `until`, and return the true events.

    `events` is a table's path, a port of the graph, or the marker channel of its recording. The
    config's own sinks stay closed.
    """
    parts: list[Events] = []
    node_id, _, port = events.partition(".")
    is_port = node_id in graph.nodes and port in ("", *graph.nodes[node_id].ports)
    if is_port:
        taps = [*taps, Tap(events, parts.append)]
    else:
        table = _stored_events(graph, events)
        parts.append(Events(table.times, table.labels, table.values))

    part = graph.upstream_of(*(tap.port.partition(".")[0] for tap in taps))
    for name, node in part.nodes.items():
        if isinstance(node, Source):
            with part.locating(name):
                flat_out(name, node, until)
    for tap in taps:
        tap.until = math.inf if until is None else until
        part.add(unused_id("tap", part.nodes), tap, tap.port)
    with showing(part, task, until):
        part.run()
    if part.interrupted:
        raise RunError("stopped before the end of the recording; nothing was changed.")
    if is_port and taps[-1].info.kind != "events":
        raise ConfigError(f"--events {events} gives {taps[-1].info}.\nName a port with events.")
    return Events.join(parts or [taps[-1].info.empty()])


def _stored_events(graph: Graph, events: str) -> StoredEvents:
    """From a table; or else from the variable or column of that name in the config's recording."""
    files = [node.settings for node in graph.nodes.values() if isinstance(node, FileIn)]
    if Path(events).exists() or Path(events).suffix in (".csv", ".tsv", ".txt") or not files:
        return read_events(Path(events))
    try:
        return read_events(files[0].path, events, files[0].rate)
    except FormatError as error:
        raise FormatError(f"--events {events} is no file, and in {error}") from None
